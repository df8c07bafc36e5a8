# The values and sets of `score_ellipse()`.
#
# A row's errors are divided by their spreads, and then multiplied by a
# `whitening` matrix that leaves them uncorrelated over all rows. What
# covariance remains is learned for each row: see learner-covariance.R. The
# `parameters` of the band (score.R) are the centres, the spreads and the lower
# triangle of that local covariance.

#' @rdname score_box
#' @export
score_ellipse <- function() {
  new_score("ellipse", "Mahalanobis distance", .parent = joint_score)
}

ellipse_limits <- list(
  # An outcome's centre and spread are those of its interval out to this score.
  reach = 1.65,
  # The least spread, as a share of the size of its error, since an atom can
  # make that interval a point.
  spread = 0.25
)

# Each outcome's `centre` and `spread` in each row, as a list of two matrices.
ellipse_axes <- function(score, bands) {
  reach <- ellipse_limits$reach
  found <- Map(function(margin, band) {
    lower <- score_outcomes(margin, band, -reach, upward = FALSE)
    upper <- score_outcomes(margin, band, reach, upward = TRUE)
    centre <- lower / 2 + upper / 2
    least <- pmax(
      ellipse_limits$spread * band$scale, rounding_error(centre, 1e3)
    )
    list(centre = centre, spread = pmax((upper - lower) / (2 * reach), least))
  }, score$margins, bands)
  lapply(c(centre = "centre", spread = "spread"), function(name) {
    bound_columns(lapply(found, `[[`, name))
  })
}

#' @export
score_train.conflocal_score_ellipse <- function(score, reference, ...) {
  train_margins(score, reference, train_ellipse, ...)
}

train_ellipse <- function(score, rows, bands) {
  axes <- ellipse_axes(score, bands)
  trained <- train_covariance(
    ellipse_frame(score, rows, axes),
    (rows$outcomes - axes$centre) / axes$spread, rows[["cluster"]]
  )
  score$covariance <- trained$model
  list(score = score, band = ellipse_band(axes, trained$held_out))
}

#' @export
score_band.conflocal_score_ellipse <- function(score, rows) {
  joint_band(score, rows, function(score, rows, bands) {
    axes <- ellipse_axes(score, bands)
    frame <- ellipse_frame(score, rows, axes)
    ellipse_band(axes, predict_covariance(score$covariance, frame))
  })
}

ellipse_band <- function(axes, local) {
  list(parameters = unname(cbind(axes$centre, axes$spread, local)))
}

# What the correlation may follow: the predictors, the centres and the spreads.
ellipse_frame <- function(score, rows, axes) {
  first <- seq_len(min(ncol(axes$centre), covariance_limits$leading))
  axes <- do.call(cbind, lapply(axes, function(x) x[, first, drop = FALSE]))
  margin <- score$margins[[1]]
  rows <- with_given(margin, margin_rows(rows, 1L))
  with_columns(learned_frame(margin, rows), list(.axes = unname(axes)))
}

# The inverse of `ellipse_band()`.
ellipse_parts <- function(score, parameters) {
  each <- seq_along(score$margins)
  named <- function(at) {
    `colnames<-`(parameters[, at, drop = FALSE], names(each))
  }
  names(each) <- names(score$margins)
  list(
    centre = named(each), spread = named(length(each) + each),
    local = parameters[, -c(each, length(each) + each), drop = FALSE]
  )
}

ellipse_scores <- function(score, parameters, y) {
  parts <- ellipse_parts(score, parameters)
  errors <- clamp((y - parts$centre) / parts$spread, c(-1e100, 1e100))
  covariance_distances(score$covariance, errors, parts$local)[, 1]
}

#' @export
score_values.conflocal_score_ellipse <- function(score, rows) {
  list(score = ellipse_scores(score, rows$parameters, rows$outcomes))
}

#' @export
score_sets.conflocal_score_ellipse <- function(score, rows, lower, upper) {
  parts <- ellipse_parts(score, rows$parameters)
  count <- ncol(parts$centre)
  threshold <- rep_len(upper, nrow(rows))
  variances <- covariance_diagonals(score$covariance, parts$local)
  reach <- sqrt(pmax(threshold, 0) * variances) * parts$spread
  slack <- rounding_error(abs(parts$centre) + 1e3 * reach)
  lower <- pmin(parts$centre - reach - slack, rows$each_pred)
  upper <- pmax(parts$centre + reach + slack, rows$each_pred)
  # The logarithm of the ellipse's volume divided by its box's.
  logs <- count / 2 * log(pi * pmax(threshold, 0)) - lgamma(count / 2 + 1) +
    covariance_distances(score$covariance, 0 * reach, parts$local)[, 2] / 2 +
    rowSums(log(parts$spread / (upper - lower)))
  fill <- replace(exp(logs / count), is.na(logs), 1)
  c(
    new_regions(rows, lower, upper, fill, empty = threshold < 0),
    list(region = cbind(threshold, rows$parameters, deparse.level = 0))
  )
}

facts_score_ellipse <- list(
  holds = function(score, bounds, y) {
    region <- bounds$region
    ellipse_scores(score, region[, -1, drop = FALSE], y) <= region[, 1]
  },
  results = function(score, details) {
    leading <- score$covariance$leading
    width <- 1 + 2 * length(score$margins) + leading * (leading + 1) / 2
    c(
      list(region = matrix(0, 0L, width)),
      if (details) {
        list(.centre = no_margins(score$margins), .covariance = list())
      }
    )
  }
)

#' @export
score_details.conflocal_score_ellipse <- function(score, rows, bounds) {
  parts <- ellipse_parts(score, rows$parameters)
  covariances <- lapply(seq_len(nrow(rows)), function(i) {
    covariance_matrix(score$covariance, parts$local[i, ]) *
      outer(parts$spread[i, ], parts$spread[i, ])
  })
  list(.centre = parts$centre, .covariance = covariances)
}

#' @export
describe.conflocal_score_ellipse <- function(spec) {
  lines <- NextMethod()
  c(
    lines[!rlang::names2(lines) %in% c("Floor", "Atoms")],
    Correlation = describe_covariance(spec[["covariance"]])
  )
}
