#' Put prediction intervals around a fitted model
#'
#' Calibrates a model that you already have on rows that it has not seen.
#'
#' @section Roles of rows:
#' *Training* rows fit the model. *Reference* rows teach everything else, such
#' as scales, features and bandwidths. *Calibration* rows set the bounds and
#' teach nothing, which is what the guarantee rests on. The [glossary] says more
#' of these terms and of the others.
#'
#' A row is used if the model can predict it, and the same rule holds for
#' calibration rows and for new ones. Other calibration rows are dropped, and
#' other new rows get `NA`, in both cases with a warning.
#'
#' @section Status:
#' A fit says whether its guarantee is `"proven"`, `"unproven"` or `"void"`, in
#' `print()`, `summary()` and [glance()][augment.conflocal_fit].
#'
#' A fit acts on what it can see of the guarantee's assumptions:
#'
#' * Calibration rows that the model has seen are left out, with a message. It
#'   is an error if none remains, or if it is unclear which they are.
#' * A term that depends on its batch is fixed from the training rows. If a
#'   row's answer still depends on the other rows, that is an error.
#' * Copies of a row, and rows that belong together, are kept together: see
#'   `cluster`.
#' * If [conformal_fit()] finds that the errors drift along a date in its
#'   formula, rows later than all its own get `NA` for their bounds, and a
#'   warning with the remedy.
#'
#' These checks cannot see everything. In particular, a function or a column of
#' predictions may have been fitted to the calibration rows without showing it.
#' The guarantee is void only if the model has changed since, or if an earlier
#' version saved the fit in spite of such a finding.
#'
#' @section Models:
#' The outcome and the predictors are read from the model. Where it does not
#' record its outcome, name it with `outcome`. It is handed its columns in the
#' types and levels that it was trained on, and its predictions are taken on the
#' response scale, with its offsets. If they are plainly off by a link or a
#' factor, that is an error. A mere shift leaves the intervals valid, and gives
#' a warning. `vignette("your-own-model")` lists the classes that are tested.
#'
#' * A binomial model of `cbind(successes, failures)` predicts their share.
#' * Around a `glm()` or its kin, a score that learns the size of the error
#'   starts from the model's own variance. That depends on the mean, with any
#'   exposure, and on the trials, which are the total in `cbind()` or the
#'   `weights` of a share or a rate. Give new rows their trials too: where they
#'   are missing, the interval allows for any usual number of them.
#' * A mixed model answers a new group with its fixed effects. The guarantee
#'   covers such rows only as far as the calibration rows have new groups too.
#' * `quantreg::rq()` with several `tau` is a quantile model, of which the two
#'   `tau` nearest the score's `probs` serve. So is a ranger forest grown with
#'   `quantreg = TRUE`.
#' * If a model was given a matrix, its variables must be columns of `data`,
#'   columns of a matrix in `data`, or contrasts of its factors. A glmnet fit
#'   must have one `lambda`; `cv.glmnet()` uses `lambda.1se`.
#' * If a recipe transforms the outcome, spell the transformation out in
#'   `outcome`. It is checked against the recipe.
#'
#' @section Sharing a fit:
#' **A fit holds real values of the outcome and of the columns that it reads**,
#' as an `lm()` does, so share it only with those who may see them. It also
#' holds its call, the objects that your functions and formulas name, and hashes
#' of its rows and clusters, by which a guess can be confirmed.
#'
#' It holds no other column, no row name, no cluster's name and nothing else of
#' the place where the model was made. A function reads the columns that its
#' code names and those that change its answers. If a model would predict
#' otherwise without some of these things, the fit keeps them and says so. It
#' also keeps:
#'
#' * All that was defined with a function that computes the names of objects, as
#'   in `get(paste0("model", k))`.
#' * Every numeric column, if a function reads some of more than 300 without
#'   naming them.
#' * Every column in the formula of [conformal_fit()], also one to which a
#'   workflow gives another role.
#'
#' `keep_rows = FALSE` leaves out what only reports need: a sample of up to
#' 1,000 rows, and the held-out values for `fitted()` and `residuals()`. Then
#' `summary()` and `plot()` need `data`. **That does not make a fit anonymous**,
#' since its model, scores and features can still give rows away.
#'
#' A fit from which a part was deleted is refused as damaged. To keep no
#' predictors or outcomes, calibrate [method_split()] on a table of the errors
#' alone, as in the last example of [conformalize()]. That fit holds only the
#' errors, and not the model.
#'
#' @param model The model. One of:
#'   * A fitted model with a `predict()` method, S3 or S4.
#'   * A function of a data frame that returns a vector, or a data frame with
#'     `.pred`, `.lower` and `.upper`. It must predict each row from that row
#'     alone.
#'   * [model_columns()], for predictions that are already in the data.
#'
#'   For an outcome that is a factor or text, it must give each class's
#'   probability. A function then returns a matrix, with the classes as its
#'   column names. See `vignette("classes")`.
#'
#'   For several outcomes, it must return a matrix with a column for each, as a
#'   multivariate `lm()` does. Or it is a list with a model for each, named by
#'   the outcomes. See `vignette("several-outcomes")`.
#' @param data A data frame of rows that the model was not trained on.
#' @param method A method: how scores become a bound. See [method_auto()].
#' @param score A score: how wrong a prediction was. `NULL` gives
#'   [score_absolute()], as in the papers, but [method_auto()],
#'   [method_online()] and [method_density()] build their own. With any other
#'   method, [score_learned()] usually gives narrower intervals. For classes,
#'   `NULL` gives [score_probability()], and for several outcomes [score_box()].
#' @param features For localized methods, what makes rows similar: a
#'   `features_*()` call, or a one-sided formula for [features_columns()].
#'   `NULL` gives [features_learned()].
#' @param level A number between 0 and 1: the coverage to aim at.
#'   [predict()][predict.conflocal_fit] can ask for any other.
#' @param ... Must be empty.
#' @param outcome A column name, or a one-sided formula such as `~ log(y)`; or
#'   for several outcomes, several names or `~ cbind(y1, y2)`. By default, the
#'   left side of the model's formula. It must be on the scale that the model
#'   predicts, and so are the intervals, but for `back_transform`.
#' @param reference The reference rows: a data frame, a share of `data`, or row
#'   numbers of `data`. With `NULL` they are drawn from `data` if anything has
#'   to be learned: half of the rows to learn from outcomes, and about a tenth
#'   to learn from predictors alone.
#' @param range Two numbers that the outcome cannot leave, such as `c(0, Inf)`.
#'   `.pred` and the bounds are moved into it, which costs no coverage. `NULL`
#'   takes it from the model's family (Poisson, gamma, binomial and their kin),
#'   and `c(-Inf, Inf)` turns that off. It is on the scale of the results. For
#'   several outcomes, a named list gives each its own.
#' @param back_transform `TRUE`, to map results back through the inverse of the
#'   outcome's logarithm, root, or shift or multiple of those; or that inverse
#'   itself, as a monotone function. Coverage is unchanged, but `.pred` then
#'   is no mean, and is a median if errors on the modelled scale are symmetric.
#'   Evaluation and plots use the mapped scale. For several outcomes, a named
#'   list gives each its own.
#' @param cluster A one-sided formula such as `~ subject`, if rows come in
#'   clusters and new rows come from new ones. Roles and folds then keep
#'   clusters whole, `y ~ .` leaves the column out, and each cluster has the
#'   weight of one row. The guarantee is for one row of a new cluster, and a
#'   finite bound takes about `1 / (1 - level)` calibration clusters. `NULL`
#'   looks for copies of rows, and [conformal_fit()] also for clusters in the
#'   columns that the model does not read. It says if it finds any. `FALSE` does
#'   not look, which is right if new rows are more rows of the same subjects.
#'   See `vignette("time-and-clusters")`.
#' @param keep_rows A flag: keep some rows, for `summary()`, `plot()` and
#'   `fitted()` to use without data? Intervals are the same either way. For what
#'   a fit holds even with `FALSE`, see "Sharing a fit".
#' @return A `conflocal_fit`, for [predict()][predict.conflocal_fit]. It can be
#'   kept with [saveRDS()]. It holds rows of your data: see "Sharing a fit".
#' @seealso [conformal_fit()] trains the model as well.
#' @examples
#' set.seed(1)
#' model <- lm(stations ~ mag + depth, quakes[1:400, ])
#' fit <- conformalize(model, quakes[401:990, ])
#' fit
#' predict(fit, quakes[991:1000, ])
#'
#' logged <- lm(log(stations) ~ mag, quakes[1:400, ])
#' fit <- conformalize(logged, quakes[401:990, ], back_transform = TRUE)
#' predict(fit, quakes[991:1000, ])
#'
#' # A fit that holds errors, but no predictors or outcomes
#' held <- quakes[401:990, ]
#' errors <- data.frame(
#'   error = held$stations - predict(model, held), pred = 0, row.names = NULL
#' )
#' bare <- conformalize(model_columns("pred"), errors, method_split(),
#'   outcome = "error"
#' )
#' margins <- predict(bare, data.frame(pred = 0))
#' outer(predict(model, quakes[991:1000, ]), unlist(margins), `+`)
#' @export
conformalize <- function(model, data, method = method_auto(), score = NULL,
                         features = NULL, level = 0.9, ..., outcome = NULL,
                         reference = NULL, range = NULL,
                         back_transform = NULL, cluster = NULL,
                         keep_rows = TRUE) {
  check_unused(...)
  check_model(model)
  parts <- check_parts(method, score, features)
  check_held_out_method(method)
  level <- check_probability(level)
  made <- list(call = match.call(), keep_rows = check_flag(keep_rows))
  given <- data
  data <- as_own_frame(data)
  read <- drive_model(model, outcome, score, given, data, parent.frame())
  made$scales <- check_scales(read$outcome, range, back_transform)
  seeking <- cluster
  cluster <- cluster_terms(cluster, data)
  more <- if (is.data.frame(reference)) nrow(reference) else 0L
  start <- function(count, size) {
    start_around(read, parts, level, data, list(
      ranged = lengths(made$scales$range) > 0L, cluster = cluster,
      rows = count + more, available = if (is.null(reference)) c(count, size)
    ))
  }
  keys <- cluster_keys(cluster, data, "data") %||% seq_len(nrow(data))
  fit <- start(nrow(data), vctrs::vec_unique_count(keys))

  omitted <- no_omissions()
  prepare <- function(data, arg, names) {
    observed <- arg == "data" || "outcomes" %in% fit_learns(fit) ||
      all(fit$outcome$columns %in% names(data))
    rows <- arranged_rows(fit, data, arg, observed)
    rows$name <- names
    made$frames[[arg]] <<- data
    made$rows[[arg]] <<- rows
    rows <- sorted_rows(fit$method, complete_rows(fit, rows, omitted))
    predicted_rows(fit, rows, omitted)
  }
  usable <- prepare(data, "data", row_names(given))
  check_role(usable, "calibration", 1L, omitted)
  record <- model_record(fit, read$training)
  rows <- untrained_rows(fit, record, usable, reference)
  found <- if (seeks_clusters(fit, seeking)) find_clusters(fit, rows)
  if (!is.null(found)) rows$cluster <- row_clusters(found, rows, data, "data")
  # How much can be learned depends on how many rows are left.
  if (sample_size(rows) < sample_size(usable)) {
    fit <- start(nrow(rows), sample_size(rows))
  }
  if (!is.null(found)) {
    fit <- with_found_clusters(fit, found)
    inform_clusters(found)
  }
  fit$model <- map_models(fit$model, with_answered_levels, rows$data)
  roles <- if (!is.null(reference)) {
    take_role(reference, rows, nrow(data), prepare, "reference")
  } else if (length(fit_learns(fit)) > 0L) {
    draw_role(rows, reference_count(fit, rows))
  } else {
    list(rest = rows)
  }
  roles$rest <- untaught_rows(fit, roles$rest, roles$taken, "data")
  fit <- method_finish(fit$method, fit, roles$taken, roles$rest, omitted)
  fit <- with_known(fit, roles$taken %||% rows)
  fit$seen <- record
  fit$seen$clusters <- union(record$clusters, roles$taken[["cluster"]])
  # A term that depends on its batch would also pass for a wrong scale.
  check_batch(fit)
  fit$caution <- scale_cautions(fit, rows)
  close_fit(fit, made, omitted)
}

# As `start_fit()`, around a model.
# - `read`: the result of `drive_model()`.
start_around <- function(read, parts, level, data, known) {
  taught <- read$training[[1]][["y"]] %||% read$training[[1]]$held[["y"]]
  if (is.numeric(taught)) known$least_outcome <- min(zapsmall(taught), Inf)
  fit <- start_fit(parts, level, read$inputs, read$outcome, data, known)
  fit$model <- read$model
  if (can(fit$score, "read_spread")) fit$model$spreading <- list()
  if (can(fit$score, "learn_size")) fit <- with_variance(fit, read$variance)
  fit$packages <- read$packages
  fit$rows <- c(training = NA_integer_)
  fit
}

# Drop the rows that the model was trained on, except those that the user named
# as reference rows. An online fit relies on time order instead.
# - `record`: the result of `model_record()`.
# - `reference`: the user's argument.
untrained_rows <- function(fit, record, rows, reference) {
  if (can(fit$method, "follow_time")) {
    return(rows)
  }
  free <- left_by(reference, rows$id)
  kept <- unseen_rows(record, vctrs::vec_slice(rows, free), "data")
  vctrs::vec_slice(rows, !free | rows$id %in% kept$id)
}

# How many rows or clusters become reference rows, when the user does not say?
reference_count <- function(fit, rows) {
  n <- sample_size(rows)
  if (!"outcomes" %in% fit_learns(fit)) {
    return(unlabelled_count(n))
  }
  count <- fact(fit$method, "calibration_count", fit, n, 0.5)
  n - max(count, clusters_needed(fit, rows$cluster))
}

check_held_out_method <- function(method) {
  if (can(method, "refit")) {
    abort_conflocal(
      "combination", "{method$label} refits the model, so it needs a learner.",
      i = "Use {.fn conformal_fit}, or a method such as {.fn method_split}."
    )
  }
}

# Let a fit's score start from its model's own variance. A binomial model's
# number of trials becomes a column that the fit reads, and new rows may lack.
# - `variance`: the result of `own_variance()`.
with_variance <- function(fit, variance) {
  fit$model$variance <- variance
  fit$score$guessed <- if (!is.null(variance)) TRUE
  name <- names(variance$trials$calls)
  if (!is.null(name) && !name %in% fit$blueprint$required) {
    fit$blueprint$derived <- variance$trials
    fit$blueprint$types[[name]] <- list(kind = "number")
    fit$blueprint$read <- union(fit$blueprint$read, name)
  }
  fit
}
