# What is true of a fit's guarantee, and the checks that find out.

#' @return A list: the `status`, the `coverage` that is proven or `NA`, and the
#'   `text` that says so.
#' @noRd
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
      if (!is.null(fit[["cluster"]])) cluster_guarantee(fit$method)
    )))
  )
}

#' @param promise A string: what rests on the fit's assumptions.
#' @noRd
warn_doubted <- function(fit, promise) {
  if (length(fit$doubts) > 0L) {
    warn_text(
      "doubt", paste0("This fit can't promise ", promise, "."),
      hints = fit_status(fit)$text
    )
  }
}

#' A few of the rows that a fit keeps, and last a few with different gaps
#' @noRd
probed_rows <- function(fit) {
  rows <- fit$sample
  gaps <- vctrs::new_data_frame(lapply(rows$data, is_unusable), n = nrow(rows))
  gapped <- setdiff(vctrs::vec_unique_loc(gaps), which(is_complete(rows$data)))
  gapped <- utils::head(gapped, probe_size / 2)
  spread <- spread_positions(nrow(rows), probe_size)
  vctrs::vec_slice(rows, c(setdiff(spread, gapped), gapped))
}

#' All that a method is told of some rows, found afresh
#' @return A named list, with `NA` for rows that cannot be answered.
#' @noRd
row_values <- function(fit, rows) {
  rows <- with_columns(rows["data"], list(id = seq_len(nrow(rows))))
  found <- ready_rows(fit, rows, new_ledger())
  if (nrow(found) > 0L) found$weight <- given_weights(fit$method, found)
  kept <- intersect(names(value_sources), names(found))
  lapply(found[kept], vctrs::vec_slice, match(rows$id, found$id))
}

value_sources <- c(
  pred = "prediction", each_pred = "prediction", lower = "lower quantile",
  upper = "upper quantile", scale = "scale", x = "features",
  group = "matched levels", weight = "weight"
)

#' Does a row's answer depend on the other rows?
#' @return `NULL`, or two strings: the reason and the remedy.
#' @noRd
batch_fault <- function(fit) {
  rows <- probed_rows(fit)
  faults <- without_drawing({
    answer <- function(at) quietly(row_values(fit, vctrs::vec_slice(rows, at)))
    whole <- answer(seq_len(nrow(rows)))
    if (length(whole) > 0L && nrow(rows) > 1L) batch_faults(answer, whole)
  })
  terms <- if (!is.null(fit$predictors)) {
    unique(unlist(lapply(
      member_models(fit$model), entangled_variables, fit$predictors,
      fit$sample$data, any(c("pred", "each_pred") %in% faults)
    )))
  }
  if (length(terms) > 0L) {
    return(c(
      paste0(
        "a row's value of `", paste(terms, collapse = "`, `"),
        "` depends on the other rows"
      ),
      "Compute it as a column, with fixed numbers, and fit the model again."
    ))
  }
  if (length(faults) > 0L) {
    c(
      paste(
        "a row's", value_sources[names(value_sources) %in% faults][1],
        "depends on the other rows"
      ),
      paste(
        "Use fixed numbers and levels, not those of the rows at hand, in the",
        "function or model that gives it."
      )
    )
  }
}

#' Has the fit, or its model, seen these rows?
#' @param rows Rows with outcomes and predictions, on the model's scale.
#' @param ids Their names in the user's data.
#' @noRd
has_seen <- function(fit, rows, ids = NULL) {
  known <- !is.na(rows$y + rows$pred)
  rows <- vctrs::vec_slice(rows, known)
  if (nrow(rows) == 0L) {
    return(FALSE)
  }
  rows$pred <- uncorrected(rows)
  rows$each_pred <- rows[["each_pred_model"]] %||% rows[["each_pred"]]
  # Some models keep their outcomes and predictions, but not their rows.
  saw <- function(model) {
    held <- quietly(model_training(model[["model"]], emptyenv()))
    outcome_saw(fit$outcome, list(held = held, all = TRUE), rows, ids[known])
  }
  sketch_holds(fit[["seen"]], rows) || is.na(fit$rows[["training"]]) &&
    any(vapply(member_models(fit$model), saw, NA))
}
