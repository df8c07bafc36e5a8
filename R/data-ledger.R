# A ledger notes why rows were set aside, and what was seen to void a guarantee,
# so that each is said once.

#' A ledger of what went wrong on the way
#' @return An environment with `causes`, a string for each row that was set
#'   aside, and `doubts`: see `raise_doubt()`.
#' @noRd
new_ledger <- function() {
  ledger <- new.env(parent = emptyenv())
  ledger$causes <- character()
  ledger$doubts <- list()
  ledger
}

#' Warn that an assumption is in doubt, and keep that for the fit to show
#' @param class A string: the warning's class.
#' @param reason Plain text that can follow "because".
#' @param remedy Plain text: what to do.
#' @param status `"void"` if it was seen to fail, or else `"unproven"`.
#' @noRd
raise_doubt <- function(ledger, class, reason, remedy, status = "void") {
  ledger$doubts[[class]] <- c(reason = reason, remedy = remedy, status = status)
  warn_text(
    class, sprintf("The coverage guarantee is %s, because %s.", status, reason),
    remedy
  )
}

#' @param bad A logical vector: the rows to set aside.
#' @param cause A string, or one for each bad row. Evaluated only when needed.
#' @noRd
set_aside <- function(rows, bad, cause, ledger) {
  if (!any(bad)) {
    return(rows)
  }
  ledger$causes <- c(ledger$causes, rep_len(cause, sum(bad)))
  vctrs::vec_slice(rows, !bad)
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
      i = "The guarantee holds for new rows like the ones that were kept."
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
      i = "The result is {.code NA} there. Fill in or correct those values."
    )
  }
}
