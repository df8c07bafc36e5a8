# What is true of a fit's guarantee. Only a fit that an older version saved, or
# whose model has since changed, has `doubts`.

# Returns a list: the `status`, the `coverage` that is proven or `NA`, and the
# `text` that says so.
fit_status <- function(fit) {
  doubts <- fit$doubts
  if (length(doubts) > 0L) {
    said <- function(part) vapply(doubts, `[[`, "", part)
    status <- if ("void" %in% said("status")) "void" else "unproven"
    return(list(status = status, coverage = NA_real_, text = paste0(
      c(void = "Void", unproven = "Unproven")[[status]], ", because ",
      paste(said("reason"), collapse = "; and "), ". ",
      paste(said("remedy"), collapse = " ")
    )))
  }
  coverage <- method_coverage(fit$method, fit$level)
  list(
    status = if (is.na(coverage)) "unproven" else "proven", coverage = coverage,
    text = in_result_words(fit$outcome, paste(collapse = " ", c(
      method_guarantee(fit$method, fit$level),
      if (finds_clusters(fit)) {
        "A new row may come from a new cluster."
      } else if (!is.null(fit[["cluster"]])) {
        cluster_guarantee(fit$method)
      }
    )))
  )
}
