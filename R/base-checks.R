# Checks of a user's arguments, made once on entry. Each returns its argument.

is_number <- function(x) {
  is.numeric(x) && length(x) == 1L && is.finite(x)
}

is_formula <- function(x) inherits(x, "formula")

is_one_sided <- function(x) is_formula(x) && length(x) == 2L

# Refuse an argument.
# - `x`: the value given.
# - `arg`: a string: the argument's name.
# - `expected`: a string: what it must be, to follow "must be".
# - `...`: further bullets.
abort_argument <- function(x, arg, expected, ...) {
  abort_conflocal(
    "argument", "{.arg {arg}} must be {expected}, not {show_value(x)}.", ...
  )
}

show_value <- function(x) {
  if (is.null(x) || is.atomic(x) && !is.object(x) && length(x) %in% 1:4) {
    return(deparse1(x))
  }
  if (is_formula(x)) {
    return(deparse1(x))
  }
  cli::format_inline("{.obj_type_friendly {x}}")
}

check_flag <- function(x, arg = rlang::caller_arg(x)) {
  if (!rlang::is_bool(x)) abort_argument(x, arg, "TRUE or FALSE")
  x
}

check_string <- function(x, arg = rlang::caller_arg(x)) {
  if (!rlang::is_string(x)) abort_argument(x, arg, "a single string")
  x
}

check_function <- function(x, arg = rlang::caller_arg(x)) {
  if (!is.function(x)) abort_argument(x, arg, "a function")
  x
}

check_count <- function(x, min = 1, arg = rlang::caller_arg(x)) {
  if (!is_number(x) || x != round(x) || x < min || x > .Machine$integer.max) {
    abort_argument(x, arg, paste("a whole number of at least", min))
  }
  as.integer(x)
}

check_seed <- function(x, arg = rlang::caller_arg(x)) {
  if (!is_number(x) || x != round(x) || abs(x) > .Machine$integer.max) {
    abort_argument(x, arg, "a whole number, as for `set.seed()`")
  }
  as.integer(x)
}

check_positive <- function(x, zero = FALSE, arg = rlang::caller_arg(x)) {
  if (!is_number(x) || x < 0 || x == 0 && !zero) {
    expected <- if (zero) "zero or a positive number" else "a positive number"
    abort_argument(x, arg, expected)
  }
  as.double(x)
}

check_probability <- function(x, arg = rlang::caller_arg(x)) {
  if (!is_number(x) || x <= 0 || x >= 1) {
    percent <- is_number(x) && x > 1 && x < 100
    abort_argument(
      x, arg, "a number between 0 and 1",
      i = if (percent) "For {x}%, write {.code {arg} = {x / 100}}."
    )
  }
  as.double(x)
}

check_choice <- function(x, choices, arg = rlang::caller_arg(x)) {
  if (!rlang::is_string(x) || !x %in% choices) {
    abort_argument(x, arg, cli::format_inline("{.or {.val {choices}}}"))
  }
  x
}

check_one_sided <- function(x, arg = rlang::caller_arg(x)) {
  if (!is_one_sided(x)) {
    abort_argument(x, arg, "a one-sided formula, such as `~ age + dose`")
  }
  x
}

# Check that `x` was made by one of a family of constructors.
# - `family`, `example`: strings, such as `"method"` and `"method_split()"`.
check_family <- function(x, family, example, arg = rlang::caller_arg(x)) {
  if (!inherits(x, paste0("conflocal_", family))) {
    abort_argument(
      x, arg, sprintf("made by a `%s_*()` call, such as `%s`", family, example),
      i = if (is.function(x)) "Did you leave out the parentheses?"
    )
  }
  x
}

# Refuse arguments that landed in `...`, and suggest the name that was meant.
check_unused <- function(...) {
  if (...length() == 0L) {
    return(invisible())
  }
  known <- setdiff(names(formals(sys.function(sys.parent()))), "...")
  abort_unused(c(...names(), "")[1], known)
}

abort_unused <- function(name, known) {
  if (is.na(name) || name == "") {
    abort_conflocal(
      "argument", "There is an unnamed argument that nothing uses.",
      i = "Name it as one of {.or {.arg {known}}}."
    )
  }
  distance <- utils::adist(name, known, ignore.case = TRUE)
  hint <- if (name == "alpha") {
    "Give the coverage instead: {.code level = 0.9} for {.code alpha = 0.1}."
  } else if (name %in% c("tails", "confidence", "folds", "centre")) {
    "Give it to the fit's method, as in {.code method_auto({name} = )}."
  } else if (min(distance) <= 2) {
    "Did you mean {.arg {known[which.min(distance)]}}?"
  } else {
    "The arguments are {.arg {known}}."
  }
  abort_conflocal("argument", "There is no argument {.arg {name}}.", i = hint)
}

check_installed <- function(package, purpose) {
  if (!requireNamespace(package, quietly = TRUE)) {
    abort_conflocal(
      "package", "The {.pkg {package}} package is needed {purpose}.",
      i = "Install it with {.code install.packages(\"{package}\")}."
    )
  }
  invisible(package)
}

load_packages <- function(packages) {
  for (package in packages) {
    if (!isNamespaceLoaded(package)) {
      check_installed(package, "to predict from this fit's model")
    }
  }
}

# Is this one of our own specifications, and not an object of the user's?
is_part <- function(x) inherits(x, "conflocal_spec")
