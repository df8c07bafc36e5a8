# The range and transform of each of several outcomes. Each outcome is a margin:
# see fit-margins.R.

joint_margins <- function(fit) {
  models <- rep_len(member_models(fit$model), length(fit$outcome$margins))
  settled <- fit[["margins"]] %||% list(NULL)
  Map(function(terms, score, model, own) {
    fit[c("outcome", "score", "model")] <- list(terms, score, model)
    fit[margin_fields] <- lapply(margin_fields, function(name) own[[name]])
    fit
  }, fit$outcome$margins, fit$score$margins, models, settled)
}

margin_fields <- c("transform", "range", "ranged")

with_joint_margins <- function(fit, margins) {
  fit$margins <- lapply(margins, function(margin) {
    Filter(length, margin[margin_fields])
  })
  fit
}

joint_settings <- function(outcome, value, arg) {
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

joint_bounds <- function(fit, bounds) {
  bounds$infinite <- FALSE
  margins <- fit_margins(fit)
  boxes <- c(
    .pred = "box_pred", .pred_lower = "box_lower", .pred_upper = "box_upper",
    .pred_model = ".pred_model"
  )
  boxes <- boxes[boxes %in% names(bounds)]
  for (j in seq_along(margins)) {
    own <- lapply(boxes, function(name) unname(bounds[[name]][, j]))
    own <- number_bounds(margins[[j]], c(own, bounds[".empty"]))
    for (name in names(boxes)) bounds[[boxes[[name]]]][, j] <- own[[name]]
    bounds$.empty <- own$.empty
    bounds$infinite <- bounds$infinite | own$infinite
  }
  bounds$.pred <- unname(bounds$box_pred[, 1])
  bounds
}
