# Fits of format 1. Their thresholds were found with that format's way of
# calling a model and of choosing rows, so they keep both.

# Convert a fit of format 1, whose seal has been checked.
from_format_1 <- function(fit) {
  if (!is_part(fit$model)) {
    fit$model <- format_1_driver(fit$model, fit$blueprint)
  }
  fit$blueprint$levels <- fit[["levels"]]
  fit$levels <- NULL
  fit <- from_format_2(map_parts(fit, format_1_part))
  if (inherits(fit$method, "conflocal_method_auto")) {
    fit$method <- format_1_auto(fit$method)
  }
  if (!is.null(fit$method[["job"]])) fit$method <- format_1_full(fit$method)
  fit$calibrated <- format_1_digest(fit)
  fit$doubts <- lapply(format_1_doubts(fit), c, status = "void")
  new_fit(fit)
}

# Give a part the classes and settings by which it answers as it did.
format_1_part <- function(part) {
  if (inherits(part, "conflocal_features_columns")) part$encoding <- list()
  if (!is.null(part[["difficulty"]][["forest"]])) {
    class(part$difficulty) <- "conflocal_format_1_difficulty"
  }
  if (inherits(part, "conflocal_refits_oob") && !is.null(part[["scale"]])) {
    class(part) <- c("conflocal_format_1_oob", class(part))
  }
  part
}

format_1_auto <- function(method) {
  band <- renamed(method[["band"]], c(cushion = "added_scale"))
  band$centre <- renamed(band$centre, c(own = "columns"))
  method <- renamed(method, c(units = "standard"))
  method$band <- if (length(band) > 0L) band
  structure(method, class = c("conflocal_format_1_auto", class(method)))
}

# Full conformal did not shuffle the rows that it gave a foreign learner, so its
# guarantee is unproven.
format_1_full <- function(method) {
  foreign <- c("conflocal_learner_custom", "conflocal_learner_tidy")
  if (inherits(method$job$learner, foreign)) {
    method$unproven <- paste(
      "the new row always comes last, and the learner may depend on the",
      "order of its rows"
    )
  }
  method
}

# Wrap a bare model in a driver that calls it as format 1 did.
format_1_driver <- function(model, blueprint) {
  driver <- new_driver(model)
  if (blueprint$open) {
    inputs <- list(columns = names(blueprint$types))
    driver$familiar <- familiar_rows(inputs, blueprint, NULL)
    driver$types <- Filter(function(x) x$kind == "factor", blueprint$types)
  }
  if (is.function(model)) {
    return(driver)
  }
  if (inherits(model, c("glmnet", "cv.glmnet"))) {
    driver$layout <- format_1_layout(declared(model, "variables"), blueprint)
  } else if (inherits(model, "lme")) {
    driver$arguments <- list(level = model$dims$Q)
  } else if (inherits(model, "gbm")) {
    terms <- model[["Terms"]]
    calls <- as.list(attr(terms, "variables"))[attr(terms, "offset") + 1L]
    link <- c(poisson = "log", bernoulli = "logit")[model$distribution$name]
    driver$offset <- if (length(calls) > 0L) {
      list(
        terms = list(calls = calls, env = environment(terms)),
        link = if (is.na(link)) "identity" else unname(link)
      )
    }
  } else if (inherits(model, "glm") || !inherits(model, "lm") &&
    !c(quietly(stats::family(model)$link), "identity")[1] == "identity") {
    driver$arguments <- list(type = "response")
  }
  driver
}

# Format 1 read each factor of a glmnet fit as dummies.
format_1_layout <- function(variables, blueprint) {
  codings <- Map(function(type, name) {
    if (!is.null(type$levels)) {
      names <- paste0(name, type$levels)
      return(list(names = names, levels = type$levels, other = 0))
    }
    column <- if (type$kind == "matrix") {
      matrix(0, 0L, type$width, dimnames = list(NULL, type$names))
    }
    layout_coding(column, name, variables)
  }, blueprint$types[blueprint$required], blueprint$required)
  list(codings = codings, variables = variables)
}

# Rebuild what can be known of the calibration rows, or give `NULL`. Only split
# conformal with separate tails kept the signs of its errors.
format_1_digest <- function(fit) {
  split <- inherits(fit$method, "conflocal_method_split") && is.null(fit$probs)
  signed <- if (split) fit$method$sorted[["upper"]]
  if (!is.null(signed)) {
    vctrs::data_frame(
      !!!two_sided(-signed, signed),
      signed = signed, data = vctrs::new_data_frame(n = length(signed))
    )
  }
}

# What can be told of the guarantee from what a fit of format 1 holds.
# Returns a list of reasons, each with its remedy.
format_1_doubts <- function(fit) {
  # The first sketch is of the sample itself.
  model <- list(sketches = fit$seen$sketches[-1], signs = fit$seen$signs)
  Filter(length, list(
    batch = batch_fault(fit),
    overlap = if (has_seen(model, fit$sample)) {
      c(
        reason = paste(
          "some or all of the calibration rows appear to be among the model's",
          "training rows"
        ),
        remedy = "Calibrate on rows that were held out."
      )
    }
  ))
}

# Out-of-bag fits had a forest of scales too.
#' @export
fold_bands.conflocal_format_1_oob <- function(refits, rows) {
  x <- encoded_predictors(refits$model, rows$data)
  scale <- cpp_out_of_bag(refits$scale, refits$unseen, x, double())
  replace(NextMethod(), "scale", list(pmax(scale, refits$floor)))
}

# Refits held parsnip's models bare.
#' @export
model_predict.default <- function(model, data, probs) {
  model_predict(new_driver(model), data, probs)
}
