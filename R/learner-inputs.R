# Turn any predictors into a complete numeric matrix, for the models that we
# build ourselves. Every row gets values: a missing number takes its column's
# median, and a missing or unseen level counts as "other".

input_limits <- list(
  # A factor with up to `few_levels` levels is coded only by their order, which
  # gives little of a row's outcome away. Nor does the mean of a level that has
  # `common_level` rows. Rarer levels are coded from the other `folds`.
  few_levels = 16L, common_level = 100L,
  folds = 10L
)

# Learn how to turn variables into numbers.
# - `frame`: a data frame from `terms_frame()`.
# - `y`: a double vector: the target by which the levels of factors are coded.
# Returns a list: the `inputs`, for `input_matrix()`; the training rows' matrix
# `x`; and `categories`, the positions of its columns that code a few levels.
train_inputs <- function(frame, y) {
  y <- clamp(y, stats::quantile(y, c(0.005, 0.995), names = FALSE))
  encoder <- Map(function(x, name) {
    if (is_categorical(x)) few_level_coding(x, name, y) else filled(x, name)
  }, frame, names(frame))
  inputs <- list(encoder = encoder, derived = derived_inputs(frame))
  levels <- lengths(lapply(encoder, `[[`, "levels"))
  many <- levels > input_limits$few_levels & !vapply(frame, is.ordered, NA)
  codes <- list()
  if (any(many)) {
    rest <- list(encoder = encoder[!many])
    bins <- new_bins(input_matrix(rest, frame[!many]))$bins
    # Where a level has few rows, the other columns' effects would drown its
    # own. So levels are also coded by what those columns leave unexplained.
    targets <- cbind(y, y - rough_fit(bins, y))
    for (j in which(many)) {
      coded <- many_level_coding(frame[[j]], names(frame)[j], targets)
      inputs$encoder[[j]] <- coded$coding
      codes[[length(codes) + 1L]] <- coded$held_out
      targets[, 2] <- targets[, 2] - coded$held_out[, 2]
    }
  }
  x <- input_matrix(inputs, frame)
  widths <- lengths(lapply(inputs$encoder, `[[`, "names"))
  if (any(many)) x[, which(rep(many, widths))] <- do.call(cbind, codes)
  few <- levels > 2L & levels <= input_limits$few_levels
  list(inputs = inputs, x = x, categories = which(rep(unname(few), widths)))
}

# Turn a data frame of variables into numbers, as `train_inputs()` learned to.
# Returns a double matrix with at least one column.
input_matrix <- function(inputs, frame) {
  x <- design_matrix(inputs$encoder, frame)
  if (length(inputs$derived) == 0L) {
    return(if (ncol(x) > 0L) x else matrix(0, nrow(frame), 1L))
  }
  derived <- lapply(inputs$derived, function(input) {
    value <- frame[[input$variable]]
    if (is.null(input$period)) {
      return(is_unusable(value))
    }
    phase <- as.double(value) %% input$period
    replace(phase, !is.finite(phase), input$period / 2)
  })
  cbind(x, matrix(as.double(unlist(derived)), nrow(frame), length(derived)))
}

# The input matrix of a data frame, for a model that has `terms` and `inputs`.
model_input_matrix <- function(model, data) {
  input_matrix(model$inputs, quiet_frame(model$terms, data))
}

# The coding of a numeric variable, with the medians that fill its gaps.
filled <- function(x, name) {
  values <- matrix(as.double(x), NROW(x))
  medians <- apply(values, 2L, function(column) {
    stats::median(column[is.finite(column)])
  })
  c(number_coding(x, name), list(fill = replace(medians, is.na(medians), 0)))
}

# List the further inputs that variables give: whether a value is missing, and a
# date's place in its day, week and year.
# Returns a list that has, for each input, its `variable` and any `period`.
derived_inputs <- function(frame) {
  days_in <- unname(c(week = 7, year = 365.25))
  unlist(recursive = FALSE, lapply(seq_along(frame), function(j) {
    x <- frame[[j]]
    periods <- if (inherits(x, "Date")) {
      days_in
    } else if (inherits(x, "POSIXct")) {
      seconds_per_day * c(1, days_in)
    }
    days <- if (length(periods) > 0L) as.double(x)[is.finite(x)]
    periods <- periods[2 * periods < max(days, -Inf) - min(days, Inf)]
    c(
      if (any(is_unusable(x))) list(list(variable = j)),
      lapply(periods, function(period) list(variable = j, period = period))
    )
  }))
}

# Code a factor as one column of ranks. An ordered factor keeps its order, and
# any other is ranked by its levels' means of `y`.
few_level_coding <- function(x, name, y) {
  coding <- level_coding(x, name, y, pool = TRUE)
  if (is.ordered(x)) {
    coding$levels <- levels(x)
    coding$codes <- c(seq_len(nlevels(x)), (nlevels(x) + 1) / 2)
  } else {
    coding$codes <- as.double(rank(coding$codes, ties.method = "first"))
  }
  c(coding, fill = TRUE)
}

# Code a factor as several columns: a level's shrunken mean of each target, and
# its rarity.
# - `targets`: a double matrix.
# Returns a list: the `coding`, and the rows' `held_out` codes. For a row of a
# rare level, those are found without the row's own fold.
many_level_coding <- function(x, name, targets) {
  levels <- sorted_levels(x)
  level <- level_numbers(x, levels)
  size <- length(levels) + 1L
  values <- cbind(centred(targets, colMeans(targets)), 1)
  sum_by_level <- function(rows) {
    sums <- matrix(0, size, ncol(values))
    sums[sort(unique(level[rows])), ] <-
      rowsum(values[rows, , drop = FALSE], level[rows])
    sums
  }
  last <- ncol(values)
  totals <- sum_by_level(seq_along(level))
  priors <- vapply(seq_len(last - 1L), function(j) {
    prior_rows(values[, j], totals[, j], totals[, last])
  }, 0)
  codes <- function(sums) {
    counts <- sums[, last]
    means <- sums[, -last, drop = FALSE] / outer(counts, priors, `+`)
    cbind(means, 1 / sqrt(1 + counts))
  }
  held_out <- codes(totals)[level, , drop = FALSE]
  rare <- which(totals[level, last] < input_limits$common_level)
  for (rows in split(rare, random_folds(length(rare), input_limits$folds))) {
    others <- totals - sum_by_level(rows)
    held_out[rows, ] <- codes(others[level[rows], , drop = FALSE])
  }
  list(held_out = held_out, coding = list(
    names = rep(name, last), levels = levels, codes = codes(totals), fill = TRUE
  ))
}

# The least and the most that `prior_rows()` may be, as its estimate is noisy.
prior_row_range <- c(0.1, 50)

# How many of a level's rows the overall mean is worth. This is the variance
# within levels over that between them, found by analysis of variance.
# - `values`: a centred double vector, with its `sums` and `counts` by level.
prior_rows <- function(values, sums, counts) {
  n <- length(values)
  levels <- sum(counts > 0)
  explained <- sum(sums^2 / pmax(counts, 1))
  within <- (sum(values^2) - explained) / (n - levels)
  between <- (explained - (levels - 1) * within) / (n - sum(counts^2) / n)
  ratio <- within / between
  if (!isTRUE(between > 0 && is.finite(ratio))) ratio <- Inf
  clamp(ratio, prior_row_range)
}
