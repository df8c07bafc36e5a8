# Entries (see model.R) for trees and forests, other than ranger's.

entry_rpart <- list(
  class = "rpart", package = "rpart", fitters = "rpart",
  mean = list(), prob = list(type = "prob"),
  offsets = function(model) model$method != "class",
  training = function(model, env) {
    pred <- model$frame$yval[model$where]
    list(y = model[["y"]], pred = pred, ids = names(model$where))
  }
)

entry_random_forest <- list(
  class = "randomForest", package = "randomForest", version = "4.7-1.1",
  fitters = "randomForest", mean = list(), prob = list(type = "prob"),
  # A factor that it split by its integer codes must be given to it as ordered.
  inputs = function(model, formula, data, training) {
    inputs <- general_inputs(model, formula, data, training)
    counted <- rownames(model$importance)[model$forest$ncat == 1]
    for (name in intersect(counted, names(Filter(is_categorical, data)))) {
      if (identical(inputs$types[[name]]$kind, "number")) next
      levels <- inputs$levels[[name]] %||% levels(as.factor(data[[name]]))
      inputs$types[[name]] <- factor_type(levels, ordered = TRUE)
    }
    inputs
  }
)

# gbm lists levels by position, and warns of the offsets that it leaves out.
entry_gbm <- list(
  class = "gbm", package = "gbm", version = "2.1.8", fitters = "gbm",
  mean = list(), prob = list(), offsets = TRUE,
  call = function(model, input, probs, driver) {
    if (is.null(model[["Terms"]])) {
      input <- input[model$var.names]
    } else {
      attr(model$Terms, "offset") <- NULL
    }
    suppressMessages(predict(model, input, type = "response"))
  },
  inputs = function(model, formula, data, training) {
    model$xlevels <- stats::setNames(model$var.levels, model$var.names)
    general_inputs(model, formula, data, training)
  },
  training = function(model, env) {
    y <- model[["data"]]$y
    if (is.null(y)) {
      return(NULL)
    }
    if (model$num.classes > 1L) {
      y <- model$classes[max.col(matrix(y, ncol = model$num.classes), "first")]
    }
    x <- matrix(model$data$x, length(y), dimnames = list(NULL, model$var.names))
    numeric <- !vapply(model$var.levels, is.character, NA)
    list(y = y, data = as.data.frame(x[, numeric, drop = FALSE]))
  }
)

# party keeps the two sides of its formula apart, each with its rows.
entry_party <- list(
  class = c("BinaryTree", "RandomForest"), package = "party",
  version = "1.3-11", fitters = c("ctree", "cforest"), rows_as = "newdata",
  mean = list(), prob = list(type = "prob"), offsets = FALSE,
  call = function(model, input, probs, driver) {
    found <- call_predict(model, input, driver)
    if (is.list(found)) do.call(rbind, found) else found
  },
  formula = function(model, env) {
    sides <- model@data@formula
    rlang::new_formula(sides$response[[2]], sides$input[[2]], env)
  },
  levels = function(model) levels(model@responses@variables[[1]]),
  training = function(model, env) {
    data <- model@data@get("input")
    y <- model@responses@variables[[1]]
    list(y = y, data = data, examples = data, ids = rownames(data))
  }
)
