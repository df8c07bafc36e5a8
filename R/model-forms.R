# Listing the ways in which a foreign model might be called, for model-probe.R
# to try, and suggesting a wrapper if none of them works.

# The most rows that are added to a batch, to give it every level.
padding_limit <- 1000L

# The forms in which a model may take its rows, in the order to try them. Data
# frames come first: with text as factors, as ordered factors or as it is; with
# the columns' original classes; and with all columns. Then come a matrix, a
# data frame with integers, and one that is padded to have every level.
# Returns a list of lists of a driver's fields.
driver_forms <- function(driver, inputs, blueprint, given, rows) {
  if (is_part(driver$model)) {
    return(list(list(columns = inputs$columns)))
  }
  columns <- inputs$columns %||% names(rows)
  text <- Filter(function(type) type$kind == "text", blueprint$types)
  typed <- function(...) {
    c(driver$types, lapply(text, function(type) factor_type(type$levels, ...)))
  }
  factors <- typed()
  given <- if (is.data.frame(given)) as.list(given) else list()
  names(given) <- as_utf8(rlang::names2(given))
  dressed <- Filter(length, lapply(given[names(rows)], column_dressing))
  sparse <- Filter(function(dressing) isTRUE(dressing$sparse), dressed)
  whole <- lapply(Filter(rlang::is_bare_double, rows), function(x) {
    if (all(x == round(x), na.rm = TRUE)) list(whole = TRUE)
  })
  levels <- driver$familiar$levels[names(driver$familiar$levels) %in% columns]
  levels <- levels[lengths(levels) <= padding_limit]

  # A function, like a method of the user's own, may read any column.
  own <- is_rule(driver$model) || length(driver$methods) > 0L
  plain <- list(
    columns = if (!own || isTRUE(inputs$certain)) inputs$columns,
    types = if (is_rule(driver$model)) driver$types else factors,
    dressing = sparse
  )
  form <- function(...) replace(plain, ...names(), list(...))
  frames <- list(
    plain, form(types = factors), form(types = typed(ordered = TRUE)),
    form(types = driver$types), form(dressing = dressed),
    if (!isTRUE(inputs$certain)) form(columns = NULL)
  )
  whole <- utils::modifyList(Filter(length, whole), dressed)
  last <- list(form(types = factors, dressing = whole), form(ballast = levels))
  layout <- inputs$layout %||% if (!is_rule(driver$model)) {
    numeric_layout(driver$model, inputs, blueprint, rows[columns])
  }
  matrix <- list(if (length(layout$codings) > 0L) {
    columns <- union(names(layout$codings), inputs$columns)
    list(columns = columns, layout = layout)
  })
  first <- if (!is.null(inputs$layout)) matrix
  unique(Filter(length, c(first, frames, matrix, last)))
}

# The ways to call a model's `predict()`, in the order that they are tried.
# - `asks`: a string: the field of an entry that says how, such as "prob".
# Returns a list of lists of a driver's fields.
predict_calls <- function(model, asks = "mean") {
  methods <- if (!is_rule(model)) predict_methods(model)
  if (length(methods) == 0L) {
    return(list(list()))
  }
  arguments <- if (is_declared(model)) declared(model, asks)
  if (!is.null(arguments)) {
    place <- declared(model, "rows_as")
    return(list(list(arguments = arguments, rows_as = place)))
  }
  known <- predict_arguments(model)
  usual <- list(
    allow.new.levels = TRUE, allow_new_levels = TRUE,
    ncomp = model_part(model, "ncomp")
  )
  usual <- Filter(length, usual[names(usual) %in% known])
  response <- any(model_family(model)$link != "identity") ||
    any(grepl("\"response\"", unlist(lapply(methods, deparse)), fixed = TRUE))
  types <- c(if (response) "response", if (asks == "prob") probability_types)
  typed <- c(lapply(types, function(type) list(type = type)), list(list()))
  # The rows may be meant to pass through the dots.
  named <- intersect(c("newdata", "new_data"), known)
  places <- if (length(named) > 0L) named[1] else c("", "newdata")
  do.call(c, lapply(places, function(place) {
    lapply(typed, function(x) list(arguments = c(usual, x), rows_as = place))
  }))
}

probability_types <- c("prob", "probs", "probabilities", "raw")

# Suggest two lines of code that wrap a model which could not be called.
# Returns a character vector, or `NULL`.
suggest_wrapper <- function(driver, rows) {
  model <- driver$model
  if (is_rule(model) || is_part(model) || wants_matrix(driver)) {
    return(NULL)
  }
  input <- quietly(driver_input(driver, rows))
  result <- quietly(call_predict(model, input, driver))
  is_answer <- function(x) is.numeric(x) && NROW(x) == nrow(rows)
  call <- quote(predict(model, data))
  body <- if (is.null(result)) {
    mended_call(call, model, function(x) is_answer(quietly(predict(x, rows))))
  } else if (is_answer(result) && length(dim(result)) > 1L) {
    call$type <- driver$arguments$type
    at <- as.list(central_column(result, model))
    as.call(c(quote(`[`), call, list(rlang::missing_arg()), at))
  } else if (is.list(result)) {
    at <- setdiff(which(vapply(result, is_answer, NA)), echoes(result, input))
    if (length(at) > 0L) call("[[", call, as.double(at[1]))
  }
  if (!is.null(body)) {
    c(
      paste0("wrapped <- function(data) as.numeric(", deparse1(body), ")"),
      "conformalize(wrapped, data, outcome = ...)"
    )
  }
}

# Adapt a failed call of `predict()`. Aim it at a model inside the model if one
# works, and otherwise add the arguments that have no default.
# - `predicts`: a function that says if an object predicts the rows.
mended_call <- function(call, model, predicts) {
  parts <- if (is.list(model)) Filter(is.object, unclass(model))
  inner <- names(Filter(predicts, parts))
  if (length(inner) > 0L) {
    call[[2]] <- call("$", quote(model), as_symbol(inner[1]))
    typed <- "type" %in% predict_arguments(parts[[inner[1]]])
    if (typed) call$type <- "response"
    return(call)
  }
  method <- c(predict_methods(model), function(model, data) NULL)[[1]]
  needed <- names(Filter(rlang::is_missing, formals(method)[-(1:2)]))
  needed <- rlang::rep_named(setdiff(needed, "..."), list(quote(...)))
  as.call(c(as.list(call), if (length(needed) > 0L) needed else quote(...)))
}

# Some models return several columns. If they are a distribution's parameters,
# the first is its mean. If they nearly always rise, they are quantiles. Else
# they are stages of training, and the last is the prediction.
central_column <- function(result, model) {
  links <- model_part(quietly(stats::family(model)), "link")
  at <- if (length(links) > 1L) 1 else as.double(dim(result)[-1])
  rising <- is.matrix(result) && mean(diff(t(result)) > 0) > 0.9
  if (rising) ceiling(at / 2) else at
}
