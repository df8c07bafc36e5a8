# What a monitor returns, and how it prints.

new_monitor <- function(state, p, evidence) {
  raised <- any(state$evidence >= 1 / state$risk)
  state$evidence <- c(state$evidence, evidence)
  state$batch <- length(p)
  state$skipped <- sum(state[["skipped"]], is.na(p))
  alarm <- raised | cummax(evidence) >= 1 / state$risk
  tibble::new_tibble(
    list(.p = p, .evidence = evidence, .alarm = alarm),
    state = state, nrow = length(p), class = "conflocal_monitor"
  )
}

# The row at which the alarm came, or `NA`.
alarm_row <- function(state) match(TRUE, state$evidence >= 1 / state$risk)

# The names of the streams that have moved beyond chance, the clearest first.
moved_streams <- function(state) {
  watch <- state$watches[["columns"]]
  if (!is.null(watch)) {
    ranked <- order(-watch$peak)
    watch$names[ranked][watch$peak[ranked] >= 1 / state$risk]
  }
}

#' @export
print.conflocal_monitor <- function(x, ...) {
  state <- attr(x, "state")
  whole <- identical(nrow(x), state[["batch"]]) &&
    identical(names(x), c(".p", ".evidence", ".alarm"))
  if (!whole) {
    return(NextMethod())
  }
  row <- alarm_row(state)
  moved <- moved_streams(state)
  cat("<conflocal monitor>", format_count(length(state$evidence)), "rows\n")
  print_fields(c(
    Watching = if (state$observed) {
      "the scores"
    } else {
      paste(format_names(state$watches$columns$names), "(with no outcomes)")
    },
    Skipped = if (state$skipped > 0L) {
      paste(format_count(state$skipped), "rows, with no interval or outcome")
    },
    Alarm = if (is.na(row)) "none" else paste("at row", format_count(row)),
    Evidence = paste0(
      "at most ", format_number(max(state$evidence, 0)), " so far; the alarm ",
      "is at ", format_number(1 / state$risk), ", which exchangeable rows ",
      "ever reach with a chance of at most ", format_percent(state$risk)
    ),
    Moved = if (length(moved) > 0L) {
      format_names(moved, 10L)
    } else if (!is.na(row) && !is.null(moved)) {
      "no predictor clearly, so look at the outcome"
    },
    Next = if (is.na(row)) {
      "conformal_monitor(monitor, more_rows), plot(monitor)"
    } else {
      "calibrate on rows from after the change, or use method_online()"
    }
  ))
  invisible(x)
}
