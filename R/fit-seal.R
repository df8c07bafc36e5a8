# A finished fit is sealed, and the seal is checked wherever a fit comes in. A
# forecast is sealed and opened in the same way, and has only its own `types`.

# Give a finished fit its class, and a summary of each field by which damage
# will show.
# - `before`: an opened fit, whose seal serves for the fields that are shared.
# - `types`: the class and the fields that it is to have, as in `fit_types`.
seal_fit <- function(fit, before = NULL, types = fit_types) {
  fit <- new_fit(fit, types)
  fit$seal <- NULL
  fit$seal <- Map(function(part, name) {
    kept <- if (rlang::is_reference(part, before[[name]])) before$seal[[name]]
    kept %||% cpp_seal(part)
  }, fit, names(fit))
  structure(fit, class = types$class)
}

# Check a fit that the user gives, and load the packages that its model needs.
# - `answering`: a flag: is the fit to answer rows? One whose model has changed
#   can only be described.
# - `types`: as in `seal_fit()`.
# Returns the fit, as a plain list.
open_fit <- function(object, answering = TRUE, types = fit_types) {
  if (!inherits(object, types$class) || !is.list(object)) {
    abort_argument(
      object, "object", "a fit from `conformalize()` or `conformal_fit()`",
      i = if (inherits(object, "conflocal_forecast")) {
        "For what a forecast can do, see {.code ?predict.conflocal_forecast}."
      }
    )
  }
  fit <- recalled_fit(object)
  if (is.null(fit)) {
    fit <- unsealed_fit(object, types)
    if (!isTRUE(fit$questions$shared)) fit <- with_questions_asked(fit)
    remember_fit(object, fit)
  }
  load_packages(fit$packages)
  # The user can change a shared model at any time.
  if (isTRUE(fit$questions$shared)) fit <- with_questions_asked(fit)
  if (answering) check_unchanged(fit)
  fit
}

# A fit as a plain list with today's fields, once its seal has been checked.
unsealed_fit <- function(object, types) {
  fit <- unclass(object)
  check_readable(fit)
  fields <- c(names(types$always), names(types$sometimes))
  seal <- if (is.list(fit[["seal"]])) fit$seal
  # A note that the user has put beside its parts is no part of a fit.
  fit <- fit[names(fit) %in% c(names(seal), fields)]
  held <- names(Filter(Negate(is.null), fit))
  for (part in setdiff(c("format", names(seal), held), "seal")) {
    if (!cpp_seal_holds(fit[[part]], seal[[part]])) {
      abort_conflocal(
        "damaged", "This fit is damaged: its {.field {part}} has changed.",
        i = "Restore it from a good copy, or fit it again."
      )
    }
  }
  load_packages(fit$packages)
  new_fit(brought_up_to_date(fit, types$class), types)
}

# A cache of the fits that were checked lately, each beside its opened form, so
# that a loop of calls checks a fit once. R copies an object that two places
# hold before it changes it, so one at the same address has not changed.
checked <- new.env(parent = emptyenv())
checked_limit <- 16L

recalled_fit <- function(object) {
  for (entry in checked$fits) {
    if (rlang::is_reference(entry$object, object)) {
      return(entry$fit)
    }
  }
}

remember_fit <- function(object, fit) {
  force(fit)
  if (is.null(checked$fits)) forget_at_collection()
  entry <- list(object = object, fit = fit)
  checked$fits <- utils::head(c(list(entry), checked$fits), checked_limit)
  fit
}

# Have the garbage collector empty the cache, so that a fit which the user
# removes gives its memory back. That should not happen at every collection. So
# the first one only drops `signal`, which has by then moved to a generation
# that R seldom collects, and the cache is emptied when `signal` is collected.
forget_at_collection <- function() {
  checked$signal <- new.env(parent = emptyenv())
  reg.finalizer(checked$signal, forget_fits)
  garbage <- new.env(parent = emptyenv())
  reg.finalizer(garbage, drop_signal)
}

drop_signal <- function(garbage) checked$signal <- NULL

forget_fits <- function(signal) checked$fits <- NULL
