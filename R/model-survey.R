# Reading a foreign model without knowing its class: what it keeps, and what it
# was called with.

# What a model holds, as elements, slots or attributes.
# - `depth`: how many levels of lists to open.
# Returns a flat list, in which each part has its own name.
model_parts <- function(model, depth = 3L) {
  parts <- inner_parts(model)
  parts$slots[c("names", "row.names", "dim")] <- NULL
  # Short lists with no names hold a matrix's names.
  opened <- is.list(model) && !is.data.frame(model) &&
    length(parts$elements) <= if (is.null(names(parts$elements))) 2L else 200L
  parts <- c(if (opened) parts$elements, parts$slots)
  parts <- Filter(function(x) !is.name(x) && !is.null(x), parts)
  inner <- if (depth > 1L) {
    Filter(function(x) has_parts(x) && !is.function(x) || is.matrix(x), parts)
  }
  c(parts, do.call(c, unname(lapply(inner, model_parts, depth - 1L))))
}

# The element, slot or attribute of that name, or `NULL`.
model_part <- function(model, name) {
  (if (is.list(model)) .subset2(model, name)) %||% attr(model, name, TRUE)
}

# The arguments of the call that made the model, unevaluated.
# Returns an environment, so that no name is matched in part.
model_arguments <- function(model) {
  call <- fitting_call(model)
  if (is.call(call) && !all(nzchar(rlang::names2(call)[-1]))) {
    call <- quietly(match.call(model_fitter(model), call)) %||% call
  }
  arguments <- as.list(call)[-1]
  list2env(arguments[nzchar(rlang::names2(arguments))], parent = emptyenv())
}

fitting_call <- function(model) {
  Find(is.call, lapply(c("call", "Call", "kcall"), model_part, model = model))
}

# The function that made the model, or `NULL`.
model_fitter <- function(model) {
  fitter <- fitting_call(model)[[1]]
  if (is.name(fitter)) {
    home <- quietly(asNamespace(model_package(model)[1])) %||% globalenv()
    get0(as.character(fitter), home, mode = "function")
  } else if (is.function(fitter) || rlang::is_call(fitter, "::")) {
    quietly(eval(fitter))
  }
}

# The value of an argument in a model's call, or `NULL`. Only subsets,
# conversions and arithmetic are evaluated: anything else could be slow, random
# or have side effects.
look_up <- function(expr, env) {
  if (!is.language(expr) || is_formula(expr)) {
    return(expr)
  }
  harmless <- c(
    "[", "[[", "$", ":", "as.matrix", "data.matrix", "as.data.frame", "subset",
    "na.omit", "droplevels", "head", "nrow", "ncol", "seq_len", "which",
    "names", "setdiff", "is.na", "transform", row_wise_functions
  )
  if (!calls_beyond(expr, harmless)) quietly(eval(expr, env))
}

# A model's offsets, as terms.
# - `predictors`: terms from its formula, or `NULL` for its call's alone.
offset_terms <- function(model, predictors, data) {
  calls <- Filter(function(x) rlang::is_call(x, "offset"), predictors$calls)
  given <- if (!is.function(model)) model_arguments(model)$offset
  if (is.language(given) && !list(call("offset", given)) %in% calls) {
    calls <- c(calls, list(call("(", given)))
  }
  terms_from_calls(unname(calls), predictors$env %||% globalenv(), data)
}

# Was a model fitted with an offset, even one whose expression it did not keep?
holds_offset <- function(model) {
  parts <- if (!is.function(model)) model_parts(model, 2L)
  # The boosters have their own words for it.
  any(c("base_margin", "init_score") %in% names(fitting_call(model))) ||
    any(vapply(parts[names(parts) == "offset"], function(x) {
      isTRUE(x) || is.double(x) && length(x) > 1L && any(x != 0, na.rm = TRUE)
    }, NA))
}

abort_offset <- function() {
  abort_conflocal(
    "offset", "The model was fitted with an offset that new rows can't supply.",
    i = "Fit it with the offset written in terms of columns, or wrap it in a
         function that adds it. With a log link, that is:",
    " " = "function(data) data$exposure * predict(model_without_offset, data)"
  )
}
