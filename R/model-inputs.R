# Finding out which columns a foreign model reads, and their types.
#
# A model's *inputs* are a list, any part of which is absent if it is unknown:
#   predictors     terms
#   columns, types   as in `new_blueprint()`
#   levels         for each factor variable, those that it was trained on
#   layout         how to make its matrix, from `new_layout()`
#   unread, spare  columns that it requires but surely, or perhaps, ignores
#   named          for a function, the columns that it reads if they are there
#   certain        a flag: is it sure to read no other column?

# The inputs of a model with a formula.
# - `predictors`: the terms of its right side.
formula_inputs <- function(model, formula, predictors, data, training) {
  # Groups, offsets and the like may be named anywhere in its call.
  arguments <- as.list(model_arguments(model))
  sides <- c(Filter(is.call, arguments), list(quietly(stats::formula(model))))
  groups <- Filter(is_grouping, do.call(c, lapply(sides, calls_within)))
  named <- unlist(lapply(groups, call_names))
  response <- if (length(formula) == 3L) call_names(formula[[2]])
  offset <- offset_terms(model, NULL, data)$columns
  read <- union(predictors$columns, c(intersect(named, names(data)), offset))
  # `y ~ . - id` still makes `predict()` look for `id`.
  unread <- setdiff(
    intersect(call_names(formula[[length(formula)]]), names(data)),
    c(read, response, formula_parameters(model, formula))
  )
  inputs <- typed_inputs(
    evaluable_terms(predictors, data), c(read, unread),
    held_examples(model, predictors, training), attr(formula, "dataClasses")
  )
  numbers <- arithmetic_columns(predictors, data)
  inputs$types[numbers] <- list(list(kind = "number"))
  c(inputs, list(unread = unread))
}

# Make inputs, taking each column's type from an example of it.
# - `examples`: a named list of columns, which may be empty, for variables of
#   `predictors` and for `columns`. The first of each name counts.
# - `classes`: the `dataClasses` of the model's terms, or `NULL`.
typed_inputs <- function(predictors, columns, examples, classes = NULL) {
  examples <- as.list(examples)
  names(examples) <- as_utf8(rlang::names2(examples))
  names(classes) <- if (length(classes) > 0L) as_utf8(names(classes))
  known <- intersect(c(names(predictors$calls), columns), names(examples))
  types <- lapply(examples[known], function(x) column_type(plain_column(x)))
  types <- Filter(function(type) {
    type$kind != "other" && !identical(type$levels, character())
  }, types)
  kinds <- c(numeric = "number", logical = "flag")
  for (name in setdiff(names(classes)[classes %in% names(kinds)], known)) {
    types[[name]] <- list(kind = kinds[[classes[[name]]]])
  }
  levels <- Filter(length, lapply(types, `[[`, "levels"))
  for (name in intersect(names(levels), names(classes))) {
    types[[name]] <- factor_type(levels[[name]], classes[[name]] == "ordered")
  }
  list(
    predictors = predictors, columns = columns, types = types, levels = levels,
    ordered = names(classes)[classes == "ordered"]
  )
}

# The inputs of a model that is known to read just these columns.
named_inputs <- function(columns, examples = list()) {
  predictors <- column_terms(columns)
  c(typed_inputs(predictors, predictors$columns, examples), certain = TRUE)
}

# Columns of the types that a model was trained on, wherever it keeps them.
# - `predictors`: terms.
# Returns a named list, the most reliable first.
held_examples <- function(model, predictors, training) {
  parts <- model_parts(model)
  listed <- function(pattern, keep) {
    lists <- Filter(is.list, parts[grep(pattern, names(parts))])
    Filter(keep, do.call(c, unname(lapply(lists, as.list))))
  }
  frames <- Filter(function(x) {
    is.data.frame(x) && length(predictors$columns) > 0L &&
      (all(names(predictors$calls) %in% as_utf8(names(x))) ||
        all(predictors$columns %in% as_utf8(names(x))))
  }, parts)
  frames <- c(frames, list(training$held$examples, training$data))
  columns <- do.call(c, lapply(unname(frames), as.list))
  told <- c(
    listed("levels$", is.character),
    lapply(listed("^contrasts$", function(x) !is.null(rownames(x))), rownames)
  )
  told <- told[nzchar(rlang::names2(told))]
  told <- Filter(function(x) !identical(x, c("FALSE", "TRUE")), told)
  c(Map(function(levels, name) {
    example_factor(levels, is.ordered(columns[[name]]))
  }, told, names(told)), columns)
}

example_factor <- function(levels, ordered = FALSE) {
  factor(character(), unique(levels), ordered = ordered, exclude = NULL)
}

# The names in a nonlinear model's formula that are parameters, not columns.
formula_parameters <- function(model, formula) {
  if (!is_formula(formula) || inherits(formula, "terms")) {
    return(NULL)
  }
  fitted <- quietly(stats::coef(model))
  fitted <- as.character(names(fitted))
  variables <- call_names(formula[[length(formula)]])
  # A parameter may have a coefficient for each level, or for each covariate.
  matched <- vapply(variables, function(name) {
    rest <- substring(fitted, nchar(name) + 1L)
    any(startsWith(fitted, name) & grepl("^([0-9]*|[.].*)$", rest))
  }, NA)
  nonlinear <- inherits(model, c("nls", "nlrq", "gnls", "nlme")) ||
    is.null(quietly(stats::terms(model))) &&
      !is.null(model_arguments(model)$start)
  if (nonlinear) variables[matched]
}

# Is a formula absent, or without predictors, as `y ~ 1` is?
is_bare_outcome <- function(formula) {
  is.null(formula) || identical(formula[[length(formula)]], 1)
}

# Refuse a variable such as `train$x`, which ignores the rows it is given.
check_detached <- function(terms, data) {
  for (call in terms$calls) {
    if (!identical(attached(call, data), call)) {
      abort_conflocal(
        "formula",
        "The model reads {.code {call_label(call)}}, not a column of its data,
         so it cannot predict new rows.",
        i = "Fit it with bare column names and {.arg data}."
      )
    }
  }
}

# An expression with `x` in the place of `train$x`.
# - `data`: a data frame, whose own columns are left alone.
attached <- function(expr, data = NULL) {
  column <- extracted_column(expr)
  if (!is.null(column) && !call_names(expr)[1] %in% names(data)) {
    return(as_symbol(column))
  }
  if (is.call(expr)) {
    for (i in setdiff(which(vapply(as.list(expr), is.call, NA)), 1L)) {
      expr[[i]] <- attached(expr[[i]], data)
    }
  }
  expr
}

# The formula of a model that was given its outcome as a vector. `y =
# log(train$price)` says what the outcome is. `y = y` does not: the vector may
# be on another scale than a column of that name.
# - `expr`: the `y` argument of the model's call.
# Returns a formula such as `log(price) ~ 1`, or `~ 1`.
argument_formula <- function(expr, env) {
  left <- attached(expr)
  # A bare variable, which is not taken from a table, may not be a column.
  loose <- function(x) {
    is.name(x) || is.call(x) && is.null(extracted_column(x)) &&
      any(vapply(as.list(x)[-1], loose, NA))
  }
  told <- is.language(expr) && !loose(expr) &&
    !calls_beyond(left, row_wise_functions)
  rlang::new_formula(if (told) left, 1, env)
}

# The column in `data$y`, `data[["y"]]`, `data[rows, "y"]` or `data$y[rows]`.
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

# Those of `columns` that a function's code, helpers or models refer to.
columns_in_code <- function(fn, columns) {
  words <- lapply(if (rlang::is_closure(fn)) named_values(fn), function(x) {
    if (rlang::is_closure(x)) {
      code <- call("{", body(x))
      c(all.vars(code), code_strings(calls_within(code)))
    } else if (is.object(x) && !is.data.frame(x) && !is.language(x)) {
      all.vars(quietly(declared(x, "formula", emptyenv())))
    } else if (is.language(x)) {
      all.vars(x)
    } else if (is.character(x) && length(x) <= length(columns)) {
      x
    }
  })
  intersect(columns, as_utf8(as.character(unlist(words))))
}

# The columns that a function might not read: those that its code does not name,
# and identifiers, which it often names only to leave them out.
unnamed_columns <- function(data, named) {
  Filter(function(name) {
    !name %in% named || is_categorical(data[[name]]) &&
      is_identifier(data[[name]], name)
  }, names(data))
}
