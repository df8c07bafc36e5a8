# The test martingales behind `conformal_monitor()`.
#
# A *stream* is one number a row, such as the score or a predictor. A *watch*
# follows some streams. It ranks each new value among the earlier ones to get a
# conformal p-value, and bets against those p-values being uniform. The capital
# that it wins is the evidence of drift.

# Each bet is that a `part` of the p-values, after `qnorm()`, have this `mean`
# and `sd`, and that the rest stay uniform. Large values have small p-values,
# and so a negative mean. `share` is the bet's relative stake.
monitor_bets <- list(
  scores = data.frame(
    mean = c(-0.25, -0.5, -1, -2, -2.5, 0, 0.5, 1),
    sd = c(1.1, 1.25, 1.5, 1.5, 0.8, 0.3, 1, 1),
    part = c(1, 1, 1, 1, 0.15, 0.8, 1, 1),
    share = c(4, 4, 4, 2, 3, 1, 1, 1)
  ),
  # A column may move either way or spread, or one of its values grow common.
  columns = data.frame(
    mean = c(c(0.4, 1, 2, 2.5) %o% c(-1, 1), 0, 0, seq(-1.5, 1.5, 0.5)),
    sd = c(rep(c(1, 1, 1, 0.8), 2), 1.6, 0.5, rep(0.25, 7)),
    part = c(rep(c(1, 1, 1, 0.15), 2), 1, 1, rep(0.35, 7)),
    share = c(rep(c(3, 3, 1, 2), 2), 2, 1, rep(1, 7))
  )
)

# Half of the capital is staked on a change within so many rows.
monitor_patience <- 500

# Bets as densities that are constant on cells, for `cpp_watch()`.
bet_table <- function(bets) {
  cuts <- c(-Inf, seq(-3.5, 3.5, 0.25), Inf)
  edges <- stats::pnorm(cuts)
  densities <- Map(function(mean, sd, part) {
    1 - part + part * diff(stats::pnorm(cuts, mean, sd)) / diff(edges)
  }, bets$mean, bets$sd, bets$part)
  list(
    edges = edges[-c(1, length(edges))], densities = do.call(rbind, densities),
    shares = bets$share / sum(bets$share), patience = monitor_patience
  )
}

# Start a watch from the calibration rows.
# - `values`: a double matrix of calibration rows, with a named column for each
#   stream.
# - `bets`: one of `monitor_bets`.
new_watch <- function(values, bets) {
  list(
    names = colnames(values), bets = bet_table(bets), done = 0,
    earlier = list(sorted_columns(values)),
    capital = matrix(0, nrow(bets), ncol(values)), peak = double(ncol(values))
  )
}

sorted_columns <- function(x) matrix(apply(x, 2L, sort), nrow(x))

# Earlier values are kept in sorted batches, which are merged beyond this many.
most_runs <- 32L

# Update a watch with new rows.
# - `values`, `draws`: double matrices of new rows, with a column a stream.
# Returns a list: the `watch` after them, the first stream's `p`, and the
# `evidence`. A watch keeps the `peak` that each stream's part in it reached.
watch_rows <- function(watch, values, draws) {
  found <- cpp_watch(watch, watch$bets, values, draws)
  # The evidence is the largest stream's, divided by their number. Their mean
  # would not be a martingale, since each stream depends on the others' past.
  each <- lapply(seq_along(watch$names), function(k) {
    found$evidence[, k] / length(watch$names)
  })
  watch$capital <- found$capital
  watch$earlier <- c(watch$earlier, list(found$sorted))
  if (length(watch$earlier) > most_runs) {
    watch$earlier <- list(sorted_columns(do.call(rbind, watch$earlier)))
  }
  watch$peak <- pmax(watch$peak, vapply(each, max, 0, 0))
  watch$done <- watch$done + nrow(values)
  list(watch = watch, p = found$p[, 1], evidence = do.call(pmax, each))
}

# The most columns of one matrix that are watched.
watched_matrix_columns <- 20L

# The prediction and some columns as numbers, by rules that learn nothing.
# - `rows`: predicted rows.
# Returns a double matrix with named columns.
column_streams <- function(rows, columns) {
  streams <- Map(function(x, name) {
    name <- paste0("`", name, "`")
    if (is_categorical(x)) {
      return(stats::setNames(list(value_hashes(as.character(x))), name))
    }
    lapply(column_vectors(x, name, watched_matrix_columns), as.double)
  }, rows$data[columns], columns)
  streams <- c(
    list(`the prediction` = uncorrected(rows)),
    do.call(c, unname(streams))
  )
  values <- do.call(cbind, streams)
  if (anyNA(values)) values[is.na(values)] <- -Inf
  values
}
