# xgboost and lightgbm, which keep their trees outside R and no training rows.

#' @export
model_variables.xgb.Booster <- function(model) stats::variable.names(model)

#' @export
model_call.xgb.Booster <- function(model, input, probs, driver) {
  found <- call_predict(model, input, driver)
  taus <- attr(model, "params")[["quantile_alpha"]]
  if (length(taus) > 1L) nearest_quantiles(found, taus, probs) else found
}

# Its trees split at values of the training rows, in single precision, and
# start from their mean outcome.
#' @export
model_training.xgb.Booster <- function(model, env) {
  dump <- getExportedValue("xgboost", "xgb.dump")
  nodes <- quietly(dump(model[1:100])) %||% quietly(dump(model))
  pattern <- "^[0-9]+:\\[(.*)<([-+.0-9eE]+)\\] yes=.*"
  splits <- grep(pattern, as.character(nodes), value = TRUE)
  values <- as.double(sub(pattern, "\\2", splits))
  config <- quietly(getExportedValue("xgboost", "xgb.config")(model))
  start <- config$learner$learner_model_param$base_score
  list(
    marks = split(values, sub(pattern, "\\1", splits)),
    mean = quietly(as.double(gsub("[][]", "", start)))
  )
}

#' The fields of a line in the text that describes a lightgbm model
#' @noRd
lightgbm_fields <- function(model, name) {
  pattern <- paste0("\n", name, "=[^\n]*")
  line <- quietly(rawToChar(grepRaw(pattern, model$raw, value = TRUE)))
  unlist(strsplit(sub("^[^=]*=", "", line), " ", fixed = TRUE))
}

#' @export
model_variables.lgb.Booster <- function(model) {
  lightgbm_fields(model, "feature_names")
}

# It keeps the least and the largest value of each variable, and the leaves of
# its first tree average to the mean outcome.
#' @export
model_training.lgb.Booster <- function(model, env) {
  ends <- gsub("[][]", "", lightgbm_fields(model, "feature_infos"))
  marks <- lapply(strsplit(ends, ":"), function(x) quietly(as.double(x)))
  leaves <- lapply(c("leaf_value", "leaf_count"), function(name) {
    as.double(lightgbm_fields(model, name))
  })
  list(
    marks = stats::setNames(marks, model_variables(model)),
    mean = quietly(stats::weighted.mean(leaves[[1]], leaves[[2]]))
  )
}
