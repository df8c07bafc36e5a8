# Terms that a formula gives a meaning of their own: offsets, and `(1 | id)`.

# The offsets among a formula's terms, as a list of calls.
formula_offsets <- function(formula) {
  right <- formula[[3]]
  if ("offset" %in% all.names(right)) {
    terms <- stats::terms(formula, allowDotAsName = TRUE)
    as.list(attr(terms, "variables"))[attr(terms, "offset") + 1L]
  }
}

# Is an expression a logarithm, or a sum or difference of them?
is_logarithm <- function(expr) {
  rlang::is_call(expr, "log", n = 1L) ||
    rlang::is_call(expr, c("+", "-", "(")) &&
      all(vapply(as.list(expr)[-1], is_logarithm, NA))
}

# Which offsets are written as the logarithm of an exposure? None counts as one
# if the outcome is itself logged, since adding the offset then multiplies.
is_exposure <- function(offsets, formula) {
  logged <- any(c("log", "log1p") %in% all.names(formula[[2]]))
  vapply(offsets$calls, function(call) !logged && is_logarithm(call[[2]]), NA)
}

# Which offsets multiply the mean by their exponential, rather than add to it? A
# column may hold a logarithm without saying so, and so may the outcome. So an
# offset is read as it is written, unless the other reading fits clearly better.
# - `data`: the training rows.
multiplies <- function(offsets, formula, data) {
  y <- formula_outcome(formula, data)
  unlist(Map(function(offset, written) {
    errors <- c(
      mean(abs(y - offset - mean(y - offset))),
      mean(abs(y - exp(offset) * sum(y) / sum(exp(offset))))
    )
    errors[!is.finite(errors)] <- Inf
    margin <- if (written && all(y >= 0)) 1 / offset_margin else offset_margin
    (written || all(y >= 0)) && errors[2] < margin * errors[1]
  }, quiet_frame(offsets, data), is_exposure(offsets, formula)))
}

# The other reading of an offset must have at most this fraction of the error.
offset_margin <- 0.8

# Wrap a learner so that it honours the offsets of an explicit formula, and
# refuse random effects. A learner that reads formulas itself is left alone.
formula_learner <- function(learner, formula, data) {
  if (can(learner, "read_formula") || !is.null(learner[["offsets"]])) {
    return(learner)
  }
  if (any(c("|", "||") %in% all.names(formula))) {
    check_ungrouped(learner, expand_formula(formula, data)$terms)
  }
  offsets <- formula_offsets(formula)
  offsets <- terms_from_calls(offsets, environment(formula), data)
  adds <- can(learner, "add_offsets") && !any(is_exposure(offsets, formula))
  if (length(offsets$calls) == 0L || adds) {
    return(learner)
  }
  new_learner("offset", learner$label, learner = learner, offsets = offsets)
}

check_ungrouped <- function(learner, terms) {
  grouped <- Find(is_grouping, terms)
  if (!is.null(grouped)) {
    abort_conflocal(
      "formula",
      "The learner ({learner$label}) has no random effects, such as
       {.code ({call_label(grouped)})}.",
      i = "For new subjects, leave the term out and name them in {.arg cluster}.
           For more rows of the same subjects, make them a factor among the
           predictors, or use {.code learner_custom(lme4::lmer)}."
    )
  }
}

facts_learner_offset <- list(
  can = function(learner) {
    abilities(learner$learner, c("hold_out_cheaply", "take_missing"))
  }
)

#' @export
class_learner.conflocal_learner_offset <- function(learner, classes) {
  abort_conflocal(
    "formula", "The learner ({learner$label}) takes no offset for classes.",
    i = "Make it a predictor, or give {.fn learner_custom} a model that does."
  )
}

# Evaluate a model's offsets on `data`.
# Returns a list: each row's `exposure`, and what is `added` to its mean. Both
# are `NA` where an offset is undefined.
offset_values <- function(model, data) {
  frame <- quiet_frame(model$offsets, data)
  values <- list(
    exposure = exp(sum_offsets(frame[model$exposed])),
    added = sum_offsets(frame[!model$exposed])
  )
  lapply(values, replace, !is.finite(values$exposure + values$added), NA)
}

# Set up the inner learner's problem. Its outcome is a rate: the outcome less
# the added offsets, divided by the exposure.
# Returns a list: its `formula` and `data`, and the model that will go `around`
# the inner one.
rate_problem <- function(learner, formula, data) {
  offsets <- terms_train(learner$offsets, data)
  around <- new_spec(
    "model", "offset", learner$label,
    offsets = offsets, factor = 1, exposed = multiplies(offsets, formula, data)
  )
  values <- offset_values(around, data)
  check_finite_terms(values$added, around$offsets, data)
  exposure <- values$exposure
  rate <- (formula_outcome(formula, data) - values$added) / exposure
  columns <- list(replace(rate, exposure == 0, 0))
  names(columns) <- utils::tail(make.unique(c(names(data), ".rate")), 1L)
  if (any(around$exposed)) {
    # A rate's precision grows with its exposure. The weights are capped, so
    # that a few vast exposures do not decide everything.
    most <- stats::quantile(exposure[exposure > 0], 0.9, names = FALSE)
    columns[[row_settings[["weights"]]]] <-
      (training_weights(data) %||% 1) * clamp(exposure / most, c(1e-6, 1))
  }
  expanded <- expand_formula(formula, data)
  terms <- Filter(function(x) !rlang::is_call(x, "offset"), expanded$terms)
  formula[[2]] <- as_symbol(names(columns)[1])
  formula[[3]] <- Reduce(
    function(a, b) call("+", a, b), terms, as.double(expanded$intercept)
  )
  list(formula = formula, data = with_columns(data, columns), around = around)
}

#' @export
learner_train.conflocal_learner_offset <- function(learner, formula, data,
                                                   probs) {
  problem <- rate_problem(learner, formula, data)
  model <- problem$around
  model$model <- learner_train(
    learner$learner, problem$formula, problem$data, probs
  )
  # A learner may aim at the middle of the rates, but totals should add up.
  rate <- model$model[["held_out"]]$pred
  if (any(model$exposed) && !is.null(rate)) {
    values <- offset_values(model, data)
    y <- formula_outcome(formula, data) - values$added
    factor <- sum(y[!is.na(rate)]) / sum(rate * values$exposure, na.rm = TRUE)
    if (all(y >= 0) && is.finite(factor)) model$factor <- factor
  }
  model
}

#' @export
learner_held_out.conflocal_learner_offset <- function(learner, model, formula,
                                                      data, probs) {
  problem <- rate_problem(learner, formula, data)
  from_rates(model, data, learner_held_out(
    learner$learner, model$model, problem$formula, problem$data, probs
  ))
}

#' @export
model_predict.conflocal_model_offset <- function(model, data, probs) {
  new_prediction(from_rates(model, data, run_model(model$model, data, probs)))
}

# Turn predicted rates back into outcomes.
# - `rates`: a prediction of the inner model, as a list.
from_rates <- function(model, data, rates) {
  values <- offset_values(model, data)
  rates$pred <- model$factor * rates$pred
  Map(function(rate, name) {
    rate * values$exposure + if (name == "disagreement") 0 else values$added
  }, rates, names(rates))
}

#' @export
describe.conflocal_model_offset <- function(spec) {
  roles <- ifelse(spec$exposed, "as an exposure", "added")
  paste0(
    describe(spec$model)[1], ", with ",
    format_names(paste(names(spec$offsets$calls), roles))
  )
}
