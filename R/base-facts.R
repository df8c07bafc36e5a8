# What a part can do, needs and promises is data: a record of facts.
#
# The record of the class `conflocal_x` is the list `facts_x`. A part has the
# facts of its first class that declares them, so a record holds only what
# differs from its parents'. The record of each family, such as `facts_method`,
# lists the facts that its members have, with their usual values. Any part may
# also declare these:
#   can, cannot  the abilities that it adds to its parents', and takes away
#   learns       what it learns from: "predictors", "outcomes", both or neither
#
# A fact that depends on the part's settings is a function of the part. Records
# are never stored, so the parts of a saved fit have today's facts.

# Look up one fact of a part.
# - `name`: a string.
# - `...`: anything else that the fact depends on, such as the level.
# Returns `NULL` if no record declares it, or if `part` is not one of ours.
fact <- function(part, name, ...) {
  for (record in fact_records(part)) {
    found <- record[[name]]
    if (!is.null(found)) {
      return(if (is.function(found)) found(part, ...) else found)
    }
  }
}

# The records of a part's classes, from the most particular on.
fact_records <- function(part) {
  if (is_part(part)) {
    names <- paste0("facts_", substring(class(part), nchar("conflocal_") + 1L))
    mget(names, topenv(), ifnotfound = list(NULL))
  }
}

# Does a part have an ability?
# - `ability`: a string: one of the names of `known_abilities`.
can <- function(part, ability) {
  for (record in fact_records(part)) {
    own <- record[["can"]]
    if (is.function(own)) own <- own(part)
    if (any(own == ability)) {
      return(TRUE)
    }
    if (any(record[["cannot"]] == ability)) break
  }
  FALSE
}

# Those of some `abilities` that a part has, for another to take over.
abilities <- function(part, abilities = names(known_abilities)) {
  Filter(function(ability) can(part, ability), abilities)
}

# What a part learns from the reference rows, as a character vector or `NULL`.
learns <- function(part) fact(part, "learns")

known_abilities <- c(
  # Methods
  refit = "trains the model again, on rows that also calibrate",
  weigh_at_anchors = "centres its kernel at a random anchor, not at the row",
  tune_on_calibration = "keeps its guarantee if calibration rows tune it",
  bound_given_data = "has a bound on the coverage of this one fit",
  weigh_clusters = "can weigh rows by their part in their cluster",
  weigh_nearby = "weighs rows by a kernel",
  cover_groups = "keeps its guarantee in each group that its formula names",
  count_effective = "gives each row the effective number of rows, `.n_eff`",
  give_distribution = "lets calibration rows stand for a new row's outcomes",
  follow_time = "answers rows in turn, and learns as their outcomes arrive",
  expect_shift = "is meant for new rows that are unlike the old",
  search_levels = "finds a p-value only by solving for many levels",
  try_outcomes = "trains on each new row too, with outcomes that it tries",
  hold_pred = "widens its intervals to hold the prediction",
  prefer_learned = "takes the learned score, where the package chooses",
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
  # Scores and features. A method may have the first two as well.
  choose_centre = "takes a `centre`, which may be corrected",
  correct_centre = "puts its own prediction in the place of the model's",
  sign_errors = "has a signed value for each side, and `score_outcomes()`",
  go_negative = "can be below zero",
  draw_scores = "has atoms, each of which spans a stretch of signed values",
  read_spread = "needs the model's own `spread`",
  replace_plain = "was chosen by the package, in the place of a plainer score",
  learn_distribution = "is the learned distribution of the error",
  learn_size = "has as its `scale` the error's size, learned from predictors",
  name_columns = "is made from the columns that its formula names",
  learn_difficulty = "is the prediction and the size of its error"
)
