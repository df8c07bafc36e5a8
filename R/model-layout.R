# Rebuilding the matrix of a model that knows only the names of its columns.
#
# A *layout* says how to make that matrix from a data frame. The names are never
# parsed, only compared with those that the user's columns could have produced.

# The inputs of a model with no formula.
unnamed_inputs <- function(model, formula, data, training) {
  data <- data[setdiff(names(data), call_names(formula))]
  told <- as_utf8(as.character(declared(model, "variables")))
  each <- if (length(told) > 0L) list(told) else variable_names(model, training)
  for (variables in each) {
    if (all(variables %in% names(data)) && !any(is_wide(data[variables]))) {
      examples <- held_examples(model, column_terms(variables), training)
      return(typed_inputs(column_terms(variables), variables, examples))
    }
    layout <- new_layout(variables, data, training$x)
    if (length(layout$absent) == 0L || length(told) > 0L) {
      return(layout_inputs(layout))
    }
  }
  list()
}

is_wide <- function(data) vapply(data, NCOL, 0L) > 1L

# The vectors of names in a model that may be those of its variables.
# Returns a list, the likeliest first.
variable_names <- function(model, training) {
  found <- Filter(is.character, model_parts(model))
  found <- lapply(unname(found), function(x) {
    as_utf8(setdiff(x, c("(Intercept)", NA)))
  })
  found <- Filter(length, found)
  counts <- vctrs::vec_count(found, sort = "location")
  likely <- counts$key[order(-lengths(counts$key), -counts$count)]
  given <- extracted_column(model_arguments(model)$x)
  table <- if (isTRUE(training$all)) names(training$data)
  Filter(length, c(list(given, table), utils::head(likely, 50L)))
}

layout_inputs <- function(layout) {
  if (length(layout$absent) > 0L || length(layout$variables) == 0L) {
    abort_conflocal(
      "column", "Can't find the model's {.var {layout$absent}} in {.arg data}.",
      i = "Add the columns, or wrap it in a function that builds its matrix:",
      " " = "function(data) predict(model, model.matrix(~ ..., data)[, -1])"
    )
  }
  levels <- Filter(length, lapply(layout$codings, `[[`, "levels"))
  examples <- lapply(levels, example_factor)
  inputs <- named_inputs(names(layout$codings), examples)
  c(inputs[names(inputs) != "certain"], list(layout = layout))
}

# The layout of a matrix of the numeric columns, in their order. A model that
# names a factor as one variable gets its codes, as from `data.matrix()`.
numeric_layout <- function(model, inputs, blueprint, rows) {
  numbers <- Filter(is.numeric, rows)
  matrices <- Filter(is.matrix, numbers)
  if (is.null(inputs$columns) && length(matrices) == 1L) numbers <- matrices
  codings <- new_encoder(numbers)
  if (identical(declared(model, "variables"), names(rows))) {
    types <- Filter(function(type) type$kind == "factor", blueprint$types)
    codings <- c(codings, Map(function(type, name) {
      codes <- cbind(c(seq_along(type$levels), NA) + 0)
      list(names = name, levels = type$levels, codes = codes)
    }, types, names(types)))
    codings <- codings[intersect(names(rows), names(codings))]
  }
  variables <- unlist(lapply(codings, `[[`, "names"), use.names = FALSE)
  list(codings = codings, variables = variables)
}

# How to make a matrix with these variables from a data frame.
# - `x`: the training matrix, or `NULL`.
# Returns a list: the `codings` of the columns that are needed (see
# data-matrix.R), the `variables`, and those that are `absent`.
new_layout <- function(variables, data, x = NULL) {
  codings <- Map(
    layout_coding, data, names(data),
    MoreArgs = list(setdiff(variables, ""), x, names(data))
  )
  source <- rep(names(codings), lengths(lapply(codings, `[[`, "names")))
  at <- match(variables, unlist(lapply(codings, `[[`, "names")))
  list(
    codings = codings[unique(source[at[!is.na(at)]])], variables = variables,
    absent = variables[is.na(at)]
  )
}

# The coding (see data-matrix.R) that gives a column the model's names for it.
layout_coding <- function(column, name, variables, x, columns) {
  if (is_categorical(column)) {
    # A variable with another column's name is not a level of this one.
    variables[variables %in% setdiff(columns, name)] <- ""
    return(contrast_coding(column, name, variables, x))
  }
  index <- seq_len(NCOL(column))
  # A matrix's columns go by their own names, or by those that `model.matrix()`
  # or glmnet would give them.
  spellings <- if (length(dim(column)) == 2L) {
    list(
      colnames(column) %||% paste0("V", index),
      paste0(name, colnames(column) %||% index)
    )
  } else {
    list(name, paste0(name, "TRUE"))
  }
  hits <- vapply(spellings, function(names) sum(names %in% variables), 0L)
  list(names = spellings[[which.max(hits)]])
}

# The contrasts that would give a factor's columns the model's names for them.
contrast_coding <- function(column, name, variables, x) {
  levels <- levels(as.factor(column))
  declared <- if (!is.null(attr(column, "contrasts"))) stats::contrasts(column)
  named <- function(codes) {
    paste0(name, colnames(codes) %||% seq_len(ncol(codes)))
  }
  mine <- variables[startsWith(variables, name)]
  if (length(levels) > 1L && length(mine) > 0L) {
    options <- contrast_options(levels, declared)
    # A level with its own dummy is not the baseline, which the rows may lack.
    dummies <- intersect(paste0(name, levels), mine)
    options <- Filter(function(codes) {
      all(named(codes) %in% mine, dummies %in% named(codes))
    }, options)
    if (!is.null(x) && length(options) > 1L) {
      # The training matrix holds the rows of the contrasts that made it.
      options <- c(Filter(function(codes) {
        rows <- function(x) vctrs::vec_unique(unname(round(x, 8)))
        used <- x[, match(named(codes), variables), drop = FALSE]
        all(vctrs::vec_in(rows(used), rows(codes)))
      }, options), options)
    }
    if (length(options) > 0L) {
      codes <- options[[1]]
      return(list(
        names = named(codes), levels = levels, codes = rbind(unname(codes), NA)
      ))
    }
  }
  dummy_coding(name, levels, mine)
}

# The ways to code a factor's levels, the likeliest first.
# - `declared`: the factor's own contrasts, or `NULL`.
# Returns a list of matrices, with a row for each level.
contrast_options <- function(levels, declared) {
  usual <- c(
    getOption("contrasts"), "contr.treatment", "contr.sum", "contr.helmert",
    "contr.SAS"
  )
  usual <- lapply(unique(usual), function(name) {
    quietly(match.fun(name)(levels))
  })
  full <- stats::contr.treatment(levels, contrasts = FALSE)
  Filter(is.matrix, c(list(declared, full), usual))
}

# Dummies for the levels that a model names, which the rows at hand may lack.
# - `mine`: the model's variables that start with the factor's name.
dummy_coding <- function(name, levels, mine) {
  listed <- substring(mine, nchar(name) + 1L)
  if (!any(listed %in% levels)) {
    return(list(names = character()))
  }
  baseline <- utils::head(setdiff(levels, listed), 1L)
  list(
    names = mine, levels = c(listed, baseline),
    codes = rbind(diag(length(mine)), if (length(baseline) > 0L) 0, NA)
  )
}

# Build the double matrix that has the layout's variables as its columns.
layout_matrix <- function(layout, data) {
  x <- encode(layout$codings, data[names(layout$codings)])
  x[, match(layout$variables, colnames(x)), drop = FALSE]
}
