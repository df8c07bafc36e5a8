# One number a row. This is the plainest kind of outcome, and the contract of
# them all: another kind replaces only the fields in which it differs.
#
# Below, `outcome` is the outcome's terms, with one of `calls` and the `columns`
# that it reads: see data-terms.R. `rows` is described in data-rows.R, and
# `bounds` is a list of result columns for some rows.
kind_number <- function() {
  list(
    name = "number",
    # What it can do that other kinds may not:
    #   use_any_method     else only methods that can "rank_only" serve it
    #   give_distribution  it has quantiles and a CDF
    #   give_errors        each row's error is one number, `y - pred`
    can = c("use_any_method", "give_distribution", "give_errors"),

    # Reading ------------------------------------------------------------------
    # The terms, marked by `as_kind()`, or `NULL` if they are of another kind.
    # Every outcome is offered, also one of several columns. `asked` is a flag:
    # is the user's score for this kind?
    recognize = function(outcome, data, asked) NULL,
    # The outcomes in the plain data frame that was given as the argument `arg`.
    values = number_values,
    # The terms of each number that it is made of, even if written as text.
    numbers = function(outcome) list(outcome),
    # The columns that rows get for those values. Their `y` is always one
    # number, which is `NA` just where the outcome is missing. `observed` names
    # any others.
    rows = function(outcome, y) list(y = y),
    observed = character(),
    # Refuse, or warn of, the `y` of the rows that a learner is given, and that
    # of the rows of a table that a finished fit is given.
    check_training = function(outcome, y) NULL,
    check_new = function(outcome, data, y) NULL,
    # The outcomes as results show them: of a user's table, and of kept rows.
    shown = number_shown,
    kept = function(fit, rows) mapped_values(fit, rows$y),

    # Parts --------------------------------------------------------------------
    # The user's `method`, `score` and `features`, with this kind's defaults.
    # Parts that can't serve it are refused. A score that can "replace_plain"
    # was chosen by the package, and counts as none.
    parts = function(outcome, parts) parts,
    # A learner, as it is to train on this outcome.
    learner = function(outcome, learner) learner,
    # What predicted rows have beside `pred`, made up, to try formulas on.
    trial = function(outcome, pred) NULL,
    # The columns of rows that a fit must keep in order to calibrate again.
    digested = character(),
    # The numbers that it is made of, each as a fit of its own, and the fit once
    # those have changed. `settings` divides the user's `range` or
    # `back_transform` between them. See fit-margins.R.
    margins = function(fit) list(fit),
    with_margins = function(fit, margins) margins[[1]],
    settings = function(outcome, value, arg) list(value),

    # Models of other packages -------------------------------------------------
    # The field of a model's entry that says how to ask for such predictions.
    asks = "mean",
    # What a driver must know to read them, from the result of `read_model()`.
    # It is stored in the driver under the name `field`.
    field = NULL,
    driver = function(read) NULL,
    # What the model returned for `n` rows, as from `as_prediction()`. `mend` is
    # a function that brings values to the response scale.
    answer = function(result, n, driver, mend) {
      new_prediction(lapply(as_prediction(result, n), mend))
    },
    # The driver, once it has been seen to predict some `rows`.
    probed = function(driver, rows, outcome) with_link(driver, rows),
    # The list of the `driver` and the `outcome`, once they agree.
    matched = function(driver, outcome) {
      list(driver = driver, outcome = outcome)
    },
    # The `y` and `pred` of the training rows that a model has `kept`, whose
    # columns are `data`, and `needs_columns` if `y` alone can't tell rows
    # apart. And any further `signs` of those rows: see data-seen-signs.R.
    trained_on = function(outcome, kept, data) {
      list(y = first_column(kept[["y"]]), pred = first_column(kept[["pred"]]))
    },
    signs = function(kept) NULL,

    # Results ------------------------------------------------------------------
    # The columns of its bounds, with or without `details`, and with no rows.
    # `.pred` is always one number, which is `NA` just for rows with no answer.
    prototype = function(outcome, details) {
      list(.pred = double(), .pred_lower = double(), .pred_upper = double())
    },
    # Those that a row keeps if it has a prediction but gets no set.
    points = ".pred",
    # The model's own predictions of some rows or, with `NULL`, of none.
    model = function(outcome, rows) uncorrected(rows) %||% double(),
    # A method's bounds, on the scale and in the range that the user asked for,
    # and with a flag for each row that is `infinite`.
    bounds = number_bounds,
    # Bounds that are widened to hold `inner` ones for the same rows.
    widened = number_widened,
    # The columns that `predict()` shows, and the table of `conformal_sets()`.
    # `ready` is the rows that have an answer.
    columns = function(outcome, bounds, details) {
      shown_columns(bounds, interval_columns, details)
    },
    pieces = function(outcome, bounds, ready) set_pieces(bounds),
    # The p-value of each row's outcome.
    p = function(fit, rows) method_p(fit$method, rows),
    # The `y` and `pred` that `fitted()` and `residuals()` are made from.
    held_out = function(rows) .subset(rows, c("y", "pred")),

    # Measuring ----------------------------------------------------------------
    # For each row, its set's size, whether that covers the shown outcome `y`,
    # and the residuals that `augment()` adds.
    sizes = function(bounds) measure_sets(bounds, bounds$.pred)$width,
    covers = function(fit, bounds, y) is_covered(bounds, y),
    residuals = function(bounds, y) list(.resid = y - bounds$.pred),
    # The table of `conformal_evaluate()`, and the lines that `summary()` adds
    # about it. `set_metrics()` does most of the work for sets that are no
    # intervals.
    metrics = function(fit, rows, groups, level) {
      interval_table(fit, rows, groups, level)
    },
    notes = function(metrics) NULL,

    # Reporting ----------------------------------------------------------------
    # What `print()` says of the outcome, as named strings; a caution about the
    # calibration `rows`; and a tip.
    fields = number_fields,
    caution = function(fit, rows) fit[["caution"]],
    tip = score_tip,
    # Its own types of plot, and the function that draws any type.
    plots = character(),
    plot = plot_fit,
    # What results are called: a `set` and its `size`; the metrics by which
    # methods are compared, as `measure` and `score`; what `.pred` is on an
    # `axis`; and what it is that can be `unbounded`, which makes sets
    # `infinite`. A kind may add its `vignette`, a `caption` for the plot of
    # coverage across levels, and hints for users who want to `cover` or
    # `measure_by` each value of the outcome.
    words = list(
      set = "interval", size = "Width", measure = "width",
      score = "interval_score", axis = "Prediction", unbounded = "intervals",
      infinite = "infinite"
    )
  )
}

# Returns a double vector, with `NA` where the outcome is missing.
number_values <- function(outcome, data, arg) {
  check_columns(data, outcome$columns, arg)
  label <- names(outcome$calls)
  data <- outcome_columns(outcome, data)
  for (name in arithmetic_columns(outcome, data)) as_number(data[[name]], name)
  y <- terms_frame(outcome, data)[[1]]
  if (NCOL(y) != 1L) {
    abort_conflocal(
      "outcome", "The outcome {.code {label}} has {NCOL(y)} columns.",
      i = "For several outcomes, bind single columns: {.code cbind(y1, y2)}."
    )
  }
  y <- as_number(y, label)
  missing <- !vctrs::vec_detect_complete(data)
  broken <- which(!is.finite(y) & !missing)
  if (length(broken) > 0L) {
    abort_conflocal(
      "outcome",
      "The outcome {.code {label}} is {y[broken[1]]} in row {broken[1]} of
       {.arg {arg}}.",
      i = "Outcomes must be finite: correct such rows, or use another scale."
    )
  }
  y
}

number_shown <- function(fit, data, arg) {
  original <- fit[["transform"]]$outcome
  y <- outcome_values(original %||% fit$outcome, data, arg)
  if (is.null(original)) mapped_values(fit, y) else y
}

number_bounds <- function(fit, bounds) {
  found <- shown_bounds(fit, bounds)
  if (!is.null(found[["pieces"]])) found <- shown_pieces(fit, found)
  found$infinite <- bounds[["infinite"]] %||%
    (is_unbounded(fit$method, bounds) | passes_pole(bounds, found))
  found
}

number_widened <- function(outcome, bounds, inner) {
  bounds$.pred_lower <- pmin(bounds$.pred_lower, inner$.pred_lower)
  bounds$.pred_upper <- pmax(bounds$.pred_upper, inner$.pred_upper)
  if (!is.null(bounds[["pieces"]])) {
    bounds$pieces <- Map(c, bounds$.pred_lower, bounds$.pred_upper)
  }
  bounds
}

number_fields <- function(fit) {
  label <- names(fit$outcome$calls)
  if (!is.null(fit[["transform"]])) {
    label <- paste0(
      shown_label(fit), ", modelled as ", label,
      " (so .pred is no mean, and is a median if errors on that scale are",
      " symmetric)"
    )
  } else if (!is.name(fit$outcome$calls[[1]])) {
    label <- paste(label, "(predictions and intervals are on this scale)")
  }
  c(
    Outcome = label,
    Range = if (!is.null(fit[["range"]])) paste(fit$range, collapse = " to ")
  )
}
