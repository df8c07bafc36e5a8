# The entry (see model.R) for ranger. Its forests keep neither their formula nor
# their data, so both are looked up through their call.

# Predict with a forest, and give quantiles at `probs` if it was grown for that.
ranger_call <- function(model, input, probs, driver) {
  classed <- !is.null(driver[["classes"]])
  if (classed && model$treetype == "Classification") {
    abort_no_probabilities("only labels")
  }
  if (!classed && model$treetype != "Regression") abort_classifier()
  columns <- model$forest$independent.variable.names
  data <- input[match(as_utf8(columns), as_utf8(names(input)))]
  names(data) <- columns
  # Given a seed, which a regression forest does not use, ranger draws none.
  ask <- function(data, type) {
    with_interrupts(predict(
      model$forest, data,
      type = type, seed = 1L, num.threads = thread_count(), verbose = FALSE
    ))$predictions
  }
  pred <- ask(data, "response")
  # Numeric classes get no column names, and come in order of first appearance.
  if (is.matrix(pred) && is.null(colnames(pred))) {
    colnames(pred) <- key_text(model$forest$class.values)
  }
  samples <- model$random.node.values
  if (is.null(probs) || is.null(samples)) {
    return(pred)
  }
  # Blocks bound the size of the matrix of leaves.
  blocks <- vctrs::vec_split(data, seq_len(nrow(data)) %/% 5000L)$val
  quantiles <- do.call(cbind, lapply(blocks, function(block) {
    values <- leaves <- ask(block, "terminalNodes") + 1
    values[] <- samples[cbind(c(leaves), c(col(leaves)))]
    apply(values, 1L, stats::quantile, probs, na.rm = TRUE, names = FALSE)
  }))
  cbind(.pred = pred, .lower = quantiles[1, ], .upper = quantiles[2, ])
}

# A formula with only the forest's outcome, or with none if that is in doubt.
ranger_formula <- function(model, env) {
  call <- model_arguments(model)
  written <- call$dependent.variable.name %||% call$formula
  found <- if (rlang::is_call(written, "~")) written else look_up(written, env)
  if (!is.null(call$dependent.variable.name)) {
    name <- model[["dependent.variable.name"]] %||% found
    found <- if (rlang::is_string(name)) call("~", as_symbol(name), 1)
  }
  formula <- quietly(stats::as.formula(found, env))
  if (length(formula) != 3L) {
    return(argument_formula(call$y, env))
  }
  # A variable may hold another name or formula by now.
  stale <- is.language(written) && !rlang::is_call(written, "~") &&
    !is.null(ranger_frame(model, env)) &&
    is.null(ranger_training(model, formula, env))
  rlang::new_formula(if (!stale) formula[[2]], 1, environment(formula))
}

ranger_inputs <- function(model, formula, data, training) {
  if (is.null(model$forest)) {
    abort_conflocal(
      "argument", "This ranger fit has no forest.",
      i = "Grow it with {.code write.forest = TRUE}."
    )
  }
  # Before version 0.15, ranger does not always record its factors' levels.
  levels <- Filter(length, model$forest$covariate.levels)
  examples <- c(lapply(levels, example_factor), training$held$data)
  named_inputs(model$forest$independent.variable.names, examples)
}

# The signs (see data-seen-signs.R) of a forest whose rows can't be found. A
# leaf of one row holds that row's outcome. Only values with many digits are
# used, since a mean of rounded outcomes could match another row by chance.
ranger_signs <- function(model) {
  if (model$treetype != "Regression") {
    return(NULL)
  }
  trees <- utils::head(seq_len(model$num.trees), 2e5 / model$num.samples + 1)
  leaves <- unique(unlist(lapply(trees, function(tree) {
    leaf <- model$forest$child.nodeIDs[[tree]][[1]] == 0
    model$forest$split.values[[tree]][leaf]
  })))
  list(
    variance = model$prediction.error / (1 - model$r.squared),
    outcomes = leaves[abs(leaves - signif(leaves, 9L)) > 1e-12 * abs(leaves)],
    count = model$num.samples
  )
}

# The data frame that a forest's call names, if its rows and columns fit.
ranger_frame <- function(model, env) {
  call <- model_arguments(model)
  data <- look_up(call$data %||% call$x, env)
  fits <- is.data.frame(data) && nrow(data) == model$num.samples &&
    all(model$forest$independent.variable.names %in% names(data))
  if (fits) data
}

# A forest's training rows, trusted if they give its out-of-bag error.
ranger_training <- function(model, formula, env) {
  data <- ranger_frame(model, env)
  y <- look_up(model_arguments(model)$y, env)
  if (is.null(y) && length(formula) == 3L) {
    y <- quietly(eval(formula[[2]], data, environment(formula)))
  }
  pred <- model$predictions
  error <- quietly(mean(na.rm = TRUE, if (is.matrix(pred)) {
    (1 - pred[cbind(seq_along(y), match(y, colnames(pred)))])^2
  } else {
    (y - pred)^2
  }))
  if (is.null(data) || !isTRUE(all.equal(error, model$prediction.error))) {
    return(NULL)
  }
  columns <- model$forest$independent.variable.names
  list(y = y, data = as.list(data)[columns], ids = rownames(data))
}

entry_ranger <- list(
  class = "ranger", package = "ranger", version = "0.14.1", fitters = "ranger",
  mean = list(), prob = list(),
  call = ranger_call, formula = ranger_formula, inputs = ranger_inputs,
  training = function(model, env) {
    ranger_training(model, ranger_formula(model, env), env) %||%
      ranger_signs(model)
  }
)
