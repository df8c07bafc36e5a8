# What a model's family says of its outcome: its link, range and variance.

# The distribution that a model says that it assumes.
# Returns `NULL`, or a list: its `name`, `link` and the outcome's `range`, and
# the `inverse` link and the `variance` if the model has a family object.
model_family <- function(model) {
  engine <- declared(model, "engine")
  if (!is.null(engine) || !keeps_records(model)) {
    return(if (!is.null(engine)) model_family(engine))
  }
  family <- quietly(stats::family(model)) %||% model_part(model, "family")
  told <- c(
    list(family), lapply(c("family", "vfamily"), model_part, model = family),
    model_part(model, "distribution"),
    lapply(c("dist", "method"), model_part, model = model), list(class(model))
  )
  told <- tolower(unlist(Filter(is.character, told)))
  link <- model_part(family, "link")
  found <- list(
    name = told[1], link = if (rlang::is_string(link)) link,
    inverse = model_part(family, "linkinv"),
    variance = model_part(family, "variance")
  )
  for (kind in family_kinds) {
    name <- grep(kind$pattern, told, value = TRUE)[1]
    if (is.na(name)) next
    found[c("name", "link", "range")] <-
      list(name, found$link %||% kind$link, kind$range)
    break
  }
  found
}

# The default link and the outcome's range, for families that match a pattern.
family_kinds <- list(
  list(
    pattern = paste(
      "poisson|^gamma|inverse.gaussian|neg(ative.?)?bin|^nbinom|tweedie",
      "^lognormal|^weibull|^zeroinfl|^hurdle",
      sep = "|"
    ),
    link = "log", range = c(0, Inf)
  ),
  list(pattern = "binomial|bernoulli|^beta", link = "logit", range = c(0, 1))
)

# The trials of a binomial model of `cbind(successes, failures)`, as a call.
binomial_trials <- function(formula, model) {
  left <- if (length(formula) == 3L) formula[[2]]
  if (!rlang::is_call(left, "cbind", n = 2L) ||
    !identical(model_family(model)$range, c(0, 1))) {
    return(NULL)
  }
  rest <- rlang::is_call(left[[3]], "-", n = 2L) &&
    identical(left[[3]][[3]], left[[2]])
  if (rest) left[[3]][[2]] else call("+", left[[2]], left[[3]])
}

# Rewrite such a model's outcome as the proportion of successes.
share_formula <- function(formula, trials) {
  formula[[2]] <- call("/", formula[[2]][[2]], trials)
  if (!is.null(attr(formula, "predvars"))) {
    attr(formula, "predvars")[[2]] <- formula[[2]]
  }
  formula
}

# A glm's variance function, up to the dispersion. An exposure needs no term, as
# it is in the mean already. Prior weights count as trials only if the outcome
# is a proportion or a rate: with whole outcomes they may be survey weights.
# - `read`: the result of `read_model()`.
# Returns `NULL`, or a list: `of`, the variance as a function of the mean; any
# `trials` that divide it, as terms, with their `typical` value; and the `power`
# from `variance_power()`.
own_variance <- function(read, data) {
  of <- model_family(read$model)$variance
  held <- read$training$held
  y <- quietly(round(held$y, 8L))
  # An outcome of zero or one has no size of error to learn.
  sized <- is.null(y) || !all(y %in% 0:1)
  uneven <- isTRUE(quietly(of(0.2) != of(0.4)))
  if (!sized || !uneven || !outcome_can(read$outcome, "give_errors")) {
    return(NULL)
  }
  terms <- trial_terms(read, data, weighed = any(y %% 1 != 0, na.rm = TRUE))
  weights <- (if (!is.null(terms)) held$weights) %||% 1
  list(
    of = detached(of), trials = terms,
    typical = signif(stats::median(weights, na.rm = TRUE), 2L),
    power = quietly(variance_power(held$y - held$pred, of(held$pred) / weights))
  )
}

# A model's number of trials as terms, if each row's numeric columns give it.
# - `weighed`: a flag: may the model's weights be trials?
trial_terms <- function(read, data, weighed) {
  weights <- if (weighed) attached(model_arguments(read$model)$weights, data)
  if (any(call_names(weights) %in% read$outcome$columns)) weights <- NULL
  trials <- read$trials %||% weights
  home <- environment(read$formula) %||% globalenv()
  terms <- if (is.language(trials)) terms_from_calls(list(trials), home, data)
  numeric <- length(terms$columns) > 0L &&
    all(terms$columns %in% names(Filter(is.numeric, data)))
  if (numeric && length(entangled_terms(terms, data)) == 0L) terms
}

# Estimate the power of the model's variance to which the squared errors are
# proportional. It is 1 if the model is right, and a prior shrinks it towards
# that. Overdispersed counts can reach 2.
variance_power <- function(errors, variances) {
  usable <- is.finite(errors) & is.finite(log(variances))
  logs <- log(variances[usable]) - mean(log(variances[usable]))
  loss <- function(power) {
    sum(usable) * log(sum(errors[usable]^2 * exp(-power * logs))) +
      ((power - 1) / 0.25)^2
  }
  if (any(errors[usable] != 0)) stats::optimize(loss, c(0, 2))$minimum
}

# Predict the size of each row's error from the result of `own_variance()`.
# Returns a list: that `guess`, and any `trials`.
guessed_size <- function(variance, data, pred) {
  trials <- if (!is.null(variance$trials)) {
    given <- data[[names(variance$trials$calls)]]
    ifelse(is.finite(given) & given > 0, given, variance$typical)
  }
  spread <- pmax(variance$of(pred), 1e-12) / (trials %||% 1)
  guess <- spread^((variance$power %||% 1) / 2)
  Filter(length, list(guess = guess, trials = trials))
}
