# Density ratios, estimated as the odds that a row is a target row and not a
# reference row.

# The variables in which a shift is looked for.
# - `setting`: see `bind_columns()`.
shift_terms <- function(target, setting) {
  if (length(setting$predictors$columns) > 0L) {
    return(setting$predictors)
  }
  shared <- intersect(names(target), names(setting$data))
  shared <- Filter(
    function(name) column_type(setting$data[[name]])$kind != "other",
    setdiff(shared, c(setting$outcome, setting$unused, row_settings, ""))
  )
  if (length(shared) == 0L) {
    abort_conflocal(
      "column", "{.arg target} shares no predictor with {.arg data}.",
      i = "Give it the columns whose distribution has shifted."
    )
  }
  column_terms(shared)
}

# The usable rows of `target`, in the types of the fit's columns.
# - `reference`: the reference rows' data.
target_data <- function(target, terms, blueprint, reference) {
  blueprint$types <- blueprint$types[terms$columns]
  blueprint$required <- terms$columns
  data <- forge(blueprint, target, "target")
  # Incomplete rows belong to the target if the fit answers such rows.
  unusable <- !is_complete(data) & all(is_complete(reference[terms$columns]))
  if (any(unusable)) {
    warn_conflocal(
      "dropped",
      "Dropped {sum(unusable)} row{?s} of {.arg target} with missing or
       infinite values.",
      i = "The weights aim at new rows like the ones that were kept."
    )
  }
  check_role(vctrs::vec_slice(data, !unusable), "target", 2L)
}

# Learn to tell `target` from `reference`, two data frames.
train_shift <- function(terms, reference, target) {
  data <- vctrs::vec_rbind(reference[terms$columns], target)
  is_target <- rep(c(0, 1), c(nrow(reference), nrow(target)))
  terms <- unentangled_terms(terms, data)
  frame <- terms_frame(terms, data)
  classifiers <- list(
    logistic_classifier(frame, is_target, squares = FALSE),
    logistic_classifier(frame, is_target, squares = TRUE),
    forest_classifier(frame, is_target)
  )
  best <- which.min(vapply(classifiers, `[[`, 0, "loss"))
  c(classifiers[[best]], list(terms = terms, targets = nrow(target)))
}

# Fit a logistic regression, with the `squares` of numeric columns if asked.
# Returns a list with the classifier's `label` and `loss`: an estimate of its
# negative log likelihood on as many unseen rows.
logistic_classifier <- function(frame, is_target, squares) {
  n <- length(is_target)
  encoder <- new_encoder(frame)
  one_hot <- one_hot_columns(encoder)
  # Akaike's estimate of the loss needs many rows for each coefficient.
  if (length(one_hot) + squares * sum(!one_hot) > min(n / 10, 200)) {
    return(list(loss = Inf))
  }
  classifier <- list(
    label = paste0("logistic regression", if (squares) " with squares"),
    encoder = encoder, squared = squares & !one_hot
  )
  classifier[c("centre", "spread")] <-
    column_scales(encode(encoder, frame), one_hot)
  x <- logistic_inputs(classifier, frame)
  # Moving the labels slightly off 0 and 1 keeps the odds finite when the two
  # samples are perfectly separated.
  model <- suppressWarnings(stats::glm.fit(
    x, (is_target * (n - 1) + 0.5) / n,
    family = stats::quasibinomial()
  ))
  classifier$slopes <- unname(model$coefficients)
  classifier$slopes[is.na(classifier$slopes)] <- 0
  classifier$loss <- bernoulli_loss(model$fitted.values, is_target) + model$rank
  classifier
}

logistic_inputs <- function(classifier, frame) {
  x <- encode(classifier$encoder, frame)
  x <- standardize(x, classifier)
  x[!is.finite(x)] <- 0
  x <- pmin(pmax(x, -1e100), 1e100)
  cbind(1, x, x[, classifier$squared, drop = FALSE]^2)
}

forest_classifier <- function(frame, is_target) {
  n <- length(is_target)
  classifier <- list(label = "a forest", margin = 0.5 / n)
  # Levels coded by their share of target rows would leak into the out-of-bag
  # loss, so the codes say only which level it is.
  classifier$encoder <- lapply(new_encoder(frame), function(coding) {
    if (length(coding$levels) == 0L) {
      return(coding)
    }
    codes <- c(seq_along(coding$levels), 0)
    list(names = coding$names[1], levels = coding$levels, codes = codes)
  })
  x <- forest_inputs(classifier, frame)
  # A leaf must be large enough to hold several rows of the rarer kind.
  rarer <- min(mean(is_target), 1 - mean(is_target))
  grown <- grow_forest(x, is_target, list(
    num.trees = 150, mtry = ceiling(ncol(x) / 2), replace = FALSE,
    min.node.size = ceiling(max(10, sqrt(n * rarer)) / rarer),
    sample.fraction = min(0.6, tree_rows / n)
  ))
  held_out <- ifelse(is.na(grown$held_out), mean(is_target), grown$held_out)
  classifier$forest <- grown$forest
  held_out <- off_the_ends(held_out, classifier)
  classifier$loss <- bernoulli_loss(held_out, is_target)
  classifier
}

forest_inputs <- function(classifier, frame) {
  x <- encode(classifier$encoder, frame)
  x[!is.finite(x)] <- 0
  x
}

off_the_ends <- function(p, classifier) {
  pmin(pmax(p, classifier$margin), 1 - classifier$margin)
}

bernoulli_loss <- function(p, is_target) {
  -sum(log(ifelse(is_target == 1, p, 1 - p)))
}

# The estimated density ratio of each row of `data`, positive and finite.
shift_ratios <- function(shift, data) {
  frame <- terms_frame(shift$terms, data)
  if (is.null(shift$forest)) {
    log_odds <- drop(logistic_inputs(shift, frame) %*% shift$slopes)
    # Within these limits, even the square of a ratio is finite.
    return(exp(clamp(log_odds, c(-300, 300))))
  }
  p <- forest_mean(shift$forest, forest_inputs(shift, frame))
  p <- off_the_ends(p, shift)
  p / (1 - p)
}

describe_shift <- function(shift) {
  sprintf(
    "estimated from %s target rows, by %s, on %s", format_count(shift$targets),
    shift$label, format_names(names(shift$terms$calls))
  )
}
