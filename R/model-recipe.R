# Reading the trained recipes inside workflows and caret models.

# The names of the original columns that have a role.
recipe_columns <- function(recipe, role) {
  unique(recipe$var_info$variable[recipe$var_info$role %in% role])
}

# The formula `name ~ 1`, with `cbind()` for several names or calls.
name_formula <- function(names, env = baseenv()) {
  left <- unname(if (is.character(names)) lapply(names, as.name) else names)
  if (length(left) > 1L) left <- list(as.call(c(quote(cbind), left)))
  if (length(left) > 0L) rlang::new_formula(left[[1]], 1, env)
}

# The inputs of a model with a recipe. It also requires the columns that it
# removes, and those that have other roles than predictor.
# - `examples`, `others`: named lists: its predictors, and those other columns.
recipe_inputs <- function(examples, recipe, data, others = NULL) {
  others <- others[names(others) %in% names(data)]
  inputs <- named_inputs(names(examples), examples)
  inputs$columns <- c(inputs$columns, names(others))
  inputs$types <- c(inputs$types, named_inputs(names(others), others)$types)
  removed <- lapply(recipe$steps, function(step) step[["removals"]])
  # Another step may read such a column, if only for rare rows.
  parts <- lapply(recipe$steps[lengths(removed) == 0L], model_parts)
  read <- lapply(do.call(c, parts), function(x) {
    if (is.language(x)) all.vars(x) else c(names(x), if (is.character(x)) x)
  })
  spare <- c(names(others), intersect(unlist(removed), names(examples)))
  inputs$spare <- setdiff(spare, unlist(read))
  inputs
}

# The outcome as the model saw it: after every step, skipped ones included.
recipe_outcome <- function(recipe, formula, data) {
  data <- tibble::as_tibble(data[recipe_columns(recipe, recipe$var_info$role)])
  for (step in recipe$steps) {
    if (inherits(step, c("check", "step_arrange", "step_sample"))) next
    baked <- suppressWarnings(recipes::bake(step, new_data = data))
    # Steps that drop or add rows leave the scale alone.
    if (nrow(baked) == nrow(data)) data <- baked
  }
  terms_frame(formula_response(formula, data), data)[[1]]
}

# Refuse an outcome on another scale than the one that a recipe makes.
check_recipe_outcome <- function(recipe, formula, outcome, data) {
  check_columns(data, recipe_columns(recipe, c("predictor", "outcome")), "data")
  data[setdiff(recipe$var_info$variable, names(data))] <- NA
  y <- outcome_values(outcome, data, "data")
  modelled <- withCallingHandlers(
    without_drawing(recipe_outcome(recipe, formula, data)),
    error = function(error) {
      abort_conflocal(
        "model", "The model's recipe failed on {.arg data}.",
        parent = error
      )
    }
  )
  known <- !is.na(y)
  if (!isTRUE(all.equal(y[known], as.double(modelled)[known]))) {
    abort_conflocal(
      "outcome",
      "The model's recipe transforms the outcome, so its predictions are not on
       the scale of {.code {names(outcome$calls)}}.",
      i = "Give the same transformation as {.arg outcome}, as in
           {.code outcome = ~ log(y)}, or wrap the model in a function that
           undoes it."
    )
  }
}

# As `new_outcome()`, for a model that is already fitted.
model_outcome <- function(model, outcome, formula, data, asked) {
  recipe <- declared(model, "recipe")
  if (is.null(recipe) || is.null(formula)) {
    return(new_outcome(outcome, formula, data, asked))
  }
  outcome <- new_outcome(outcome, if (is.null(outcome)) formula, data, asked)
  if (outcome_can(outcome, "give_errors")) {
    check_recipe_outcome(recipe, formula, outcome, data)
  }
  outcome
}
