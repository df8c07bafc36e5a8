# The one way that a stage asks a part what it can do.

known_abilities <- c(
  # Methods
  refit = "trains the model again, on rows that also calibrate",
  weigh_at_anchors = "centres its kernel at a random anchor, not at the row",
  tune_on_calibration = "keeps its guarantee if calibration rows tune it",
  bound_given_data = "has a bound on the coverage of this one fit",
  weigh_clusters = "can give rows their cluster's `share` as a weight",
  weigh_nearby = "weighs rows by a kernel",
  cover_groups = "keeps its guarantee in each group that its formula names",
  count_effective = "gives each row the effective number of rows, `.n_eff`",
  give_distribution = "lets calibration rows stand for a new row's outcomes",
  follow_time = "answers rows in turn, and learns as their outcomes arrive",
  skip_certain = "does not count the covered rows that it was certain of",
  expect_shift = "is meant for new rows that are unlike the old",
  search_levels = "finds a p-value only by solving for many levels",
  try_outcomes = "trains on each new row too, with outcomes that it tries",
  hold_pred = "widens its intervals to hold the prediction",
  prefer_learned = "takes the learned score, where the package chooses",
  choose_centre = "takes a `centre`",
  rank_only = "only ranks scores, and so serves any kind of outcome",
  cover_classes = "tests each candidate class against the rows of that class",
  # Kernels
  draw_anchors = "is a density that `draw_anchors()` can draw from",
  span_functions = "is positive definite, and so spans a space of functions",
  count_neighbours = "reaches a number of rows, and not a distance",
  choose_features = "finds out for itself which features matter",
  vary_by_feature = "has a bandwidth for each feature",
  # Learners and models
  hold_out_cheaply = "gives held-out predictions for little beyond one fit",
  predict_out_of_bag = "grows trees on bags, and can tell which rows each saw",
  take_missing = "trains on rows with missing values, and predicts them",
  add_offsets = "adds a formula's offsets to its predictions by itself",
  read_formula = "decides for itself what the terms of a formula mean",
  choose_columns = "has a preprocessor, which may use an identifier or text",
  judge_missing = "leaves it to its model to say which new rows it can answer",
  pass_on = "only hands rows to the driver that is its `model`",
  # Scores and features
  sign_errors = "has a signed value for each side, and `score_outcomes()`",
  score_classes = "reads probabilities, and gives sets of classes",
  score_jointly = "reads several outcomes, and gives regions",
  go_negative = "can be below zero",
  span_scores = "has atoms, each of which spans a stretch of signed values",
  read_spread = "needs the model's own `spread`",
  infer_floor = "keeps bounds above zero if no outcome that taught it is below",
  correct_centre = "puts its own prediction in the place of the model's",
  stand_in = "was chosen by the package, in the place of a plainer score",
  learn_distribution = "is the learned distribution of the error",
  learn_size = "has as its `scale` the error's size, learned from predictors",
  name_columns = "is made from the columns that its formula names",
  learn_difficulty = "is the prediction and the size of its error"
)

# What can a part do? A method adds its own to those of `NextMethod()`. They are
# worked out when asked for and never stored, so the parts of a saved fit have
# them too.
# Returns some of the names of `known_abilities`, or `NULL`.
abilities <- function(spec) UseMethod("abilities")

#' @export
abilities.default <- function(spec) NULL

# The method of `abilities()` for a class whose parts all have the same.
able_to <- function(...) {
  own <- c(...)
  function(spec) c(own, NextMethod())
}

can <- function(spec, ability) {
  stopifnot(ability %in% names(known_abilities))
  ability %in% abilities(spec)
}
