# What a fit does differently when it has several outcomes. Each is a *margin*,
# and what the fit does for one number it does for each of them.

#' @export
outcome_parts.conflocal_joint <- function(outcome, parts) {
  joint <- asked_kind(parts$score) == "joint"
  margin <- if (!joint) parts$score
  if (!is.null(margin) &&
    (!can(margin, "sign_errors") || can(margin, "read_spread"))) {
    abort_conflocal(
      "combination",
      "The outcome {.code {names(outcome$calls)}} is several numbers, which this
       score can't serve.",
      i = "Use {.fn score_box} or {.fn score_ellipse}."
    )
  }
  if (can(parts$method, "choose_centre")) {
    own <- replace(parts, "score", list(margin))
    margin <- method_resolve(parts$method, own)$score
    parts["features"] <- list(NULL)
  }
  if (!joint) parts$score <- score_box()
  margin <- margin %||% chosen_score(parts$score[["centre"]])
  parts$score$margins <- lapply(outcome$margins, function(terms) margin)
  parts
}

#' @export
margin_fits.conflocal_joint <- function(outcome, fit) {
  models <- rep_len(member_models(fit$model), length(outcome$margins))
  settled <- fit[["margins"]] %||% list(NULL)
  Map(function(terms, score, model, own) {
    fit[c("outcome", "score", "model")] <- list(terms, score, model)
    fit[margin_fields] <- lapply(margin_fields, function(name) own[[name]])
    fit
  }, outcome$margins, fit$score$margins, models, settled)
}

margin_fields <- c("transform", "range", "ranged")

#' @export
with_margin_fits.conflocal_joint <- function(outcome, fit, margins) {
  fit$margins <- lapply(margins, function(margin) {
    Filter(length, margin[margin_fields])
  })
  fit
}

#' @export
margin_settings.conflocal_joint <- function(outcome, value, arg) {
  names <- names(outcome$margins)
  if (is.atomic(value) && any(names(value) %in% names)) value <- as.list(value)
  if (!is.list(value)) {
    # An outcome that is modelled as it is has no transform to undo.
    plain <- vapply(outcome$margins, function(x) is.name(x$calls[[1]]), NA)
    idle <- plain & !all(plain) & arg == "back_transform"
    return(lapply(idle, function(idle) if (!idle) value))
  }
  given <- as_utf8(rlang::names2(value))
  if (!all(given %in% names) || anyDuplicated(given) > 0L) {
    abort_conflocal(
      "argument", "A list in {.arg {arg}} must be named by the outcomes.",
      i = "They are {.val {names}}. Leave out any that need no entry."
    )
  }
  stats::setNames(value[match(names, given)], names)
}

#' @export
outcome_shown.conflocal_joint <- function(outcome, fit, data, arg) {
  shown <- lapply(fit_margins(fit), shown_outcomes, data, arg)
  vctrs::data_frame(
    shown = bound_columns(shown), modelled = outcome_values(outcome, data, arg)
  )
}

#' @export
outcome_kept.conflocal_joint <- function(outcome, fit, rows) {
  shown <- map_columns(fit, rows$outcomes, mapped_values)
  vctrs::data_frame(shown = shown, modelled = rows$outcomes)
}

#' @export
outcome_bounds.conflocal_joint <- function(outcome, fit, bounds) {
  bounds$infinite <- FALSE
  margins <- fit_margins(fit)
  boxes <- c(
    .pred = "box_pred", .pred_lower = "box_lower", .pred_upper = "box_upper",
    .pred_model = ".pred_model"
  )
  boxes <- boxes[boxes %in% names(bounds)]
  for (j in seq_along(margins)) {
    own <- lapply(boxes, function(name) unname(bounds[[name]][, j]))
    own <- outcome_bounds(NULL, margins[[j]], c(own, bounds[".empty"]))
    for (name in names(boxes)) bounds[[boxes[[name]]]][, j] <- own[[name]]
    bounds$.empty <- own$.empty
    bounds$infinite <- bounds$infinite | own$infinite
  }
  bounds$.pred <- unname(bounds$box_pred[, 1])
  bounds
}
