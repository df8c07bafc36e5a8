#' @rdname features_columns
#' @param components A whole number: how many principal components of the
#'   standardized columns to keep, if there are that many. They keep their own
#'   variances, so distances approximate those between the standardized rows.
#' @export
features_pca <- function(formula = NULL, components = 3) {
  new_features(
    "pca", "principal components",
    formula = if (!is.null(formula)) check_one_sided(formula),
    scale = TRUE, components = check_count(components),
    .parent = "conflocal_features_columns"
  )
}

#' @export
features_train.conflocal_features_pca <- function(features, reference) {
  train_projection(features, reference, function(features, x, y) {
    principal_axes(x, features$components)
  })
}

# As `features_train()`, for features that project their columns on some axes.
# - `find_axes`: a function of the features, the reference rows' standardized
#   columns and any outcomes. It returns the same as `principal_axes()`.
train_projection <- function(features, reference, find_axes) {
  trained <- train_columns(features, reference)
  features <- trained$features
  x <- trained$values$x
  usable <- !is_unusable(x)
  y <- margin_rows(reference, 1L)[["y"]]
  features$projection <-
    find_axes(features, x[usable, , drop = FALSE], y[usable])
  features$names <- colnames(features$projection$axes)
  list(features = features, values = list(x = project(features$projection, x)))
}

#' @export
features_values.conflocal_features_pca <- function(features, rows) {
  list(x = project(features$projection, column_values(features, rows)$x))
}

#' @export
describe.conflocal_features_pca <- function(spec) {
  if (is.null(spec$projection)) {
    return(paste(c(spec$components, spec$label), collapse = " "))
  }
  count <- length(spec$names)
  label <- if (count == 1L) sub("s$", "", spec$label) else spec$label
  paste(count, label, "of", NextMethod())
}

# The leading principal axes of the rows of a matrix.
# Returns a list of the `centre` and the `axes`, for `project()`. Axes without
# variance are left out, but there is always one.
principal_axes <- function(x, components) {
  centre <- colMeans(x)
  found <- cpp_principal_axes(centred(x, centre))
  varying <- sum(found$variances > 1e-12 * found$variances[1])
  axes <- found$axes[, seq_len(max(1, min(components, varying))), drop = FALSE]
  colnames(axes) <- paste0("PC", seq_len(ncol(axes)))
  list(centre = unname(centre), axes = axes)
}

project <- function(projection, x) {
  components <- cpp_product(centred(x, projection$centre), projection$axes)
  colnames(components) <- colnames(projection$axes)
  components
}
