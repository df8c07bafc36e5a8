# Finding and calling the `predict()` method of a foreign model, S3 or S4.

# The packages whose `predict()` methods the model needs, or `NULL`. A model
# that was read from a file does not load its own package.
# - `named`: for a function, the list of models that it refers to.
model_package <- function(model, named = named_models(model)) {
  if (rlang::is_closure(model) && !is.object(model)) {
    return(unique(unlist(lapply(named, model_package))))
  }
  if (is_part(model)) {
    return(model_package(declared(model, "engine")))
  }
  homes <- lapply(predict_methods(model), function(x) topenv(environment(x)))
  packages <- c(
    if (isS4(model)) attr(class(model), "package"),
    vapply(Filter(isNamespace, homes), getNamespaceName, ""),
    if (is_declared(model)) declared(model, "package")
  )
  packages <- setdiff(packages, c(NA, ".GlobalEnv"))
  if (length(packages) > 0L) unname(packages)
}

# Does a model's entry (see model.R) describe the `predict()` method that will
# run? A subclass may have its own.
is_declared <- function(model) {
  entry <- model_entry(model)
  classes <- .class2(model)
  nearer <- classes[cumsum(classes %in% entry$class) == 0L]
  methods <- predict_methods(model)
  homes <- lapply(methods[names(methods) %in% nearer], environment)
  !is.null(entry$package) &&
    all(vapply(homes, environmentName, "") == entry$package)
}

# The objects that a function refers to and that may be fitted models.
named_models <- function(fn) {
  Filter(function(x) {
    is.object(x) && !is.atomic(x) && !is.data.frame(x) && !is.language(x)
  }, named_values(fn)[-1])
}

# The `predict()` methods that apply to the model, in the order of dispatch.
# Returns a list of functions, named by class.
predict_methods <- function(model) {
  classes <- rlang::set_names(.class2(model))
  found <- lapply(classes, utils::getS3method, f = "predict", optional = TRUE)
  Filter(is.function, c(list(S4 = s4_method(model)), found))
}

s4_method <- function(model) {
  generic <- if (isS4(model)) methods::getGeneric("predict", package = "stats")
  if (is.null(generic)) {
    return(NULL)
  }
  method <- methods::selectMethod(generic, class(model)[1], optional = TRUE)
  if (!is.null(method) && !methods::is(method, "derivedDefaultMethod")) method
}

# The names of the arguments of the model's first few methods.
predict_arguments <- function(model, most = Inf) {
  methods <- utils::head(predict_methods(model), most)
  unlist(use.names = FALSE, lapply(methods, function(method) {
    if (isS4(method)) method <- methods::unRematchDefinition(method)
    names(formals(method))[-1]
  }))
}

# The methods that live in the user's workspace, which a fit must carry.
# Returns a named list of functions.
workspace_methods <- function(model) {
  methods <- Filter(
    function(method) identical(topenv(environment(method)), globalenv()),
    predict_methods(model)
  )
  stats::setNames(
    lapply(methods, detached), sprintf("predict.%s", names(methods))
  )
}

# Call `predict()` on the rows `input`, in the way that the driver says.
# - `...`: arguments beyond the driver's.
call_predict <- function(model, input, driver, ...) {
  generic <- driver$methods$predict.S4
  if (is.null(generic)) {
    generic <- if (is.null(s4_method(model))) {
      stats::predict
    } else {
      methods::getGeneric("predict", package = "stats")
    }
  }
  rows <- stats::setNames(list(quote(data)), driver$rows_as %||% "")
  # Dispatch looks first where the generic is called from.
  scope <- list(predict = generic, model = model, data = input)
  call <- as.call(c(quote(predict), quote(model), rows, driver$arguments, ...))
  eval(call, c(scope, driver$methods), globalenv())
}

# Is the model a function of rows, not an object for `predict()`?
is_rule <- function(model) {
  is.function(model) && (!is.object(model) || !length(predict_methods(model)))
}
