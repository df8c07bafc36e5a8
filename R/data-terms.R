# Parsing formulas into terms, and evaluating those on rows.
#
# Here *terms* are a list of `calls`, their `env` and the `columns` they read,
# not R's terms object. They stay calls so that no column name is ever parsed.

# The variables in `calls` that must be columns. The rest are constants from the
# formula's environment, such as `knots`.
call_columns <- function(calls, env, data) {
  variables <- unique(unlist(lapply(calls, all.vars), use.names = FALSE))
  bare <- vapply(Filter(is.name, calls), as.character, "")
  absent <- setdiff(variables[!as_utf8(variables) %in% names(data)], bare)
  is_constant <- vapply(absent, function(name) {
    value <- get0(name, env)
    !is.null(value) && !is.function(value) &&
      NROW(value) < max(2, nrow(data) / 2)
  }, NA)
  unique(as_utf8(as.character(setdiff(variables, absent[is_constant]))))
}

# Expand `.` and apply `-` in a formula.
# - `formula`: a formula or a terms object.
# - `data`: a data frame, whose names less `exclude` are what `.` stands for.
# Returns a list: `variables` and `terms` (lists of calls, offsets included,
# response excluded) and `intercept` (a flag).
expand_formula <- function(formula, data, exclude = NULL) {
  dot <- setdiff(names(data), c(exclude, row_settings, ""))
  dot <- vctrs::new_data_frame(rlang::rep_named(dot, list(logical())))
  summed <- summed_names(formula[[length(formula)]])
  plain <- length(summed) > 0L && !inherits(formula, "terms") &&
    !any(c(".", if (length(formula) == 3L) all.vars(formula[[2]])) %in% summed)
  # `terms()` takes seconds over thousands of columns.
  if (plain) {
    summed <- lapply(unique(summed), as.name)
    return(list(variables = summed, terms = summed, intercept = TRUE))
  }
  # R warns of its own workings where a name follows `.` and is no column.
  expanded <- suppressWarnings(
    stats::terms(formula, data = spelled_for(dot, formula))
  )
  variables <- as.list(attr(expanded, "variables"))[-1]
  factors <- attr(expanded, "factors")
  if (length(factors) == 0L) factors <- matrix(0L, length(variables), 0L)
  terms <- lapply(seq_len(ncol(factors)), function(j) {
    Reduce(function(a, b) call(":", a, b), variables[factors[, j] > 0])
  })
  offsets <- variables[attr(expanded, "offset")]
  list(
    variables = c(variables[rowSums(factors) > 0], offsets),
    terms = c(terms, offsets),
    intercept = attr(expanded, "intercept") == 1L
  )
}

# The names in a sum such as `a + b + c`, or `NULL` for anything else.
summed_names <- function(expr) {
  names <- list()
  while (rlang::is_call(expr, "+", n = 2L) && is.name(expr[[3]])) {
    names[[length(names) + 1L]] <- expr[[3]]
    expr <- expr[[2]]
  }
  if (is.name(expr)) rev(vapply(c(names, expr), as.character, ""))
}

# A formula with every term spelled out and a slim environment.
# - `exclude`: the columns that `.` leaves out.
explicit_formula <- function(formula, data, exclude = NULL) {
  expanded <- expand_formula(formula, data, exclude)
  terms <- lapply(expanded$terms, function(term) {
    if (is_grouping(term)) call("(", term) else term
  })
  if (!expanded$intercept || length(terms) == 0L) {
    terms <- c(list(as.double(expanded$intercept)), terms)
  }
  explicit <- rlang::new_formula(
    rlang::f_lhs(formula), Reduce(function(a, b) call("+", a, b), terms)
  )
  response <- if (length(formula) == 3L) list(formula[[2]])
  calls <- c(response, expanded$variables)
  env <- environment(formula) %||% globalenv()
  environment(explicit) <- slim_env(
    as.call(c(quote(list), calls)), env, call_columns(calls, env, data)
  )
  explicit
}

# Is a term a mixed model's, such as `1 | id`?
is_grouping <- function(call) rlang::is_call(call, c("|", "||"))

# The variables on a formula's right side, ready to evaluate on any rows.
# Returns a list: `calls` (named), `env` and `columns`.
new_terms <- function(formula, data, exclude = NULL) {
  calls <- expand_formula(formula, data, exclude)$variables
  terms_from_calls(calls, environment(formula) %||% globalenv(), data)
}

terms_from_calls <- function(calls, env, data) {
  calls <- stats::setNames(as.list(calls), vapply(calls, call_label, ""))
  columns <- call_columns(calls, env, data)
  everything <- as.call(c(quote(list), unname(calls)))
  list(
    calls = calls, env = slim_env(everything, env, columns), columns = columns
  )
}

# Terms that are plain columns.
# - `columns`: a character vector.
column_terms <- function(columns) {
  columns <- as_utf8(as.character(columns))
  calls <- lapply(rlang::set_names(columns), as_symbol)
  list(calls = calls, env = baseenv(), columns = columns)
}

# Some of the variables of `terms`, by name.
some_terms <- function(terms, names) {
  terms$calls <- terms$calls[names]
  used <- unlist(lapply(terms$calls, call_names))
  terms$columns <- intersect(terms$columns, used)
  terms
}

# Put plain columns in the place of the variables `names`.
with_plain_terms <- function(terms, names) {
  plain <- column_terms(some_terms(terms, names)$columns)$calls
  terms$calls[names] <- NULL
  terms$calls[names(plain)] <- plain
  terms
}

# Terms that can be evaluated, where a formula has specials such as `s(x)`.
evaluable_terms <- function(terms, data) {
  data <- vctrs::vec_slice(data, spread_positions(nrow(data), trial_size))
  special <- Filter(function(name) {
    call <- terms$calls[[name]]
    value <- quietly(eval_in(call, data, terms$env))
    is_grouping(call) || !is.null(value) && !is_row_valued(value, nrow(data)) ||
      is.null(get0(call_label(call[[1]]), terms$env)) && is.name(call[[1]])
  }, names(Filter(is.call, terms$calls)))
  with_plain_terms(terms, special)
}

# The most rows on which terms are tried out.
trial_size <- 2000L

is_row_valued <- function(value, n) is.atomic(value) && NROW(value) == n

# Terms for a formula that describes rows, and so must not see the outcome.
# - `setting`: see `bind_columns()`.
# - `arg`: a string: the argument that the formula was given as.
predictor_terms <- function(formula, setting, arg) {
  terms <- new_terms(formula, setting$data, c(setting$outcome, setting$unused))
  leaked <- intersect(terms$columns, setting$outcome)
  if (length(leaked) > 0L) {
    abort_conflocal(
      "combination", "{.arg {arg}} must not use the outcome, {.var {leaked}}.",
      i = "It is unknown for new rows. Take it out of the formula.",
      i = result_words(setting[["kind"]])[["cover"]]
    )
  }
  terms
}

# Functions whose result for one row does not depend on the other rows.
row_wise_functions <- c(
  "(", "+", "-", "*", "/", "^", "%%", "%/%", "<", "<=", ">", ">=", "==", "!=",
  "!", "&", "|", "%in%", "c", "I", "abs", "sqrt", "exp", "log", "log2", "log10",
  "log1p", "sin", "cos", "tanh", "round", "floor", "ceiling", "sign", "pmin",
  "pmax", "ifelse", "factor", "as.factor", "as.character", "as.numeric",
  "cbind", "interaction", "offset"
)

# Does `expr` call any function that is not among `functions`?
calls_beyond <- function(expr, functions) {
  if (!is.call(expr)) {
    return(FALSE)
  }
  !rlang::is_call(expr, functions, ns = "") ||
    any(vapply(as.list(expr)[-1], calls_beyond, NA, functions))
}

# Evaluate terms.
# Returns a data frame with a column, perhaps a matrix, for each variable.
terms_frame <- function(terms, data) {
  frame <- lapply(terms$calls, function(call) {
    if (is.name(call)) {
      return(.subset2(data, call_label(call)))
    }
    term_values(call, data, terms$env)
  })
  vctrs::new_data_frame(frame, n = nrow(data))
}

# Evaluate one variable, which must give a value for each row.
term_values <- function(call, data, env) {
  # `poly()` of several variables misreads a single row as a degree.
  if (nrow(data) == 1L) {
    twice <- term_values(call, vctrs::vec_slice(data, c(1L, 1L)), env)
    return(vctrs::vec_slice(twice, 1L))
  }
  value <- tryCatch(eval_in(call, data, env), error = identity)
  if (inherits(value, "error")) {
    # A function that refuses missing values gives them a missing result.
    known <- which(is_complete(data[names(data) %in% call_names(call)]))
    if (length(known) == nrow(data)) {
      abort_conflocal(
        "formula", "Can't evaluate {.code {call_label(call)}}.",
        parent = value
      )
    }
    value <- if (length(known) > 0L) {
      term_values(call, vctrs::vec_slice(data, known), env)
    }
    value <- vctrs::vec_slice(value %||% NA, match(seq_len(nrow(data)), known))
  }
  if (NROW(value) != nrow(data)) {
    abort_conflocal(
      "formula", "{.code {call_label(call)}} must give one value a row.",
      i = if (rlang::is_call(call, "c")) "To bind outcomes, use {.fn cbind}."
    )
  }
  value
}

arithmetic_functions <- c(
  "(", "+", "-", "*", "/", "^", "I", "abs", "sqrt", "exp", "log", "log2",
  "log10", "log1p", "offset", "scale", "poly", "ns", "bs"
)

# The columns of text that terms would do arithmetic on. Text in `log(x)` should
# be blamed on the column, not on `log()`.
arithmetic_columns <- function(terms, data) {
  calls <- Filter(function(call) {
    is.call(call) && !calls_beyond(call, arithmetic_functions)
  }, terms$calls)
  text <- names(Filter(is_categorical, data))
  intersect(text, unlist(lapply(calls, call_names)))
}

# As `terms_frame()`, for callers that cope with undefined values.
# - `terms`: terms, or `NULL` for none.
quiet_frame <- function(terms, data) {
  if (all(vapply(terms$calls, is.name, NA))) {
    return(terms_frame(terms, data))
  }
  suppressWarnings(terms_frame(terms, data))
}
