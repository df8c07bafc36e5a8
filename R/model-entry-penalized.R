# Entries (see model.R) for penalized models: glmnet, e1071 and kernlab.

# glmnet keeps no outcomes, takes only a matrix, and insists on an offset.
entry_glmnet <- list(
  class = c("glmnet", "cv.glmnet"), package = "glmnet", version = "4.1-6",
  fitters = c("glmnet", "cv.glmnet"),
  mean = list(), prob = list(), offsets = TRUE,
  call = function(model, input, probs, driver) {
    offset <- if (holds_offset(model)) double(nrow(input))
    predict(model, input, type = "response", newoffset = offset)
  },
  engine = function(model) model[["glmnet.fit"]],
  variables = function(model) {
    beta <- (model[["glmnet.fit"]] %||% model)$beta
    as_utf8(as.character(rownames(if (is.list(beta)) beta[[1]] else beta)))
  },
  inputs = function(model, formula, data, training) {
    if (inherits(model, "glmnet") && length(model$lambda) > 1L) {
      abort_conflocal(
        "argument",
        "This glmnet fit has {length(model$lambda)} values of {.arg lambda}.",
        i = "Fit it with one, use {.fn cv.glmnet}, or wrap it in a function:",
        " " = "function(d) predict(model, as.matrix(d[columns]), s = 0.1)"
      )
    }
    variables <- declared(model, "variables")
    x <- look_up(model_arguments(model)$x, environment(formula))
    x <- if (identical(colnames(x), variables)) as.matrix(utils::head(x, 1e4))
    inputs <- layout_inputs(new_layout(variables, data, x))
    offset <- offset_terms(model, NULL, data)$columns
    inputs$columns <- union(inputs$columns, offset)
    c(inputs, certain = TRUE)
  }
)

# The inputs of a model that records its levels only in its dummies' names.
dummy_inputs <- function(model, dummies, formula, data, training) {
  inputs <- general_inputs(model, formula, data, training)
  factors <- Filter(is_categorical, data[names(data) %in% inputs$columns])
  for (name in setdiff(names(factors), names(inputs$levels))) {
    # A longer name that starts with this one is another column's.
    longer <- setdiff(inputs$columns[startsWith(inputs$columns, name)], name)
    mine <- Filter(function(x) {
      startsWith(x, name) && !any(startsWith(x, longer)) && !grepl(":", x)
    }, as.character(dummies))
    listed <- substring(mine, nchar(name) + 1L)
    baseline <- setdiff(sorted_levels(factors[[name]]), listed)
    if (length(baseline) > 1L || !any(listed %in% factors[[name]])) next
    inputs$levels[[name]] <- c(baseline, listed)
    inputs$types[[name]] <- factor_type(c(baseline, listed))
  }
  inputs
}

entry_svm <- list(
  class = "svm", package = "e1071", version = "1.7-13", fitters = "svm",
  mean = list(), prob = list(probability = TRUE), offsets = FALSE,
  inputs = function(model, ...) dummy_inputs(model, colnames(model$SV), ...)
)

# Recover kernlab's training rows, which it keeps standardized. A Gaussian
# process keeps no outcomes, so they are solved for.
kernlab_training <- function(model, env) {
  scaling <- Filter(is.list, as.list(attr(model, "scaling")))
  x <- attr(model, "xmatrix")
  y <- attr(model, "ymatrix")
  kept <- if (is.list(x)) x else list(x)
  found <- list(labels = unlist(lapply(kept, rownames)))
  if (inherits(model, "gausspr") && !is.null(scaling$x.scale)) {
    sides <- lapply(scaling$x.scale, rep, each = nrow(x))
    x <- x[, names(scaling$x.scale[[1]]), drop = FALSE]
    found$marks <- as.list(as.data.frame(x * sides[[2]] + sides[[1]]))
  }
  if (inherits(model, "gausspr") && !is.null(scaling$y.scale)) {
    # An outcome is its fitted value plus the noise's variance times its weight,
    # and the outcomes' own variance is one.
    weights <- c(model@alpha)
    fitted <- c(kernlab::kernelMult(model@kernelf, model@xmatrix, z = weights))
    sums <- c(sum(fitted^2) - nrow(x) + 1, 2 * sum(fitted * weights))
    y <- fitted + max(Re(polyroot(c(sums, sum(weights^2))))) * weights
  }
  sides <- scaling$y.scale %||% list(0, 1)
  c(found, if (is.numeric(y)) list(y = as.double(y) * sides[[2]] + sides[[1]]))
}

entry_kernlab <- list(
  class = "vm", package = "kernlab", version = "0.9-32",
  fitters = c("ksvm", "gausspr"), offsets = FALSE,
  mean = list(), prob = list(type = "probabilities"),
  training = kernlab_training,
  inputs = function(model, ...) {
    x <- attr(model, "xmatrix")
    dummy_inputs(model, colnames(if (is.list(x)) x[[1]] else x), ...)
  }
)
