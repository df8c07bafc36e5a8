# The one check of new rows. It only speaks, and changes no answer.

#' Warn of the columns in which new rows are unlike the fit's own
#' @param fit A fit, with its `span` and any `cluster`.
#' @param rows The result of `new_rows()` for `data`.
#' @param answered The positions of the rows that got an answer. The others have
#'   a warning of their own.
#' @noRd
warn_unlike <- function(fit, rows, data, answered) {
  span <- fit[["span"]]
  if (length(span$checks) == 0L || length(answered) == 0L) {
    return(invisible())
  }
  columns <- checked_columns(rows, data)
  at <- answered[spread_positions(length(answered), span_limits$rows)]
  # A cluster's rows are odd together, so they count as one.
  keys <- if (span$each > 1) quietly(cluster_keys(fit$cluster, data, "data"))
  units <- if (is.null(keys)) {
    ceiling(length(at) / span$each)
  } else {
    vctrs::vec_unique_count(keys[at])
  }
  sample <- list(
    at = if (length(at) < nrow(data)) at, units = units, each = span$each,
    risk = span_limits$risk / length(span$checks)
  )
  failed <- span$checks[vapply(span$checks, is_failed, NA, columns, sample)]
  failed <- failed[!duplicated(vapply(failed, `[[`, "", "column"))]
  if (length(failed) > 0L) warn_failed(failed, columns, answered)
}

#' Are new rows odd far more often than the fit's, and not by chance?
#'
#' Were they exchangeable, the odd rows would fall among old and new at random.
#' @param sample A list: the rows to look `at`, or `NULL` for all; how many
#'   `units` they count for; the span's `each`; and the `risk` of this check.
#' @noRd
is_failed <- function(check, columns, sample) {
  old <- check$rows / sample$each
  if (sample$units == 1L && (old + 1) * sample$risk < 1) {
    return(FALSE)
  }
  x <- columns[[check$column]]
  if (is.null(x)) {
    return(FALSE)
  }
  if (!is.null(sample$at)) x <- vctrs::vec_slice(x, sample$at)
  odd <- is_odd(check, x)
  share <- sum(odd) / max(1, length(odd))
  usual <- check$count / check$rows
  if (share < check$least ||
    share * (1 - usual) <= span_limits$odds * usual * (1 - share)) {
    return(FALSE)
  }
  # A whole number that is seen once is more likely a quantity than a name.
  if (isFALSE(check[["named"]]) && anyDuplicated(x[odd]) == 0L) {
    return(FALSE)
  }
  new <- floor(share * sample$units + 1e-9)
  all <- new + ceiling(usual * old)
  rest <- max(0, floor(old) + sample$units - all)
  stats::phyper(new - 1, all, rest, sample$units, FALSE) < sample$risk
}

warn_failed <- function(checks, columns, answered) {
  lines <- vapply(checks, function(check) {
    describe_failure(check, vctrs::vec_slice(columns[[check$column]], answered))
  }, "")
  if (length(lines) > most_failures) {
    rest <- vapply(checks[-seq_len(most_failures)], `[[`, "", "column")
    lines <- c(lines[seq_len(most_failures)], paste0(
      "So too in ", format_names(paste0("`", rest, "`"), 20L), "."
    ))
  }
  kinds <- vapply(checks, function(check) {
    if (isTRUE(check[["clusters"]])) "cluster" else check$kind
  }, "")
  named <- intersect(c("later", "cluster"), kinds)
  other <- !all(kinds %in% named)
  warn_text(
    c(named, "unlike"),
    "These rows are unlike the fit's own, so they may be covered far less.",
    c(lines, unname(unlike_remedies[c(named, if (other) "other")]))
  )
}

most_failures <- 8L

unlike_remedies <- c(
  later = paste(
    "Coverage holds for later rows only if nothing has drifted. For rows in",
    "time order, use `method_online()`."
  ),
  cluster = paste(
    "If new values name new clusters, such as subjects or shops, fit again",
    "with `cluster`."
  ),
  other = paste(
    "Check the units, the spelling and how the rows were read. If they are",
    "right, calibrate on rows like these."
  )
)

#' The column, the count and an example, in words
#' @noRd
describe_failure <- function(check, x) {
  odd <- is_odd(check, x)
  example <- vctrs::vec_slice(x, which.max(odd))
  show <- function(value) {
    if (is_categorical(x)) {
      return(encodeString(declared_text(as.character(value)), quote = "\""))
    }
    value <- as.double(value)[1]
    if (is.object(x)) mostattributes(value) <- attributes(example)
    format(value, digits = 6)
  }
  own <- if (check$count == 0) {
    "none"
  } else {
    format_percent(check$count / check$rows, 2)
  }
  paste0(
    "`", check$column, "` is ", switch(check$kind,
      missing = "missing",
      later = "later than in any calibration row",
      below = ,
      above = paste(check$kind, show(check$bound)),
      "a value that the fit has not seen"
    ),
    " in ", format_count(sum(odd)), " of ", format_count(length(odd)), " rows",
    if (check$kind != "missing") paste(", such as", show(example)),
    if (check$kind %in% c("missing", "below", "above")) {
      paste(", but in", own, "of the fit's own")
    },
    "."
  )
}
