# The rows that were set aside on the way through a fit, and why. They are noted
# in `omitted`, so that one warning can give each cause once.

# Start an empty `omitted`. It is an environment, which gathers the `ids` of the
# rows, a string for each in `causes`, and any `remedies` to suggest.
no_omissions <- function() {
  omitted <- new.env(parent = emptyenv())
  omitted$causes <- character()
  omitted
}

# Remove some rows, and note them in `omitted`.
# - `bad`: a logical vector: the rows to set aside.
# - `cause`: a string, or one for each bad row. Evaluated only when needed.
set_aside <- function(rows, bad, cause, omitted, remedy = NULL) {
  if (!any(bad)) {
    return(rows)
  }
  add_omissions(omitted, list(
    ids = rows$id[bad], causes = rep_len(cause, sum(bad)),
    remedies = remedy
  ))
  vctrs::vec_slice(rows, !bad)
}

# Append to `omitted` a list of `ids`, `causes` and `remedies`.
add_omissions <- function(omitted, entries) {
  omitted$ids <- c(omitted$ids, entries$ids)
  omitted$causes <- c(omitted$causes, entries$causes)
  omitted$remedies <- unique(c(omitted$remedies, entries$remedies))
}

# Bullets for a warning: the commonest causes, with their counts.
# Returns a character vector of plain text, to be inserted through `{}`.
tally_causes <- function(omitted) {
  counts <- vctrs::vec_count(omitted$causes)
  lines <- paste(format_count(counts$count), "with", counts$key)
  if (length(lines) > 4L) {
    lines <- c(lines[1:3], paste(sum(counts$count[-(1:3)]), "with the like"))
  }
  lines
}

warn_dropped <- function(omitted) {
  count <- length(omitted$causes)
  if (count > 0L) {
    warn_conflocal(
      "dropped",
      "Dropped {format_count(count)} {cli::qty(count)}row{?s} that could not be
       used: {tally_causes(omitted)}.",
      i = "The guarantee holds for new rows like the ones that were kept.",
      i = if (length(omitted$remedies) > 0L) "{omitted$remedies}"
    )
  }
}

warn_unanswered <- function(omitted, total, what) {
  count <- length(omitted$causes)
  if (count > 0L) {
    warn_conflocal(
      "missing",
      "{format_count(count)} of {format_count(total)} rows
       {cli::qty(count)}{?has/have} no {what}: {tally_causes(omitted)}.",
      i = "The result is {.code NA} there.
           {omitted$remedies %||% 'Fill in or correct those values.'}"
    )
  }
}
