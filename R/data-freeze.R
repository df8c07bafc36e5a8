# Finding terms whose value for one row depends on the other rows, such as
# `x - mean(x)`, and freezing them: fixing what they learn from given rows.

# The names of the variables whose values change with the other rows. Each is
# tried on complete rows, and on rows with a missing value.
# - `strict`: a flag: does a variable count if it only fails on a few rows?
entangled_terms <- function(terms, data, strict = TRUE) {
  Filter(function(name) {
    call <- terms$calls[[name]]
    data <- data[names(data) %in% call_names(call)]
    at <- which(is_complete(data))
    data <- vctrs::vec_slice(data, at[spread_positions(length(at), trial_size)])
    if (nrow(data) == 0L) {
      return(FALSE)
    }
    data <- with_gaps(data)
    evaluate <- function(data) {
      x <- term_values(call, data, terms$env)
      if (is_categorical(x)) as.character(x) else matrix(as.double(x), NROW(x))
    }
    answer <- function(rows) {
      value <- if (strict) evaluate(rows) else quietly(evaluate(rows))
      at <- if (is.null(value)) vctrs::vec_match(rows, data)
      list(value = value %||% vctrs::vec_slice(evaluate(data), at))
    }
    length(batch_faults(answer, data)) > 0L
  }, names(Filter(may_learn, terms$calls)))
}

# Refuse variables whose values change with the other rows.
# - `remedy`: a string: a cli template.
check_row_wise <- function(terms, data, remedy, ..., strict = TRUE) {
  entangled <- entangled_terms(terms, data, strict)
  if (length(entangled) > 0L) {
    abort_conflocal(
      c("batch", "formula"),
      "A row's value of {.code {entangled}} depends on the other rows.",
      i = remedy, ...
    )
  }
  terms
}

# Add a copy of the first row for each column, with that column missing.
with_gaps <- function(data) {
  n <- nrow(data)
  with_columns(
    vctrs::vec_slice(data, c(seq_len(n), rep(1L, ncol(data)))),
    Map(function(x, j) {
      vctrs::vec_slice(x, c(seq_len(n), replace(rep(1L, ncol(data)), j, NA)))
    }, data, seq_along(data))
  )
}

# Might a call's value for one row depend on the other rows?
may_learn <- function(call) {
  # A factor's labels are its own row's, but its codes are not.
  if (rlang::is_call(call, c("factor", "as.factor"), n = 1L)) call <- call[[2]]
  coding <- c("factor", "as.factor", "interaction")
  calls_beyond(call, setdiff(row_wise_functions, coding))
}

# Fix what terms learn, from the rows in `data`.
terms_train <- function(terms, data) {
  terms <- with_predvars(terms, data)
  for (name in entangled_terms(terms, data)) {
    terms$calls[[name]] <- freeze(terms$calls[[name]], data, terms$env)
  }
  terms
}

# Fix what `lm()` would fix of terms, such as a spline's knots.
with_predvars <- function(terms, data) {
  learning <- names(Filter(may_learn, terms$calls))
  values <- terms_frame(some_terms(terms, learning), data)
  terms$calls[learning] <- Map(function(value, call) {
    if (anyNA(value)) {
      known <- is_complete(data[names(data) %in% call_names(call)])
      value <- term_values(call, vctrs::vec_slice(data, known), terms$env)
    }
    stats::makepredictcall(value, call)
  }, values, terms$calls[learning])
  terms
}

# Replace whatever a call computes from all the rows by constants. A summary,
# such as `mean(x)`, becomes its value. A part with a value for each row has its
# knots, centre, breaks or levels written into it.
# - `inner`: a flag: is this call an argument of another?
freeze <- function(call, data, env, inner = FALSE) {
  reads <- function(x) any(as_utf8(all.names(x)) %in% names(data))
  if (!reads(call) || rlang::is_call(call, c("function", "~"))) {
    return(call)
  }
  value <- quietly(eval_in(call, data, env))
  if (is.null(value)) {
    return(call)
  }
  if (inner && NROW(value) != nrow(data)) {
    return(value)
  }
  given <- call
  for (i in which(vapply(as.list(call), is.call, NA))) {
    call[[i]] <- freeze(call[[i]], data, env, inner = TRUE)
  }
  if (rlang::is_call(call, "cut")) {
    learned <- reads(match.call(cut.default, given)$breaks)
    return(freeze_cut(call, value, learned, data, env))
  }
  if (inner && is.factor(value)) {
    return(rlang::call2(
      "factor", rlang::call2("as.character", call),
      levels = levels(value), ordered = is.ordered(value)
    ))
  }
  stats::makepredictcall(value, call)
}

# Fix the breaks of a `cut()` call. Learned breaks get infinite outer ends.
# - `value`: the call's result on `data`.
# - `learned`: a flag: did the breaks come from the rows?
freeze_cut <- function(call, value, learned, data, env) {
  call <- match.call(cut.default, call)
  x <- eval_in(call$x, data, env)
  breaks <- eval(call$breaks, env)
  if (!is.numeric(x) || length(breaks) > 1L && !learned) {
    return(call)
  }
  if (length(breaks) == 1L) {
    ends <- range(x, na.rm = TRUE)
    breaks <- seq.int(ends[1], ends[2], length.out = breaks + 1L)
  }
  call$breaks <- c(-Inf, unname(sort(breaks))[-c(1L, length(breaks))], Inf)
  if (is.factor(value)) call$labels <- levels(value)
  call
}

# Freeze the terms of a formula that another package's fitter would not freeze
# itself through `makepredictcall()`.
frozen_formula <- function(formula, data) {
  terms <- new_terms(formula, data)
  if (!any(vapply(terms$calls, may_learn, NA))) {
    return(formula)
  }
  terms <- evaluable_terms(terms, data)
  trained <- quietly(terms_train(terms, data))
  for (name in names(trained$calls)) {
    call <- terms$calls[[name]]
    by_stats <- quietly(
      stats::makepredictcall(eval_in(call, data, terms$env), call)
    )
    if (!identical(by_stats, trained$calls[[name]])) {
      formula[[3]] <- replace_call(formula[[3]], call, trained$calls[[name]])
    }
  }
  formula
}

# `expr`, with `new` wherever it has `old`.
replace_call <- function(expr, old, new) {
  if (identical(expr, old)) {
    return(new)
  }
  if (is.call(expr)) {
    for (i in which(vapply(as.list(expr), is.call, NA))) {
      expr[[i]] <- replace_call(expr[[i]], old, new)
    }
  }
  expr
}

# Trained terms, with plain columns in the place of what cannot be frozen.
unentangled_terms <- function(terms, data) {
  terms <- suppressWarnings(terms_train(terms, data))
  with_plain_terms(terms, entangled_terms(terms, data))
}
