# Every field that a fit has, and its type.

fit_format <- 4L

fit_types <- list(
  class = "conflocal_fit",
  # What every fit has from its start.
  always = c(
    format = "integer", level = "double", outcome = "list", blueprint = "list",
    method = "list", score = "list"
  ),
  # The rest is `NULL` where it does not apply.
  sometimes = c(
    # Its other parts, and the quantiles that the score asks of the model.
    features = "list", model = "list", predictors = "list", probs = "double",
    packages = "character", cluster = "list",
    # The counts of rows in each role, of calibration clusters and of rows below
    # an inferred floor; the digest of the calibration rows (method-digest.R);
    # and the outcomes and predictions that `conformal_select()` reads.
    rows = "integer", clusters = "integer", below_floor = "integer",
    calibrated = "list", outcomes = "list",
    # The scale and range of its results, and whether the user gave the range.
    transform = "list", range = "double", ranged = "logical",
    # The same three for each of several outcomes: see outcome-joint-margins.R.
    margins = "list",
    # What later rows are checked against.
    support = "list", known = "list", clock = "list", seen = "list",
    # The latest time that is answered, in each column along which it drifts.
    drift = "list",
    # What its model is checked against: see fit-questions.R.
    questions = "list",
    # What reports read.
    doubts = "list", caution = "character", sample = "list", held_out = "list",
    call = "language", formula = "language",
    # See fit-seal.R.
    seal = "list"
  )
)

# Check a named list of `fields`, and return it as a plain list with every field
# that is `declared`, in order.
new_fit <- function(fields, declared = fit_types) {
  types <- c(declared$always, declared$sometimes)
  fit <- lapply(rlang::set_names(names(types)), function(name) fields[[name]])
  found <- vapply(fit, typeof, "")
  absent <- found == "NULL" & names(types) %in% names(declared$sometimes)
  wrong <- setdiff(names(fields), names(types))
  wrong <- c(wrong, names(types)[found != types & !absent])
  if (length(wrong) > 0L) {
    abort_conflocal("damaged", "A fit can't have this {.field {wrong}}.")
  }
  fit
}
