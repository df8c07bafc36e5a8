# A ledger notes why rows were set aside, so that each cause is said once.

# Returns an environment: the `ids` of the rows that were set aside, a string
# for each in `causes`, and their `remedies`.
new_ledger <- function() {
  ledger <- new.env(parent = emptyenv())
  ledger$causes <- character()
  ledger
}

# - `bad`: a logical vector: the rows to set aside.
# - `cause`: a string, or one for each bad row. Evaluated only when needed.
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

# - `entries`: a list of what a ledger holds.
extend_ledger <- function(ledger, entries) {
  ledger$ids <- c(ledger$ids, entries$ids)
  ledger$causes <- c(ledger$causes, entries$causes)
  ledger$remedies <- unique(c(ledger$remedies, entries$remedies))
}

# Bullets for a warning: the commonest causes in a ledger, with their counts.
# Returns a character vector of plain text, to be inserted through `{}`.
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
