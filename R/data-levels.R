# Matching values to the levels of a factor, however they are spelled.

# Convert to a factor of `type`. Unseen levels go last, so known codes stay put.
as_factor <- function(x, type) {
  levels <- type$levels
  class <- c(if (isTRUE(type$ordered)) "ordered", "factor")
  if (identical(attributes(x), list(levels = levels, class = class))) {
    return(x)
  }
  labels <- attr(x, "labels", exact = TRUE)
  if (any(names(labels) %in% levels)) {
    x <- ifelse(x %in% labels, names(labels)[match(x, labels)], x)
  }
  text <- as.character(x)
  codes <- match(level_text(text), levels)
  unseen <- which(is.na(codes) & !is.na(text))
  if (length(unseen) > 0L) {
    codes[unseen] <- if (is.numeric(x)) {
      # An integer and a double spell 100000 differently.
      match_once(x[unseen], read_numbers(levels))
    } else {
      match_loosely(text[unseen], levels)
    }
    unseen <- unseen[is.na(codes[unseen])]
    levels <- c(levels, unique(level_text(text[unseen])))
    codes[unseen] <- match(level_text(text[unseen]), levels)
  }
  structure(codes, levels = levels, class = class)
}

# Match names that differ only in case, spacing, form or leading zeros.
# Returns positions in `levels`, or `NA` where no level, or several, would fit.
match_loosely <- function(x, levels) {
  values <- unique(x)
  found <- match(plain_text(values), plain_text(levels))
  open <- is.na(found)
  found[open] <- match_once(folded_text(values[open]), folded_text(levels))
  found[match(x, values)]
}

# As `match()`, but `NA` for a value that is in `table` more than once.
match_once <- function(x, table) {
  match(x, replace(table, vctrs::vec_duplicate_detect(table), NA), NA, NA)
}

# Text without its case, spaces and leading zeros, for a loose comparison.
folded_text <- function(x) {
  x <- declared_text(as.character(x))
  x <- utf8::utf8_normalize(x, map_case = TRUE, map_quote = TRUE)
  # `factor()` spells 100000 as "1e+05".
  round <- grepl("^[0-9.]+e[+][0-9]{2}$", x)
  x[round] <- sprintf("%.0f", read_numbers(x[round]))
  sub("^0+([0-9]+)$", "\\1", gsub("[\\h\\v]", "", x, perl = TRUE))
}

# The levels of a column, in an order that no locale or factor coding changes.
sorted_levels <- function(x) {
  levels <- unique(as.character(x))
  levels[order(declared_text(levels), method = "radix", na.last = NA)]
}

# As `sorted_levels()`, with only the commonest of the spellings that differ in
# their padding or form.
merged_levels <- function(x) {
  levels <- sorted_levels(x)
  counts <- tabulate(match(x, levels), length(levels))
  common <- levels[order(-counts)]
  intersect(levels, common[!duplicated(plain_text(common))])
}
