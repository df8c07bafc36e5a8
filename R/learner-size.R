# The package's one model of the size of an error.
#
# Trees find the regions where errors are large. A log-linear model then
# combines their held-out values with smooth trends, so that the size is nearly
# constant where the noise is even. Both are fitted to the error's square root,
# which one outlier cannot move far.

size_limits <- list(
  # Errors are divided by their `unit` quantile. Then `offset` is added to each,
  # so that an error of zero has a logarithm.
  unit = 0.1, offset = 0.1,
  # Trees for each fold, in a quick fit and in a full one.
  quick_trees = 8L, trees = 16L,
  # The most that one row counts for: as a multiple of the median when the sizes
  # are rescaled, and of its fitted value in the regression.
  wild_error = 20, wild_root = 6,
  # The rows that are searched for trends, and the most trends that are kept.
  trend_rows = 5000L, trends = 6L
)

# Learn the size of an error from a matrix of inputs.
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
  # Rescale the sizes to mean absolute errors, with the outliers winsorized.
  ratios <- root^2 / exp(2 * fitted)
  wild <- size_limits$wild_error * stats::median(ratios)
  model$unit <- unit * mean(pmin(ratios, wild))
  model$reach <- range(fitted) + c(0, 1)
  list(model = model, held_out = model$unit * exp(2 * fitted))
}

# The few columns with which the size clearly rises or falls. They become linear
# terms, since trees flatten such a trend, most of all at its ends.
rising_columns <- function(bins, root) {
  at <- spread_positions(length(root), size_limits$trend_rows)
  ranks <- matrix(as.integer(bins[, at]), nrow(bins))
  found <- suppressWarnings(stats::cor(t(ranks), log(root[at])))
  z <- abs(found) * sqrt(length(at))
  # This is two standard errors beyond the most that irrelevant columns reach.
  least <- sqrt(2 * log(nrow(bins))) + 2
  utils::head(order(-z), min(size_limits$trends, sum(z > least, na.rm = TRUE)))
}

# The standardized linear terms: the rising columns, and the `trends`.
# Returns a matrix with a row for each term, and a column for each row of `x`.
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

# Predict by a model from `train_size()`.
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

# The normal priors on the coefficients of the intercept, each forest and each
# linear term.
size_prior <- list(mean = c(0, 0.5, 0), sd = c(Inf, 0.4, 0.06))

# Gamma regression with a log link, and priors that matter when rows are few.
# - `forests`: a matrix of the trees' held-out values, whose coefficients are
#   kept from being negative.
# - `lines`: a matrix of standardized linear terms.
# Returns the coefficients of an intercept, `forests` and `lines`.
fit_log_linear <- function(y, forests, lines) {
  # The root of a normal error's size is roughly gamma, with this shape.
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
