# The kinds of model that conflocal is tested with. The tests take each through
# the same properties, and `vignette("your-own-model")` lists them.
#
# `fit` trains a model on `train`, which has the numbers `x1` and `x2`, a factor
# `g`, a group `id`, an exposure `hours`, a positive outcome `y`, and a `count`
# out of `trials`. `response` is that model's own prediction for `data`, on the
# response scale. `outcome` is given where the model does not record it.

kind <- function(package, fit, response = predict(model, data),
                 outcome = NULL) {
  list(
    package = package, fit = substitute(fit), response = substitute(response),
    outcome = outcome
  )
}

list(
  lm = kind("stats", lm(y ~ poly(x1, 2) + x2 + g, train)),
  aov = kind("stats", aov(y ~ x1 * g, train)),
  glm = kind(
    "stats", glm(cbind(count, trials - count) ~ x1 + g, binomial, train),
    plogis(predict(model, data))
  ),
  nls = kind("stats", nls(y ~ a * exp(b * x1), train, list(a = 1, b = 1))),
  loess = kind("stats", loess(y ~ x1 + x2, train, surface = "direct")),
  ppr = kind("stats", ppr(y ~ x1 + x2 + g, data = train, nterms = 1)),
  smooth.spline = kind(
    "stats", smooth.spline(train$x1, train$y, df = 4),
    predict(model, data$x1)$y
  ),
  rlm = kind("MASS", MASS::rlm(y ~ x1 + g, train)),
  lqs = kind("MASS", MASS::lqs(y ~ x1 + g, train)),
  negbin = kind(
    "MASS", MASS::glm.nb(count ~ x1 + g + offset(log(hours)), train),
    exp(predict(model, data))
  ),
  glmmPQL = kind(
    "MASS",
    MASS::glmmPQL(count ~ x1 + g, ~ 1 | id, poisson, train, verbose = FALSE),
    exp(predict(model, data))
  ),
  gam = kind(
    "mgcv",
    mgcv::gam(count ~ s(x1, k = 4) + g, poisson, train, offset = log(hours)),
    data$hours * exp(predict(model, data))
  ),
  bam = kind("mgcv", mgcv::bam(y ~ s(x1, by = g, k = 4) + g, data = train)),
  `gamm()$gam` = kind(
    "mgcv",
    mgcv::gamm(
      count ~ s(x1, k = 4) + g,
      family = poisson, data = train, verbosePQL = FALSE
    )$gam,
    exp(predict(model, data))
  ),
  gls = kind("nlme", nlme::gls(y ~ x1 + g, train)),
  gnls = kind(
    "nlme", nlme::gnls(y ~ a * exp(b * x1), train, start = c(a = 1, b = 1))
  ),
  lme = kind("nlme", nlme::lme(y ~ x1 + g, train, ~ 1 | id)),
  nlme = kind("nlme", nlme::nlme(
    y ~ a + exp(b * x1), train,
    fixed = a + b ~ 1, random = a ~ 1 | id, start = c(a = 1, b = 1)
  )),
  lmerMod = kind("lme4", lme4::lmer(y ~ x1 + g + (1 | id), train)),
  glmerMod = kind(
    "lme4",
    lme4::glmer(
      count ~ x1 + g + offset(log(hours)) + (1 | id), train, poisson,
      nAGQ = 0
    ),
    exp(predict(model, data))
  ),
  nnet = kind("nnet", nnet::nnet(
    y ~ x1 + g, train,
    size = 2, linout = TRUE, decay = 0.1, trace = FALSE
  )),
  rpart = kind(
    "rpart",
    rpart::rpart(count ~ g + offset(log(hours)), train, method = "poisson"),
    data$hours * predict(model, data)
  ),
  rq = kind("quantreg", quantreg::rq(y ~ x1 + g, 0.9, train, method = "fn")),
  rqs = kind(
    "quantreg", quantreg::rq(y ~ x1 + g, 1:3 / 4, train, method = "fn"),
    predict(model, data)[, 2]
  ),
  nlrq = kind(
    "quantreg", quantreg::nlrq(y ~ a * exp(b * x1), train, list(a = 1, b = 1))
  ),
  ranger = kind(
    "ranger",
    ranger::ranger(y ~ x1 + g, train, num.trees = 20, num.threads = 1),
    predict(model, data, num.threads = 1)$predictions
  ),
  randomForest = kind(
    "randomForest", randomForest::randomForest(y ~ x1 + g, train, ntree = 20)
  ),
  gbm = kind(
    "gbm",
    gbm::gbm(count ~ x1 + g + offset(log(hours)), "poisson", train),
    data$hours * exp(predict(model, data, 100))
  ),
  glmnet = kind(
    "glmnet",
    glmnet::glmnet(
      model.matrix(~ x1 + g, train)[, -1], train$count, "poisson",
      offset = log(train$hours), lambda = 0.01
    ),
    exp(predict(
      model, model.matrix(~ x1 + g, data)[, -1],
      newoffset = log(data$hours)
    ))
  ),
  cv.glmnet = kind(
    "glmnet",
    glmnet::cv.glmnet(as.matrix(train[2:1]), train$y, nfolds = 3),
    predict(model, as.matrix(data[2:1]))
  ),
  svm = kind("e1071", e1071::svm(y ~ x1 + g, train)),
  `svm(x, y)` = kind(
    "e1071", e1071::svm(as.matrix(train[2:1]), train$y),
    predict(model, as.matrix(data[2:1]))
  ),
  ksvm = kind(
    "kernlab", kernlab::ksvm(y ~ x1 + x2 + g, train),
    kernlab::predict(model, data)
  ),
  gausspr = kind(
    "kernlab", kernlab::gausspr(y ~ x1 + g, train, kpar = list(sigma = 1)),
    kernlab::predict(model, data)
  ),
  xgboost = kind(
    "xgboost",
    xgboost::xgboost(train[3:1], train$y, nrounds = 10, nthreads = 1),
    predict(model, data[3:1]), "y"
  ),
  xgb.train = kind(
    "xgboost",
    xgboost::xgb.train(
      list(nthread = 1),
      xgboost::xgb.DMatrix(as.matrix(train[2:1]), train$y, nthread = 1), 10
    ),
    predict(model, as.matrix(data[2:1])), "y"
  ),
  lightgbm = kind(
    "lightgbm",
    lightgbm::lightgbm(
      as.matrix(train[2:1]), train$y,
      nrounds = 10, verbose = -1, num_threads = 1
    ),
    predict(model, as.matrix(data[2:1])), "y"
  ),
  LearnerRegr = kind("mlr3", mlr3::lrn("regr.rpart")$train(
    mlr3::as_task_regr(train[c("y", "x1", "g", "trials")], "y")
  )),
  bart = kind(
    "dbarts",
    dbarts::bart(
      train[3:1], train$y,
      ntree = 10, ndpost = 20, keeptrees = TRUE, verbose = FALSE
    ),
    colMeans(predict(model, data[3:1])), "y"
  ),
  train = kind("caret", caret::train(
    y ~ x1 + g, train,
    method = "lm", trControl = caret::trainControl("none")
  )),
  knnreg = kind("caret", caret::knnreg(y ~ x1 + g, train)),
  model_fit = kind(
    "parsnip", generics::fit(parsnip::linear_reg(), y ~ x1 + g, train),
    predict(model, data)$.pred
  ),
  workflow = kind(
    "workflows",
    workflows::workflow(y ~ x1 + g, parsnip::linear_reg()) |>
      generics::fit(train),
    predict(model, data)$.pred
  )
)
