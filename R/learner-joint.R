# A learner for several outcomes: it trains another on each of them in turn.

facts_learner_joint <- list(
  can = function(learner) abilities(learner$learner),
  packages = function(learner, model) {
    found <- lapply(model$models, function(model) {
      fact(learner$learner, "packages", model)
    })
    unique(as.character(unlist(found)))
  }
)

# Do something with the formula and the data of each outcome alone.
# - `train`: a function of those, and of the outcome's number.
map_outcomes <- function(learner, formula, data, train) {
  Map(function(margin, j) {
    others <- call_names(formula[[2]])
    formula[[2]] <- margin$calls[[1]]
    # A learner that reads every column must not find the other outcomes.
    others <- setdiff(others, call_names(formula))
    train(formula, data[!names(data) %in% others], j)
  }, learner$margins, seq_along(learner$margins))
}

#' @export
learner_train.conflocal_learner_joint <- function(learner, formula, data,
                                                  probs) {
  new_model_list(map_outcomes(learner, formula, data, function(one, data, j) {
    learner_train(learner$learner, one, data, probs)
  }))
}

#' @export
learner_held_out.conflocal_learner_joint <- function(learner, model, formula,
                                                     data, probs) {
  found <- map_outcomes(learner, formula, data, function(one, data, j) {
    learner_held_out(learner$learner, model$models[[j]], one, data, probs)
  })
  unclass(joint_prediction(gathered_margins(found)))
}
