#' Refit, or read held-out values, as for `lm()`
#'
#' `update()` repeats the call that made a fit, with changes. `fitted()` gives
#' predictions for the rows of `data`, each by a model that had not seen that
#' row, and `residuals()` the outcomes less those predictions. They are in the
#' order of those rows, and have no names, since a fit keeps no row names.
#'
#' The call is run again where `update()` is called, so the data and the model
#' are whatever their names stand for by then, and rows are divided afresh. So a
#' fit from [conformal_fit()] trains a new model, whatever you change. A fit
#' from [conformalize()] keeps your model, and `update(fit, data = rows)`
#' calibrates it on other rows. For intervals at another level,
#' [predict()][predict.conflocal_fit] is enough. The call does not have the rows
#' that [conformal_update()] added, so such a fit needs `data`.
#'
#' For several outcomes, `fitted()` and `residuals()` give a matrix.
#' For classes, `fitted()` gives the likeliest class, and there are no
#' residuals.
#'
#' A row that only trained the model, or was dropped, has `NA`. A fit of more
#' than 50,000 rows keeps no such values, nor does [method_full()] or a fit made
#' with `keep_rows = FALSE`: use [augment()][augment.conflocal_fit] on rows that
#' the fit has not seen.
#'
#' @param object A fit from [conformalize()] or [conformal_fit()].
#' @param formula. For a fit from [conformal_fit()], a change to its formula, as
#'   in [update.formula()].
#' @param ... For `update()`, named arguments to change; `NULL` restores a
#'   default. For the others, must be empty.
#' @param evaluate A flag: make the fit, rather than return the call?
#' @return `update()` returns a fit. The others return a double vector, with an
#'   element for each row of `data`, on the scale of the intervals.
#' @examples
#' set.seed(1)
#' fit <- conformal_fit(mpg ~ wt, mtcars, learner_linear(), method_jackknife())
#' update(fit, . ~ . + hp, level = 0.8)
#' head(residuals(fit))
#' @export
update.conflocal_fit <- function(object, formula., ..., evaluate = TRUE) {
  fit <- open_fit(object, answering = FALSE)
  call <- fit[["call"]] %||% abort_conflocal(
    "update", "This fit was saved before fits kept their call.",
    i = "Call {.fn conformalize} or {.fn conformal_fit} again."
  )
  changes <- match.call(expand.dots = FALSE)$...
  if (!missing(formula.)) {
    if (is.null(fit[["formula"]])) {
      abort_conflocal(
        "update", "The formula belongs to the model, not to this fit.",
        i = "Update the model, and give it as {.arg model}."
      )
    }
    changes$formula <- stats::update.formula(fit$formula, formula.)
  }
  call <- changed_call(call, changes, fit$method[["updates"]] %||% 0)
  if (check_flag(evaluate)) eval(call, parent.frame()) else call
}

# A fit's call with some arguments changed, or an error if it can't be rerun.
# - `changes`: a list of arguments, not yet evaluated.
# - `added`: the number of outcomes that updates have given the fit.
changed_call <- function(call, changes, added) {
  if (!all(nzchar(rlang::names2(changes)))) abort_unused("", names(call)[-1])
  arguments <- as.list(call)
  arguments[names(changes)] <- changes
  arguments <- Filter(Negate(is.null), arguments)
  lost <- names(Filter(function(x) identical(x, unkept), arguments))
  if (length(lost) > 0L) {
    abort_conflocal(
      "update", "The fit's call held {.arg {lost}} by value, and does not now.",
      i = "Give {.arg {lost}} to {.fn update}."
    )
  }
  if (added > 0 && is.null(changes[["data"]])) {
    abort_conflocal(
      "update",
      "A new fit would lack the {format_count(added)}
       {cli::qty(added)}outcome{?s} that {.fn conformal_update} gave this one.",
      i = "Give {.fn update} all the rows as {.arg data}. For intervals at
           another level, give that to {.fn predict}."
    )
  }
  as.call(arguments)
}

unkept <- quote(`(not kept)`)

# A longer vector in a call is data, and not a setting.
longest_setting <- 1000L

# A call without the data and environments that `do.call()` puts into one.
slim_call <- function(call, verb) {
  slim <- function(x) {
    if (is_formula(x)) attributes(x) <- NULL
    if (is.call(x)) {
      parts <- lapply(as.list(x), slim)
      whole <- !any(vapply(parts, identical, NA, unkept))
      return(if (whole) as.call(parts) else unkept)
    }
    small <- is.name(x) || is.null(x) || is.pairlist(x) ||
      is.atomic(x) && length(x) <= longest_setting ||
      is_part(x) && is_plain(x)
    if (inherits(x, "srcref")) NULL else if (small) x else unkept
  }
  head <- call("::", quote(conflocal), as.name(verb))
  as.call(c(head, lapply(as.list(call)[-1], slim)))
}

# Is a list free of data frames, and of whatever holds an environment?
is_plain <- function(x) {
  is.null(x) || is.atomic(x) ||
    is.list(x) && !is.data.frame(x) && all(vapply(x, is_plain, NA))
}

#' @rdname update.conflocal_fit
#' @export
fitted.conflocal_fit <- function(object, ...) {
  check_unused(...)
  shown_held_out(open_fit(object))$pred
}

#' @rdname update.conflocal_fit
#' @export
residuals.conflocal_fit <- function(object, ...) {
  check_unused(...)
  fit <- open_fit(object)
  if (length(fit_margins(fit)) == 0L) abort_kind(fit$outcome, "give residuals")
  values <- shown_held_out(fit)
  values$y - values$pred
}

# The held-out `y` and `pred` on the scale of the results, as a list. Each has
# an element for each row of the data that the fit was made from.
shown_held_out <- function(fit) {
  kept <- fit[["held_out"]] %||% abort_conflocal(
    "held_out", "This fit keeps no held-out predictions.",
    i = if (is.null(fit[["sample"]])) {
      "{.code keep_rows = FALSE} drops them."
    } else if (sum(fit$rows, na.rm = TRUE) > held_out_limit) {
      "A table of over {format_count(held_out_limit)} rows keeps none."
    } else {
      "{fit$method$label} has made none."
    },
    i = "Use {.code augment(fit, new_data)}, which adds {.var .pred} and
         {.var .resid} to rows that it has not seen."
  )
  values <- list(
    y = map_columns(fit, kept$y, mapped_values),
    pred = map_columns(fit, kept$pred, function(margin, pred) {
      in_range(margin, mapped_values(margin, pred))
    })
  )
  lapply(values, vctrs::vec_slice, match(seq_len(kept$n), kept$id))
}
