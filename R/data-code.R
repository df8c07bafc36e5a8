# Finding the variables and functions that a piece of R code refers to.

# The names that a list of calls uses, except the variables that are `supplied`.
# Returns a list: `variables` and `functions`.
call_needs <- function(calls, supplied = NULL) {
  used <- as.character(unlist(lapply(calls, all.names)))
  variables <- as.character(unlist(lapply(calls, all.vars, unique = FALSE)))
  names <- unique(used)
  count <- function(x) tabulate(match(x, names), length(names))
  list(
    variables = unique(variables[!as_utf8(variables) %in% supplied]),
    functions = names[count(used) > count(variables)]
  )
}

# As `call_needs()`, for a formula. Predicting does not need its left side.
formula_needs <- function(formula, supplied) {
  formula <- unclass(formula)
  calls <- c(list(formula), Filter(is.call, attributes(formula)))
  if (length(formula) == 3L && rlang::is_call(formula, "~")) {
    left <- setdiff(all.vars(formula[[2]]), all.vars(formula[[3]]))
    if ("$" %in% all.names(formula[[2]])) supplied <- c(supplied, left)
  }
  call_needs(calls, supplied)
}

# As `call_needs()`, for a function.
# Returns `all` too, a flag: does it compute names, and so perhaps use anything?
closure_needs <- function(fn, supplied = NULL) {
  own <- names(formals(fn))
  code <- as.call(c(quote(list), formals(fn), body(fn)))
  # A package's own frames hold little, and its many functions must be quick.
  if (isNamespace(topenv(environment(fn), NULL))) {
    return(call_needs(list(code), own))
  }
  calls <- calls_within(code)
  calls_to <- function(...) Filter(function(x) rlang::is_call(x, c(...)), calls)
  strings <- code_strings(calls)
  formulas <- lapply(grep("~", strings, value = TRUE), function(text) {
    quietly(str2lang(text))
  })
  quoted <- calls_to("~", "quote", "bquote", "expression", "substitute")
  needs <- call_needs(c(quoted, formulas), c(supplied, own))
  found <- quietly(codetools::findGlobals(fn, merge = FALSE)) %||%
    call_needs(list(code), own)
  # A lookup that says where to look does not reach into the function's frames.
  sought <- Filter(function(call) {
    !any(rlang::names2(call)[-(1:2)] %in% c("", "envir", "pos")) ||
      any(c("environment", "parent.frame", "parent.env") %in% all.names(call))
  }, calls_to("get", "get0", "mget", "dynGet", "exists"))
  sought <- lapply(sought, function(call) as.list(call)[2][[1]])
  pasted <- Filter(function(call) {
    any(c("paste", "paste0", "sprintf") %in% all.names(as.list(call)[2][[1]]))
  }, calls_to("do.call", "match.fun"))
  list(
    variables = unique(c(
      found$variables, needs$variables, unlist(Filter(is.character, sought)),
      setdiff(c(read_before_set(code, calls), "..."), own)
    )),
    functions = unique(c(found$functions, needs$functions, strings)),
    all = !all(vapply(sought, is.character, NA)) || length(pasted) > 0L ||
      length(calls_to("parse", "str2lang", "as.name", "as.symbol")) > 0L
  )
}

# Local variables that start from an outer one, as in `x <- x + 1`.
read_before_set <- function(code, calls) {
  set <- Filter(function(x) rlang::is_call(x, c("<-", "="), n = 2L), calls)
  names <- vapply(set, function(x) c(all.vars(x[[2]]), "")[1], "")
  first <- set[!duplicated(names)]
  names <- unique(names)
  words <- all.names(code)
  afresh <- words[match(names, words) - 1L] %in% c("<-", "=", "for") &
    !as.logical(Map(`%in%`, names, lapply(lapply(first, `[[`, 3L), all.vars)))
  names[!afresh]
}

# A call and all the calls inside it, in the order in which they are written. A
# sum of a thousand terms is too deep for recursion.
calls_within <- function(expr) {
  found <- list()
  waiting <- Filter(is.call, list(expr))
  while (length(waiting) > 0L) {
    call <- unclass(waiting[[1]])
    found[[length(found) + 1L]] <- call
    waiting <- c(Filter(is.call, as.list(call)), waiting[-1])
  }
  found
}

code_strings <- function(calls) {
  found <- lapply(calls, function(call) Filter(is.character, as.list(call)))
  found <- as.character(unlist(found, use.names = FALSE))
  unique(found[!is.na(found) & nchar(found, "bytes") %in% 1:1000])
}

# The objects that a user's function refers to, directly or through its helpers.
# Returns a list, which starts with the function. Plain lists are opened.
named_values <- function(fn) {
  found <- list(fn)
  at <- 0L
  while ((at <- at + 1L) <= length(found)) {
    x <- found[[at]]
    values <- if (rlang::is_bare_list(x)) {
      Filter(has_parts, utils::head(x, 20L))
    } else if (is_own_function(x)) {
      needs <- closure_needs(x)
      lapply(c(needs$variables, needs$functions), function(name) {
        value <- quietly(get0(name, environment(x)))
        if (!is.function(value) || is_own_function(value)) value
      })
    }
    for (value in Filter(Negate(is.null), values)) {
      known <- vapply(found, rlang::is_reference, NA, value)
      if (!any(known)) found <- c(found, list(value))
    }
  }
  found
}

is_own_function <- function(x) {
  rlang::is_closure(x) && !isNamespace(topenv(environment(x), NULL))
}
