# What a method needs and promises, unless its own record says otherwise.

facts_method <- list(
  # How many of `n` rows should calibrate, when the user does not say. `fit` is
  # the fit so far, and `share` is what the verb would give them.
  calibration_count = function(method, fit, n, share) {
    calibration_count(n, share, fit$level)
  },
  # The fewest calibration rows that give a finite bound.
  rows_needed = function(method, level) rows_for_tails(method, level),
  # For a method with a kernel: the effective size that suits it when `n` rows
  # are weighed, if the user gives none.
  kernel_size = NULL,
  # The coverage that a theorem promises if its assumptions hold, or `NA`.
  coverage = function(method, level) level,
  # That promise in whole sentences. `sets` is a string, such as "intervals".
  guarantee = function(method, level, sets) {
    marginal_guarantee(sets, level, isTRUE(method$smooth))
  },
  # What the promise means for rows in clusters, beyond `cluster_guarantee`.
  for_clusters = character(),
  # Its columns among the details of a result, as a list with no rows.
  details = function(method, features) threshold_details(method),
  # The signed scores that it keeps in place of its calibration rows, or `NULL`.
  signed = function(method) method[["pooled"]][["signed"]],
  # The method that takes its place for an outcome that is not one number.
  plain = function(method) method
)

# The usual promise, in words.
# - `exact`: a flag: is the coverage exactly `level`, and not at least that?
marginal_guarantee <- function(sets, level, exact = FALSE) {
  paste0(
    capitalized(sets), " cover ", if (exact) "exactly " else "at least ",
    format_percent(max(level, 0)), " of new rows that are exchangeable with ",
    "the calibration rows", if (exact) " (more if scores tie)",
    ": on average over new rows, not for each one."
  )
}

cluster_guarantee <- paste(
  "A new row means one drawn from a new cluster, and it is clusters that",
  "must be exchangeable. That weighs them equally: over pooled rows,",
  "coverage can be lower."
)

# The details of a method whose sets come from thresholds.
threshold_details <- function(method) {
  c(
    if (is.null(method[["tails"]])) list(.threshold = double()) else two_sides,
    if (can(method, "count_effective")) list(.n_eff = double()),
    if (isTRUE(method$smooth)) list(.u = double())
  )
}

two_sides <- list(.threshold_lower = double(), .threshold_upper = double())
