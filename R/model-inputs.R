# What the adapters share in working out a model's columns. The results are
# described at `model_inputs()`.

#' The inputs of a model with a formula
#' @param levels A named list: the levels of its factor variables.
#' @noRd
formula_inputs <- function(formula, data, levels = NULL) {
  predictors <- new_terms(formula, data)
  check_detached(predictors, data)
  right <- formula[[length(formula)]]
  response <- if (length(formula) == 3L) all.vars(formula[[2]])
  # `y ~ . - id` still makes `predict()` look for `id`.
  unread <- setdiff(
    intersect(all.vars(right), names(data)), c(predictors$columns, response)
  )
  classes <- attr(formula, "dataClasses")
  simple <- classes[classes %in% c("numeric", "logical")]
  types <- lapply(simple, function(class) {
    list(kind = if (class == "numeric") "number" else "flag")
  })
  types[arithmetic_columns(predictors, data)] <- list(list(kind = "number"))
  levels <- lapply(levels, enc2utf8)
  for (name in names(levels)) {
    types[[name]] <- factor_type(levels[[name]], classes[name] %in% "ordered")
  }
  list(
    predictors = predictors, columns = c(predictors$columns, unread),
    unread = unread, types = types, levels = levels
  )
}

#' Refuse a variable such as `train$x`, which ignores the rows it is given
#' @noRd
check_detached <- function(terms, data) {
  for (call in terms$calls) {
    if (rlang::is_call(call, c("$", "[[", "[")) &&
      !any(all.vars(call[[2]]) %in% names(data))) {
      abort_conflocal(
        "formula",
        "The model reads {.code {call_label(call)}}, not a column of its data,
         so it cannot predict new rows.",
        i = "Fit it with bare column names and {.arg data}."
      )
    }
  }
}

#' The columns of text that terms would do arithmetic on
#'
#' Text in `log(x)` should be blamed on the column, not on `log()`.
#' @noRd
arithmetic_columns <- function(terms, data) {
  arithmetic <- c(
    "(", "+", "-", "*", "/", "^", "I", "abs", "sqrt", "exp", "log", "log2",
    "log10", "log1p", "offset", "scale", "poly", "ns", "bs"
  )
  calls <- Filter(function(call) {
    is.call(call) && !calls_beyond(call, arithmetic)
  }, terms$calls)
  text <- names(Filter(is_categorical, data))
  intersect(text, unlist(lapply(calls, all.vars)))
}

#' The inputs of a model that knows its columns by name
#' @param examples A named list of columns, perhaps empty, of the types that it
#'   was trained on.
#' @noRd
named_inputs <- function(columns, data, examples = list()) {
  columns <- enc2utf8(columns)
  types <- lapply(examples[intersect(columns, names(examples))], column_type)
  types <- Filter(function(type) type$kind != "other", types)
  list(
    predictors = terms_from_calls(lapply(columns, as.name), baseenv(), data),
    columns = columns, types = types,
    levels = Filter(length, lapply(types, `[[`, "levels"))
  )
}

factor_type <- function(levels, ordered = FALSE) {
  list(kind = "factor", levels = enc2utf8(levels), ordered = ordered)
}

#' An empty column with the given levels, for `named_inputs()`
#' @noRd
example_factor <- function(levels, ordered = FALSE) {
  factor(character(), levels, ordered = ordered, exclude = NULL)
}

#' Fix the codes of factors, for a model that reads them as numbers
#'
#' Such models code text by the levels of whichever batch they are given.
#' @param ordered A flag: must the model get ordered factors?
#' @param columns The names of the columns that it reads so.
#' @noRd
with_fixed_codes <- function(inputs, data, columns, ordered = FALSE) {
  known <- data[intersect(columns, names(data))]
  for (name in names(Filter(is_categorical, known))) {
    if (identical(inputs$types[[name]]$kind, "number")) next
    levels <- inputs$levels[[name]] %||% levels(as.factor(known[[name]]))
    inputs$types[[name]] <- factor_type(levels, ordered)
    inputs$levels[[name]] <- enc2utf8(levels)
  }
  inputs
}

#' The formula of a model that was given its outcome as a vector
#'
#' `y = log(train$price)` says what the outcome is. `y = y` does not: the vector
#' may be on another scale than a column of that name.
#' @param expr The `y` argument of the model's call.
#' @return A formula such as `log(price) ~ 1`, or `~ 1`.
#' @noRd
argument_formula <- function(expr, env) {
  columns <- character()
  strip <- function(expr) {
    column <- extracted_column(expr)
    if (!is.null(column)) {
      columns <<- c(columns, column)
      return(as.name(column))
    }
    if (is.call(expr)) expr[-1] <- lapply(as.list(expr[-1]), strip)
    expr
  }
  left <- quietly(strip(expr))
  told <- length(columns) > 0L && all(all.vars(left) %in% columns) &&
    !calls_beyond(left, row_wise_functions)
  rlang::new_formula(if (told) left, 1, env)
}

#' The column in `data$y`, `data[["y"]]`, `data[rows, "y"]` or `data$y[rows]`
#' @noRd
extracted_column <- function(expr) {
  if (!rlang::is_call(expr, c("$", "[[", "["))) {
    return(NULL)
  }
  last <- as.list(expr)[length(expr)]
  if (rlang::is_call(expr, "$") || rlang::is_string(last[[1]])) {
    return(as.character(last[[1]]))
  }
  if (length(expr) == 3L) extracted_column(expr[[2]])
}
