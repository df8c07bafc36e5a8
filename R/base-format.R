# Numbers, names and fields as text, for messages and print-outs.

# Format a numeric vector of counts as text, with commas between thousands.
format_count <- function(x) {
  formatC(x, format = "f", digits = 0, big.mark = ",", decimal.mark = ".")
}

format_percent <- function(x, digits = 6) {
  paste0(signif(100 * x, digits), "%")
}

format_number <- function(x) {
  as.character(signif(x, 3))
}

capitalized <- function(x) paste0(toupper(substr(x, 1L, 1L)), substring(x, 2L))

quoted <- function(x) encodeString(x, quote = "\"")

# A few names, and a count of the rest.
format_names <- function(names, most = 5L) {
  if (length(names) > most) {
    rest <- length(names) - most + 1L
    names <- c(names[seq_len(most - 1L)], paste(rest, "more"))
  }
  paste(names, collapse = ", ")
}

# These fields hold code for the user to copy, so they are never wrapped: a line
# break could fall inside a quoted level.
code_fields <- "Mend with"

# Print text under aligned headings, without interpreting any cli markup.
# - `fields`: a named character vector.
print_fields <- function(fields) {
  headings <- format(paste0(names(fields), ": "))
  for (i in seq_along(fields)) {
    indent <- nchar(headings[i])
    lines <- fields[[i]]
    if (!names(fields)[i] %in% code_fields) {
      lines <- strwrap(lines, max(20, getOption("width") - indent))
    }
    margin <- c(headings[i], rep(strrep(" ", indent), length(lines) - 1L))
    cat(paste0(margin, lines), sep = "\n")
  }
}
