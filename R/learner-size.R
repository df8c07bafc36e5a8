# The package's one model of the size of an error.
#
# Trees find the regions where errors are large. A log-linear model weighs them,
# by their held-out values, against smooth trends, so that with even noise the
# size is nearly constant. Both are fitted to the error's square root, which one
# wild row cannot move far.

size_limits <- list(
  # The quantile of the errors that is their unit, and the part of that unit
  # which is added to each, so that an error of zero has a logarithm.
  unit = 0.1, offset = 0.1,
  # Trees for each fold, in a quick fit and in a full one.
  quick_trees = 8L, trees = 16L,
  # The most that one row counts for: in medians for the unit, and in fitted
  # values for the regression.
  wild_error = 20, wild_root = 6,
  # The rows that are searched for trends, and the most trends that are kept.
  trend_rows = 5000L, trends = 6L
)

# - `x`: a double matrix: the inputs of the trees.
# - `trends`: `NULL`, or a double matrix of columns in which the size's
#   logarithm may be linear.
# - `error`: a double vector.
# - `cluster`: `NULL`, or each row's cluster.
# - `quick`: a flag: will a rough answer do?
# Returns a list: the `model`, and its `held_out` sizes.
train_size <- function(x, trends, error, cluster = NULL, quick = FALSE) {
  n <- length(error)
  error <- winsorized(error)
  positive <- abs(error)[abs(error) > 1e-12 * mean(abs(error))]
  if (length(positive) == 0L) positive <- 1e-12
  unit <- stats::quantile(positive, size_limits$unit, names = FALSE)
  root <- signif(sqrt(abs(error) / unit + size_limits$offset), target_digits)
  binned <- new_bins(x)
  model <- list(edges = binned$edges, forests = list())
  rising <- rising_columns(binned$bins, root)
  model$rising <- new_scaling(x, rising, bent = TRUE)
  if (!is.null(trends)) {
    model$scaling <- new_scaling(trends, seq_len(ncol(trends)), bent = FALSE)
  }
  lines <- t(size_lines(model, x, trends))
  held_out <- matrix(0, n, 0L)
  fitted <- double(n)
  leaves <- size_leaves(n, ncol(x))
  for (leaf in if (quick) leaves[1] else leaves) {
    folds <- min(n, tree_folds)
    rows <- list(
      bins = binned$bins, y = signif(root / exp(fitted), target_digits),
      folds = random_folds(n, folds, cluster) - 1L
    )
    count <- folds * if (quick) size_limits$quick_trees else size_limits$trees
    trees <- grow_trees(rows, "size", count, folds, leaf)
    model$forests <- c(model$forests, list(trees))
    found <- held_out_trees(trees, rows$bins, rows$folds, folds)
    held_out <- cbind(held_out, found)
    model$coefficients <- fit_log_linear(root, held_out, lines)
    fitted <- drop(cbind(1, held_out, lines) %*% model$coefficients)
  }
  # The unit makes it a mean absolute error, but for the wildest rows.
  ratios <- root^2 / exp(2 * fitted)
  wild <- size_limits$wild_error * stats::median(ratios)
  model$unit <- unit * mean(pmin(ratios, wild))
  model$reach <- range(fitted) + c(0, 1)
  list(model = model, held_out = model$unit * exp(2 * fitted))
}

# The few columns with which the size plainly rises or falls. Trees flatten such
# a trend, most of all at its ends.
rising_columns <- function(bins, root) {
  at <- spread_positions(length(root), size_limits$trend_rows)
  ranks <- matrix(as.integer(bins[, at]), nrow(bins))
  found <- suppressWarnings(stats::cor(t(ranks), log(root[at])))
  z <- abs(found) * sqrt(length(at))
  # Two standard errors beyond the most that idle columns would reach.
  least <- sqrt(2 * log(nrow(bins))) + 2
  utils::head(order(-z), min(size_limits$trends, sum(z > least, na.rm = TRUE)))
}

# Returns a matrix with a row for each trend, and a column for each row.
size_lines <- function(model, x, trends) {
  rbind(
    cpp_smooth_inputs(x, model$rising),
    if (!is.null(trends)) cpp_smooth_inputs(trends, model$scaling)
  )
}

# The fewest rows in a leaf, for the first forest and for one that follows it.
size_leaves <- function(n, columns) {
  leaf <- max(5, sqrt(min(n, tree_rows)) / 6) * max(1, 3 / columns)
  ceiling(leaf * c(1, 4))
}

# Returns a double vector of positive numbers.
predict_size <- function(model, x, trends) {
  bins <- cpp_bin(x, model$edges)
  weights <- model$coefficients
  fitted <- rep(weights[1], nrow(x))
  for (k in which(weights[seq_along(model$forests) + 1L] > 0)) {
    fitted <- fitted + weights[k + 1L] * trees_mean(model$forests[[k]], bins)
  }
  lines <- size_lines(model, x, trends)
  slopes <- weights[-seq_len(length(model$forests) + 1L)]
  fitted <- fitted + .colSums(lines * slopes, nrow(lines), ncol(lines))
  fitted[fitted < model$reach[1]] <- model$reach[1]
  fitted[fitted > model$reach[2]] <- model$reach[2]
  model$unit * exp(2 * fitted)
}

# For the coefficients of the intercept, each forest and each trend.
size_prior <- list(mean = c(0, 0.5, 0), sd = c(Inf, 0.4, 0.06))

# Gamma regression with a log link, and priors that matter with few rows.
# - `forests`, `lines`: matrices: the trees' held-out values, whose coefficients
#   are not negative, and standardized trends.
# Returns the coefficients of an intercept, `forests` and `lines`.
fit_log_linear <- function(y, forests, lines) {
  # The shape of the gamma distribution that is like the root of a normal error.
  shape <- 5
  counts <- c(1L, ncol(forests), ncol(lines))
  x <- cbind(forests, lines)
  centre <- colMeans(x)
  x <- cbind(1, centred(x, centre))
  prior <- rep(size_prior$mean, counts)
  precision <- rep(size_prior$sd^-2, counts) / shape
  # Fisher scoring, whose information does not change under this link.
  information <- crossprod(x) + diag(precision, ncol(x))
  free <- rep(TRUE, ncol(x))
  found <- replace(prior, 1L, mean(log(y)))
  for (round in 1:12) {
    ratios <- pmin(y / exp(drop(x %*% found)), size_limits$wild_root)
    slope <- drop(crossprod(x, ratios - 1)) - precision * (found - prior)
    found[free] <- found[free] + solve(information[free, free], slope[free])
    held <- rep(c(FALSE, TRUE, FALSE), counts) & found < 0
    found[held] <- 0
    free <- free & !(held & round > 2)
  }
  unname(replace(found, 1L, found[1] - sum(centre * found[-1])))
}
