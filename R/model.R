# The interface through which a fit uses any model.
#
# Our own models implement `model_predict()`. Any other is *foreign*, and is
# called through a driver (see model-driver.R). An *entry* says how to read and
# call the foreign models of some classes. It is a list named `entry_*`, in a
# file model-entry-*.R. What it leaves out comes from `entry_general`.
#
#   class      the classes that it is for
#   package, version, fitters   their package, its oldest tested version, and
#              the functions that make them, for the tests and the manual
#   mean, prob   the arguments of `predict()` for the outcome's mean and for the
#              classes' probabilities; or functions of the model that give them
#   rows_as    the argument that takes the rows, if it is not the second
#   offsets    a flag: does the fitter honour offsets? Some pass over them
#
# The rest are functions, whose first argument is the model:
#   call       (input, probs, driver) what it predicts, if one call will not do
#   formula    (env) its formula or terms, or `NULL`; `env` is the user's
#   inputs     (formula, data, training) what it reads: see model-inputs.R
#   variables  the names of the columns of its matrix, in order
#   link       the name of the link that offsets are on, if not its family's
#   levels     its classes, in the order of its probabilities
#   training   (env) what it keeps of its rows: see model-training.R
#   engine     the model that it wraps
#   recipe     the trained recipe that its rows go through
#   copy       a copy for a fit to keep, if `detached()` cannot make one

# Predict rows.
# - `data`: a data frame.
# - `probs`: `NULL`, or the two probabilities at which a score wants quantiles.
# Returns whatever `as_prediction()` takes, with `NA` for a row that the model
# cannot predict.
model_predict <- function(model, data, probs) UseMethod("model_predict")

# Gather the entries in one list, and remove the originals to install each once.
model_entries <- mget(ls(pattern = "^entry_"))
rm(list = names(model_entries))

# The position of each class's entry.
class_entries <- unlist(lapply(seq_along(model_entries), function(at) {
  rlang::rep_named(model_entries[[at]]$class, at)
}))

model_entry <- function(model) {
  at <- class_entries[c(.class2(model), "default")]
  model_entries[[at[!is.na(at)][1]]]
}

# A field of a model's entry, or else of the default one. A function is called.
# - `name`: a string: one of the fields above.
declared <- function(model, name, ...) {
  found <- model_entry(model)[[name]] %||% model_entries$entry_general[[name]]
  if (is.function(found)) found(model, ...) else found
}

# Might a model record its formula, its call or its training rows?
keeps_records <- function(model) !is.function(model) && !is_part(model)

# A few words on the model, for `print()`.
model_label <- function(model) {
  if (is_part(model)) {
    return(describe(model)[1])
  }
  if (is.function(model)) "a function" else sub("^_", "", class(model)[1])
}

# Learn what a model needs in order to predict each row's standard deviation.
# - `data`, `y`: the rows that it was trained on, and their outcomes.
spread_train <- function(model, data, y) UseMethod("spread_train")

# The standard deviation of each row's outcome.
# - `pred`: the rows' predictions, none missing.
model_spread <- function(model, data, pred) UseMethod("model_spread")
