# A finished fit is sealed, and the seal is checked wherever a fit comes in.

# Give a finished fit its class, and a summary by which damage will show.
# - `before`: an opened fit, whose seal serves for the parts that are shared.
seal_fit <- function(fit, before = NULL) {
  fit <- new_fit(fit)
  fit$seal <- NULL
  fit$seal <- Map(function(part, name) {
    kept <- if (rlang::is_reference(part, before[[name]])) before$seal[[name]]
    kept %||% cpp_seal(part)
  }, fit, names(fit))
  structure(fit, class = "conflocal_fit")
}

# Check a fit that the user gives, and load the packages that its model needs.
# - `answering`: a flag: is the fit to answer rows? One whose model has changed
#   can only be described.
# Returns the fit, as a plain list.
open_fit <- function(object, answering = TRUE) {
  if (!inherits(object, "conflocal_fit") || !is.list(object)) {
    abort_argument(
      object, "object", "a fit from `conformalize()` or `conformal_fit()`",
      i = if (inherits(object, "conflocal_forecast")) {
        "For what a forecast can do, see {.code ?predict.conflocal_forecast}."
      }
    )
  }
  fit <- recalled_fit(object)
  if (is.null(fit)) {
    fit <- unsealed_fit(object)
    if (!isTRUE(fit$questions$shared)) fit <- with_questions_asked(fit)
    remember_fit(object, fit)
  }
  load_packages(fit$packages)
  # The user can change a shared model at any time.
  if (isTRUE(fit$questions$shared)) fit <- with_questions_asked(fit)
  if (answering) check_unchanged(fit)
  fit
}

unsealed_fit <- function(object) {
  fields <- c(names(fit_types$always), names(fit_types$sometimes))
  fit <- checked_parts(unclass(object), c("format", "method"), fields)
  load_packages(fit$packages)
  switch(fit$format,
    from_format_1(fit),
    from_format_2(fit),
    from_format_3(fit),
    fit
  )
}

# The parts of a saved object, once its format and its seal have been checked.
# - `needed`, `fields`: the names of the parts that it must have, and may have.
checked_parts <- function(fit, needed, fields = needed) {
  if (is_number(fit[["format"]]) && fit$format > fit_format) {
    abort_conflocal(
      "format",
      "This fit was saved in format {fit$format}, by a newer conflocal.",
      i = "This version reads up to format {fit_format}. Update the package."
    )
  }
  seal <- if (is.list(fit[["seal"]])) fit$seal
  # A note that the user has put beside its parts is no part of a fit.
  fit <- fit[names(fit) %in% c(names(seal), fields)]
  held <- names(Filter(Negate(is.null), fit))
  for (part in setdiff(c(needed, names(seal), held), "seal")) {
    if (!cpp_seal_holds(fit[[part]], seal[[part]])) {
      abort_conflocal(
        "damaged", "This fit is damaged: its {.field {part}} has changed.",
        i = "Restore it from a good copy, or fit it again."
      )
    }
  }
  fit
}

# Fits that were checked lately, each beside its opened form, so that a loop of
# calls checks a fit once. R copies what two places hold before it changes it,
# so the same object is still the same fit.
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

# Let the fits go, so that one which the user removes gives its memory back. The
# signal lives through one garbage collection, and so into a generation that R
# collects only now and then.
forget_at_collection <- function() {
  checked$signal <- new.env(parent = emptyenv())
  reg.finalizer(checked$signal, forget_fits)
  garbage <- new.env(parent = emptyenv())
  reg.finalizer(garbage, drop_signal)
}

drop_signal <- function(garbage) checked$signal <- NULL

forget_fits <- function(signal) checked$fits <- NULL
