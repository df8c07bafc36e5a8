# A ledger notes why rows were set aside, so that each cause is said once.

#' @return An environment: the `ids` of the rows that were set aside, a string
#'   for each in `causes`, and their `remedies`.
#' @noRd
new_ledger <- function() {
  ledger <- new.env(parent = emptyenv())
  ledger$causes <- character()
  ledger
}

#' @param bad A logical vector: the rows to set aside.
#' @param cause A string, or one for each bad row. Evaluated only when needed.
#' @noRd
set_aside <- function(rows, bad, cause, ledger, remedy = NULL) {
  if (!any(bad)) {
    return(rows)
  }
  extend_ledger(ledger, list(
    ids = rows$id[bad], causes = rep_len(cause, sum(bad)),
    remedies = remedy
  ))
  vctrs::vec_slice(rows, !bad)
}

#' @param entries A list of what a ledger holds.
#' @noRd
extend_ledger <- function(ledger, entries) {
  ledger$ids <- c(ledger$ids, entries$ids)
  ledger$causes <- c(ledger$causes, entries$causes)
  ledger$remedies <- unique(c(ledger$remedies, entries$remedies))
}

#' Bullets for a warning: the commonest causes in a ledger, with their counts
#' @return A character vector of plain text, to be inserted through `{}`.
#' @noRd
tally_causes <- function(ledger) {
  counts <- vctrs::vec_count(ledger$causes)
  lines <- paste(format_count(counts$count), "with", counts$key)
  if (length(lines) > 4L) {
    lines <- c(lines[1:3], paste(sum(counts$count[-(1:3)]), "with the like"))
  }
  lines
}

warn_dropped <- function(ledger) {
  count <- length(ledger$causes)
  if (count > 0L) {
    warn_conflocal(
      "dropped",
      "Dropped {format_count(count)} {cli::qty(count)}row{?s} that could not be
       used: {tally_causes(ledger)}.",
      i = "The guarantee holds for new rows like the ones that were kept.",
      i = if (length(ledger$remedies) > 0L) "{ledger$remedies}"
    )
  }
}

warn_unanswered <- function(ledger, total, what) {
  count <- length(ledger$causes)
  if (count > 0L) {
    warn_conflocal(
      "missing",
      "{format_count(count)} of {format_count(total)} rows
       {cli::qty(count)}{?has/have} no {what}: {tally_causes(ledger)}.",
      i = "The result is {.code NA} there.
           {ledger$remedies %||% 'Fill in or correct those values.'}"
    )
  }
}
