# The ways in which a foreign model may want to be called.

# The most rows that are added to a batch, to give it every level.
ballast_limit <- 1000L

#' The forms in which a model may want its rows, the likeliest first
#' @return A list of lists of a driver's fields.
#' @noRd
driver_forms <- function(driver, inputs, blueprint, given, rows) {
  narrow <- list(columns = inputs$columns)
  if (is_part(driver$model)) {
    return(list(narrow))
  }
  columns <- inputs$columns %||% names(rows)
  numbers <- names(Filter(is.numeric, rows[columns]))
  layout <- inputs$layout
  if (is.null(layout) && !is_rule(driver$model) && length(numbers) > 0L) {
    matrices <- names(Filter(is.matrix, rows[numbers]))
    if (is.null(inputs$columns) && length(matrices) == 1L) numbers <- matrices
    codings <- new_encoder(rows[numbers])
    if (identical(quietly(model_variables(driver$model)), columns)) {
      codings <- c(codings, numbered_levels(blueprint$types[columns]))
      codings <- codings[intersect(columns, names(codings))]
    }
    variables <- unlist(lapply(codings, `[[`, "names"), use.names = FALSE)
    layout <- list(codings = codings, variables = variables)
  }
  as_matrix <- if (!is.null(layout)) {
    list(list(columns = names(layout$codings), layout = layout))
  }
  # A method of the user's own may read columns that no formula names.
  shapes <- if (isTRUE(inputs$certain)) {
    list(narrow)
  } else if (is.null(inputs$columns) || length(driver$methods) > 0L) {
    list(list(), narrow)
  } else {
    list(narrow, list())
  }
  frames <- do.call(c, lapply(shapes, function(shape) {
    types <- blueprint$types[shape$columns %||% names(rows)]
    lapply(column_typings(driver, types, given, rows), c, shape)
  }))
  frames <- unique(frames)
  if (!is.null(inputs$layout)) {
    return(c(as_matrix, frames))
  }
  # Some models code a factor by the levels that their batch has.
  levels <- driver$familiar$levels
  levels <- levels[intersect(names(levels), columns)]
  ballasted <- if (any(lengths(levels) %in% 2:ballast_limit)) {
    c(frames[[1]], list(ballast = levels[lengths(levels) <= ballast_limit]))
  }
  c(frames, as_matrix, if (!is.null(ballasted)) list(ballasted))
}

#' Codings that give factors their levels' numbers, as `data.matrix()` does
#' @noRd
numbered_levels <- function(types) {
  types <- Filter(function(type) type$kind == "factor", types)
  Map(function(type, name) {
    codes <- cbind(c(seq_along(type$levels), NA) + 0)
    list(names = name, levels = type$levels, codes = codes)
  }, types, names(types))
}

#' The types that a model may want its columns in, beyond those that it told of
#' @noRd
column_typings <- function(driver, types, given, rows) {
  text <- Filter(function(type) type$kind == "text", types)
  retyped <- function(types, ordered) {
    changed <- lapply(types, function(type) factor_type(type$levels, ordered))
    utils::modifyList(driver$types, changed)
  }
  # Some models read text by its codes, and take only an ordered factor for it.
  typings <- list(retyped(text, FALSE), retyped(text, TRUE))
  typings <- if (is_rule(driver$model)) {
    c(list(driver$types), typings)
  } else {
    c(typings, list(driver$types))
  }
  given <- if (is.data.frame(given)) as.list(given) else list()
  names(given) <- as_utf8(rlang::names2(given))
  given <- given[intersect(names(types), names(given))]
  as_given <- Filter(length, lapply(given, column_dressing))
  whole <- Filter(function(x) {
    rlang::is_bare_double(x) && all(x == round(x), na.rm = TRUE)
  }, rows[names(types)])
  whole <- lapply(whole, function(x) list(whole = TRUE))
  sparse <- Filter(function(dressing) isTRUE(dressing$sparse), as_given)
  with_whole <- utils::modifyList(whole, as_given)
  dressings <- unique(list(sparse, as_given, with_whole))
  do.call(c, lapply(dressings, function(dressing) {
    lapply(unique(typings), function(x) list(types = x, dressing = dressing))
  }))
}

#' The ways to call a model's `predict()`, the likeliest first
#' @return A list of lists of a driver's fields.
#' @noRd
predict_calls <- function(model) {
  methods <- if (!is_rule(model)) predict_methods(model)
  if (length(methods) == 0L) {
    return(list(list()))
  }
  known <- predict_arguments(model)
  usual <- list(
    allow.new.levels = TRUE, allow_new_levels = TRUE,
    ncomp = model_part(model, "ncomp")
  )
  usual <- Filter(length, usual[names(usual) %in% known])
  rows_as <- intersect(c("newdata", "new_data"), known)[1]
  if (is.na(rows_as) || rows_as == known[1]) rows_as <- NULL
  offered <- any(vapply(methods, function(method) {
    any(grepl("\"response\"", deparse(method), fixed = TRUE))
  }, NA))
  response <- offered || any(model_family(model)$link != "identity")
  calls <- lapply(
    c(if (response) list(c(usual, type = "response")), list(usual)),
    function(arguments) list(arguments = arguments, rows_as = rows_as)
  )
  # The rows may be meant to pass through the dots.
  if (is.null(rows_as) && !known[1] %in% c("newdata", "new_data")) {
    calls <- c(calls, lapply(calls, replace, "rows_as", "newdata"))
  }
  calls
}

#' Two lines of code that would drive a model that no form has
#' @return A character vector, or `NULL` for a function.
#' @noRd
suggest_wrapper <- function(driver, rows) {
  model <- driver$model
  if (is_rule(model) || is_part(model)) {
    return(NULL)
  }
  input <- quietly(driver_input(driver, rows))
  result <- quietly(call_predict(model, input, driver))
  is_answer <- function(x) is.numeric(x) && NROW(x) == nrow(rows)
  answers <- if (is.list(result)) which(vapply(result, is_answer, NA))
  answers <- setdiff(answers, echoes(result, input))
  call <- quote(predict(model, data))
  inner <- names(Filter(function(x) {
    is.object(x) && is_answer(quietly(stats::predict(x, rows)))
  }, if (is.list(model)) unclass(model)))
  body <- if (is.null(result) && length(inner) > 0L) {
    call[[2]] <- call("$", quote(model), as_symbol(inner[1]))
    typed <- "type" %in% predict_arguments(model[[inner[1]]])
    if (typed) call$type <- "response"
    call
  } else if (is_answer(result) && length(dim(result)) > 1L) {
    # Of stages, the last is the prediction; of a family's parameters, each with
    # its link, the first.
    links <- model_part(quietly(stats::family(model)), "link")
    at <- if (length(links) > 1L) 1 else as.double(dim(result)[-1])
    # Columns that nearly always rise are quantiles, and it is the middle one.
    if (is.matrix(result) && mean(diff(t(result)) > 0) > 0.9) {
      at <- ceiling(at / 2)
    }
    call$type <- driver$arguments$type
    as.call(c(quote(`[`), call, list(rlang::missing_arg()), as.list(at)))
  } else if (length(answers) > 0L) {
    call("[[", call, as.double(answers[1]))
  } else if (is.null(result)) {
    # What is left to give is whatever has no default.
    method <- c(predict_methods(model), function(model, data) NULL)[[1]]
    needed <- names(Filter(rlang::is_missing, formals(method)[-(1:2)]))
    needed <- rlang::rep_named(setdiff(needed, "..."), list(quote(...)))
    as.call(c(as.list(call), if (length(needed) > 0L) needed else quote(...)))
  }
  if (!is.null(body)) {
    c(
      paste0("wrapped <- function(data) as.numeric(", deparse1(body), ")"),
      "conformalize(wrapped, data, outcome = ...)"
    )
  }
}
