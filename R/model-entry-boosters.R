# Entries (see model.R) for xgboost, lightgbm and dbarts, whose trees live in
# memory outside R.

# The signs of xgboost's training rows: see data-seen-signs.R. It splits at
# their values, in single precision, and starts from their mean outcome. Version
# 1.7 may split halfway between two values, and gives its settings as text.
xgboost_training <- function(model, env) {
  dump <- getExportedValue("xgboost", "xgb.dump")
  nodes <- quietly(dump(model[1:100])) %||% quietly(dump(model))
  pattern <- "^[0-9]+:\\[(.*)<([-+.0-9eE]+)\\] yes=.*"
  splits <- grep(pattern, as.character(nodes), value = TRUE)
  names <- sub(pattern, "\\1", splits)
  numbered <- paste0("f", seq_along(model[["feature_names"]]) - 1L)
  names <- model[["feature_names"]][match(names, numbered)] %||% names
  config <- quietly(getExportedValue("xgboost", "xgb.config")(model))
  values <- split(as.double(sub(pattern, "\\2", splits)), names)
  if (!is.list(config)) {
    return(list(marks = values, cuts = values))
  }
  start <- config$learner$learner_model_param$base_score
  list(marks = values, mean = quietly(as.double(gsub("[][]", "", start))))
}

entry_xgboost <- list(
  class = "xgb.Booster", package = "xgboost", version = "1.7",
  fitters = c("xgboost", "xgb.train"), mean = list(), prob = list(),
  call = function(model, input, probs, driver) {
    found <- call_predict(model, input, driver)
    # In 1.7 the probabilities of all classes come in one vector, row by row.
    if (is.null(dim(found)) && length(found) > nrow(input)) {
      found <- matrix(found, nrow(input), byrow = TRUE)
    }
    taus <- attr(model, "params")[["quantile_alpha"]]
    if (length(taus) > 1L) nearest_quantiles(found, taus, probs) else found
  },
  variables = function(model) {
    model[["feature_names"]] %||% quietly(stats::variable.names(model))
  },
  training = xgboost_training
)

# The text of a lightgbm model's file, as raw bytes that end in a zero.
lightgbm_bytes <- function(model) {
  model$raw %||% c(charToRaw(model$save_model_to_string()), as.raw(0))
}

# The fields of a line in that text.
lightgbm_fields <- function(model, name) {
  pattern <- paste0("\n", name, "=[^\n]*")
  line <- grepRaw(pattern, lightgbm_bytes(model), value = TRUE)
  unlist(strsplit(sub("^[^=]*=", "", rawToChar(line)), " ", fixed = TRUE))
}

entry_lightgbm <- list(
  class = "lgb.Booster", package = "lightgbm", version = "4.6.0",
  fitters = c("lightgbm", "lgb.train", "lgb.load"),
  mean = list(), prob = list(),
  variables = function(model) {
    names <- lightgbm_fields(model, "feature_names")
    if (names[1] != "Column_0") names
  },
  levels = function(model) model$data_processor$factor_levels,
  # It keeps the least and the largest value of each variable, and the leaves of
  # its first tree average to the mean outcome.
  training = function(model, env) {
    ends <- gsub("[][]", "", lightgbm_fields(model, "feature_infos"))
    ends <- lapply(strsplit(ends, ":"), function(x) quietly(as.double(x)))
    field <- function(name) as.double(lightgbm_fields(model, name))
    list(
      marks = stats::setNames(ends, lightgbm_fields(model, "feature_names")),
      mean = stats::weighted.mean(field("leaf_value"), field("leaf_count"))
    )
  },
  # The copy has the trees, in a form that can be saved, and not the rows.
  copy = function(model) {
    load <- getExportedValue("lightgbm", "lgb.load")
    copy <- load(model_str = lightgbm_bytes(model))
    copy$save_raw()
    for (name in c("best_iter", "params", "data_processor")) {
      copy[[name]] <- model[[name]]
    }
    copy
  }
)

# dbarts gives a draw for each sample of its chains. Its trees are saved only if
# its state has been stored, and reading them back uses that up.
entry_bart <- list(
  class = "bart", package = "dbarts", version = "0.9-33", fitters = "bart",
  mean = list(), prob = list(),
  call = function(model, input, probs, driver) {
    draws <- predict(model, input)
    if (is.null(model$fit$state)) model$fit$storeState()
    colMeans(matrix(draws, ncol = nrow(input)))
  },
  variables = function(model) attr(model$fit$data@x, "term.labels"),
  training = function(model, env) {
    x <- model$fit$data@x
    list(y = model[["y"]], data = as.data.frame(x), ids = rownames(x))
  },
  copy = function(model) {
    model$fit$storeState()
    as_if_saved(model)
  }
)
