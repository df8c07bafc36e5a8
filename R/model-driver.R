# Calling another package's model once, in the way that it needs.
#
# A *driver* is such a model together with the fields below, which say how to
# call it. model-probe.R finds them out. A field that is absent has no effect.
#
#   familiar   the rows that it should be able to predict: see `row_defects()`.
#              `told` names the variables whose levels the model recorded.
#   needs_complete   a flag: must it never be handed a missing value?
#   columns    the columns that it is handed, or else all
#   types      their types, where the fit's are not enough
#   dressing   for some columns, the original class, to be restored
#   spelling   a call whose symbols spell the columns' names as the model does
#   ballast    levels that each batch must have: see `with_padding_rows()`
#   layout     how to make them a matrix
#   fixed      one value for each column that it asks for and does not use
#   stand_ins  the known levels that it is handed for those that it refuses
#   rows_as, arguments, methods   how `predict()` is called
#   inverse, offset               the inverse link and offsets still to apply
#   variance   its variance function, if it is a glm: see model-family.R
#   classes    for a classifier: see model-probabilities.R
#   outcomes   for a model of several: see model-joint.R
#   wrapper    the code to suggest if it fails

new_driver <- function(model, ...) {
  new_spec("model", "driver", model_label(model), model = model, ...)
}

# Call the model once, on all the rows of `data`.
# Returns a prediction on the response scale, or the error.
ask_driver <- function(driver, data, probs) {
  n <- nrow(data)
  ask <- function(data) {
    input <- driver_input(driver, data)
    found <- declared(driver$model, "call", input, probs, driver)
    found <- driver_kind(driver)$answer(found, nrow(data), driver, function(x) {
      if (!is.null(driver[["inverse"]])) x <- driver$inverse(x)
      if (is.null(driver[["offset"]])) x else add_offset(x, driver$offset, data)
    })
    if (nrow(data) > n) found[] <- lapply(found, vctrs::vec_slice, seq_len(n))
    found
  }
  attempt <- function(extra) {
    padded <- with_padding_rows(data, extra, driver[["ballast"]])
    tryCatch(ask(padded), error = identity)
  }
  extra <- max(0L, lengths(driver[["ballast"]]))
  if (n > 1L || extra > 0L) {
    return(attempt(extra))
  }
  # One row may fail: R drops a matrix to a vector, and `poly()` sees a degree.
  found <- attempt(as.integer(uses_poly(driver$model)))
  twice <- if (rlang::is_condition(found)) attempt(1L)
  if (is.null(twice) || rlang::is_condition(twice)) found else twice
}

# The kind of outcome that a driver's model predicts.
driver_kind <- function(driver) {
  for (kind in outcome_kinds()) {
    if (any(names(driver) == kind$field)) {
      return(kind)
    }
  }
  outcome_kind(NULL)
}

# Must the model give more than one number for each row?
wants_matrix <- function(driver) !is.null(driver_kind(driver)$field)

# Pad a batch with `count` copies of its first row, which between them have all
# the `levels`. Some models code a factor by the levels that are in the batch.
# - `levels`: a named list.
with_padding_rows <- function(data, count, levels) {
  if (count == 0L) {
    return(data)
  }
  added <- nrow(data) + seq_len(count)
  data <- vctrs::vec_slice(data, c(seq_len(nrow(data)), rep(1L, count)))
  for (name in names(levels)) {
    data[[name]][added] <- rep_len(levels[[name]], count)
  }
  data
}

uses_poly <- function(model) {
  terms <- model_part(model, "terms")
  is.language(terms) && "poly" %in% all.names(terms)
}

# Rows in the form that the model takes.
driver_input <- function(driver, data) {
  data <- with_columns(data, lapply(driver[["fixed"]], rep, nrow(data)))
  if (!is.null(driver[["columns"]])) {
    data <- vctrs::new_data_frame(.subset(data, driver$columns), n = nrow(data))
  }
  types <- driver[["types"]]
  for (name in intersect(names(types), names(data))) {
    data[[name]] <- as_factor(data[[name]], types[[name]])
  }
  if (!is.null(driver[["layout"]])) {
    return(layout_matrix(driver$layout, data))
  }
  dressing <- driver[["dressing"]]
  dressing <- dressing[names(dressing) %in% names(data)]
  if (length(dressing) > 0L) {
    data <- with_columns(data, Map(dress, data[names(dressing)], dressing))
  }
  spelled_for(data, driver[["spelling"]])
}

# How a user's column differs from its plain form, or `NULL`.
column_dressing <- function(x) {
  if (is_sparse(x)) {
    return(list(sparse = TRUE))
  }
  if (is.factor(x) || !is.numeric(unclass(x)) || is.matrix(x)) {
    return(NULL)
  }
  kept <- if (inherits(x, c("units", "haven_labelled"))) attributes(x)
  if (is.integer(x) || !is.null(kept)) {
    list(whole = is.integer(x), attributes = kept[names(kept) != "names"])
  }
}

# Restore a column's original form, from the result of `column_dressing()`.
dress <- function(x, dressing) {
  if (isTRUE(dressing$sparse)) {
    return(methods::as(Matrix::Matrix(x, sparse = TRUE), "generalMatrix"))
  }
  if (dressing$whole && all(x == round(x) & abs(x) < 2^31, na.rm = TRUE)) {
    storage.mode(x) <- "integer"
  }
  if (length(dressing$attributes) > 0L) attributes(x) <- dressing$attributes
  x
}

# Report a model's failure, with its likely cause.
abort_driver <- function(driver, data, error) {
  wrapper <- driver[["wrapper"]]
  if (inherits(error, "conflocal_error") && is.null(wrapper)) stop(error)
  absent <- setdiff(driver[["familiar"]]$columns, names(data))
  if (length(absent) > 0L) {
    abort_conflocal(
      "column",
      "The model failed on data that lacks {cli::qty(absent)}the column{?s}
       {.var {absent}}.",
      i = "Add the columns that it reads.",
      parent = error
    )
  }
  malformed <- inherits(error, "conflocal_error_prediction")
  abort_conflocal(
    if (malformed) "prediction" else "model", "The model failed to predict.",
    if (!is.null(wrapper)) {
      c(
        i = "Wrap it in a function of a data frame:",
        " " = "{wrapper[1]}", " " = "{wrapper[2]}"
      )
    },
    parent = error
  )
}

# Add offsets to predictions on the response scale. For ordered classes, they
# shift the cumulative probabilities on the scale of the link.
# - `offset`: a list: the `terms`, and the name of the `link`.
add_offset <- function(pred, offset, data) {
  values <- sum_offsets(terms_frame(offset$terms, data))
  if (offset$link == "log") {
    return(pred * exp(values))
  }
  link <- stats::make.link(offset$link)
  moved <- function(x) link$linkinv(link$linkfun(x) + values)
  if (offset$link == "identity" || NCOL(pred) == 1L) {
    return(moved(pred))
  }
  above <- pred %*% lower.tri(diag(ncol(pred)))[, -ncol(pred)]
  above <- moved(pmin(above, 1))
  `[<-`(pred, , , cbind(1, above) - cbind(above, 0))
}

with_fields <- function(driver, fields) replace(driver, names(fields), fields)
