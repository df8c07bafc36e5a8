# What is true of a fit's guarantee. Only a fit that an older version saved, or
# whose model has since changed, has `doubts`.

# The status of a fit's guarantee: "proven", "unproven" or "void".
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
  method <- fit$method
  coverage <- fact(method, "coverage", fit$level)
  sets <- paste0(result_words(fit$outcome)[["set"]], "s")
  list(
    status = if (is.na(coverage)) "unproven" else "proven", coverage = coverage,
    text = paste(collapse = " ", c(
      fact(method, "guarantee", fit$level, sets),
      if (finds_clusters(fit)) {
        "A new row may come from a new cluster."
      } else if (!is.null(fit[["cluster"]])) {
        c(cluster_guarantee, fact(method, "for_clusters"))
      }
    ))
  )
}
