# Entries (see model.R) for the regressions in R, and in quantreg, lme4 and rms.

on_response <- list(type = "response")

entry_lm <- list(
  class = "lm", package = "stats", fitters = c("lm", "aov"),
  mean = list(), offsets = TRUE
)

entry_glm <- list(
  class = "glm", package = "stats", fitters = "glm",
  mean = on_response, prob = on_response, offsets = TRUE
)

entry_smoothers <- list(
  class = c("loess", "ppr", "smooth.spline"), package = "stats",
  fitters = c("loess", "ppr", "smooth.spline"), mean = list(), offsets = FALSE
)

entry_nls <- list(
  class = "nls", package = "stats", fitters = "nls", mean = list(),
  training = function(model, env) {
    columns <- as.character(stats::na.omit(names(model$dataClasses)))
    examples <- mget(columns, model$m$getEnv())
    c(general_training(model, env), list(examples = examples))
  }
)

entry_mass <- list(
  class = c("rlm", "lqs", "lda", "qda"), package = "MASS",
  fitters = c("rlm", "lqs", "lda", "qda"), mean = list(), prob = list()
)

entry_negbin <- list(
  class = "negbin", package = "MASS", fitters = "glm.nb",
  mean = on_response, offsets = TRUE
)

entry_polr <- list(
  class = "polr", package = "MASS", fitters = "polr",
  prob = list(type = "probs"), offsets = TRUE,
  link = function(model) {
    links <- c(logistic = "logit", loglog = "cloglog", cloglog = "loglog")
    if (model$method %in% names(links)) links[[model$method]] else model$method
  }
)

# `ocat()` numbers its classes from one, and `multinom()` from zero.
is_ocat <- function(model) startsWith(model$family$family, "Ordered Cat")

entry_gam <- list(
  class = c("bam", "gam"), package = "mgcv", fitters = c("gam", "bam", "gamm"),
  prob = on_response, offsets = TRUE,
  mean = function(model) {
    if (is_ocat(model) || model$family$family == "multinom") abort_classifier()
    on_response
  },
  link = function(model) if (is_ocat(model)) "logit",
  levels = function(model) if (is_ocat(model)) 1:(model$family$n.theta + 2L)
)

entry_gls <- list(
  class = c("gnls", "gls"), package = "nlme", fitters = c("gls", "gnls"),
  mean = list()
)

# nlme has no prediction for a new group, but has one for the groups above it.
entry_lme <- list(
  class = c("nlme", "lme"), package = "nlme", fitters = c("lme", "nlme"),
  mean = list(),
  call = function(model, input, probs, driver) {
    pred <- as.double(call_predict(model, input, driver))
    for (level in rev(seq_len(model$dims$Q)) - 1L) {
      if (!anyNA(pred) || !is.null(driver$arguments$level)) break
      above <- call_predict(model, input, driver, level = level)
      pred[is.na(pred)] <- above[is.na(pred)]
    }
    pred
  }
)

entry_pql <- list(
  class = "glmmPQL", package = "MASS", fitters = "glmmPQL",
  mean = on_response, prob = on_response, offsets = TRUE, call = entry_lme$call
)

# lme4 rebuilds its external pointers when needed, so a saved copy still works.
entry_lme4 <- list(
  class = "merMod", package = "lme4", version = "1.1-31",
  fitters = c("lmer", "glmer"), offsets = TRUE,
  mean = c(on_response, allow.new.levels = TRUE),
  prob = c(on_response, allow.new.levels = TRUE),
  copy = function(model) as_if_saved(model)
)

entry_nnet <- list(
  class = c("multinom", "nnet"), package = "nnet",
  fitters = c("nnet", "multinom"), mean = list(), offsets = FALSE,
  prob = function(model) {
    # `predict()` then reads past the end of its inputs.
    if (!is.null(attr(model$terms, "offset"))) abort_offset()
    list(type = if (inherits(model, "multinom")) "probs" else "raw")
  }
)

entry_rq <- list(
  class = c("rq", "nlrq"), package = "quantreg", version = "5.94",
  fitters = c("rq", "nlrq"), mean = list(), offsets = FALSE
)

# This is `rq()` with several `tau`.
entry_rqs <- list(
  class = "rqs", package = "quantreg", fitters = "rq", mean = list(),
  call = function(model, input, probs, driver) {
    nearest_quantiles(predict(model, input), model$tau, probs)
  },
  training = function(model, env) {
    y <- model$fitted.values[, 1] + model$residuals[, 1]
    list(y = y, data = model[["model"]], ids = rownames(model[["model"]]))
  }
)

entry_ols <- list(
  class = "ols", package = "rms", fitters = "ols", mean = list(), offsets = TRUE
)

# Unless it is asked otherwise, rms predicts the linear predictor.
entry_lrm <- list(
  class = c("lrm", "orm"), package = "rms", version = "6.5-0",
  fitters = c("lrm", "orm"), offsets = TRUE,
  mean = function(model) {
    values <- names(model$freq)
    risk <- list(values) %in% list(c("0", "1"), c("FALSE", "TRUE"))
    if (!risk && length(values) == 2L) abort_classifier()
    if (!risk && !is.null(attr(model$terms, "offset"))) abort_offset()
    list(type = if (risk) "fitted" else "mean")
  },
  prob = function(model) list(type = "fitted.ind"),
  link = function(model) sub("logistic", "logit", model$family %||% "logit"),
  levels = function(model) names(model$freq),
  training = function(model, env) {
    values <- quietly(as.double(model[["yunique"]] %||% names(model$freq)))
    if (anyNA(values)) values <- seq_along(values)
    list(sorted = rep(values, model$freq), ids = names(model$linear.predictors))
  }
)
