# What an online method promises, and what it says of itself.

# The guarantee of a rule that tracks one level, in words.
tracking_guarantee <- function(method, level) {
  if (level != method$level) {
    return(paste0(
      "Unproven, because the fit tracks ", format_percent(method$level), "."
    ))
  }
  # A rule that follows regimes does not count the rows that it was sure of.
  skips <- length(method[["tracks"]][[1]]$regime[[1]]) > 0L
  paste0(
    "If the fit is given each outcome, the share of rows covered",
    if (!is.null(method[["terms"]])) " in each series", " tends to ",
    format_percent(level), " in the long run, however they drift",
    fact(method, "proviso"),
    if (skips) ", or to more if some rows are certain",
    ". That is no promise for the next row."
  )
}

#' @export
method_remedy.conflocal_method_online <- function(method, rows, level, n,
                                                  counted) {
  c(
    fact(method, "why_infinite"),
    "Lower `step`, give more rows, or use `rule = \"auto\"`."
  )
}

#' @export
describe.conflocal_method_online <- function(spec) {
  horizon <- paste(unique(range(spec$horizon)), collapse = " to ")
  c(
    paste0(spec$label, ", at horizon ", horizon),
    Series = if (!is.null(spec[["terms"]])) {
      paste(
        format_count(NROW(spec$keys)), "by",
        format_names(names(spec$terms$calls))
      )
    },
    Time = spec[["time"]], describe_tails(spec[["tails"]]),
    Floor = if (any(spec[["tracks"]][[1]]$floored > 0)) {
      "zero, until an outcome falls below it"
    },
    Centre = if (is_corrected(spec)) {
      "corrected by the recent errors"
    } else {
      suggest_correction(spec[["gain"]], "method_online")
    },
    Updates = if (!is.null(spec[["updates"]])) {
      paste(format_count(spec$updates), "outcomes since calibration")
    }
  )
}
