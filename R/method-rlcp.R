#' Randomly localized conformal prediction
#'
#' Randomly localized conformal prediction (RLCP) draws an [anchor][glossary]
#' near each new row, and weighs the [calibration rows][glossary] by their
#' closeness to it. Choose it when you need a proof of approximate local
#' coverage. The price is randomness: the same row gets another interval on each
#' call, unless you give a `seed`.
#'
#' @section Definition:
#' For a new row with features \eqn{x}, the anchor \eqn{a} is drawn from the
#' density proportional to the kernel \eqn{K(x, \cdot)}{K(x, .)}. With \eqn{s_i}
#' the calibration scores and \eqn{1 - \alpha}{1 - alpha} the `level`, the
#' threshold is the least \eqn{t} with
#' \deqn{\frac{\sum_{i : s_i \le t} K(X_i, a)}{K(x, a) + \sum_i K(X_i, a)}
#' \ge 1 - \alpha.}{
#' sum(K(X_i, a) : s_i <= t) / (K(x, a) + sum(K(X_i, a))) >= 1 - alpha.}
#' Where few calibration rows are near the anchor there is no such \eqn{t}, and
#' the interval is infinite.
#'
#' @section Guarantee:
#' If the calibration rows and the new row are independent draws from one
#' distribution, coverage is at least `level` on average, and also given the
#' anchor. That makes it hold approximately in any region that is large beside
#' the kernel. With several `draws`, only `2 * level - 1` on average is proven.
#' The model, features and bandwidth must be learned from other rows.
#'
#' @section Intervals that repeat:
#' With `seed`, a row's draws are a hash of the seed and of its values in the
#' columns that the model, the score and the features name. It then gets the
#' same interval on every call, whatever its batch, and R's generator is not
#' used. The outcome is never hashed. If the model is a function whose code
#' names no column, and no other part names one, all the other columns of `data`
#' are hashed, so give new rows the same ones each time.
#'
#' The guarantee is then an average over the choice of seed, so choose it once,
#' and not by its results. Rows with the same values share their anchor. Where
#' the rows take few distinct values, one seed can therefore cover far less than
#' `level`, and `print()` says so. [method_lcp()] draws nothing, and suits such
#' rows better.
#'
#' @param kernel A kernel: see [kernels]. RLCP draws from it, so it cannot be
#'   [kernel_nearest()] or [kernel_forest()], and [kernel_custom()] needs its
#'   `draw`.
#' @param draws A whole number of anchors for each row. Averaging their p-values
#'   steadies the intervals but weakens the guarantee, and with many features
#'   they can be far wider than they need be.
#' @param smooth A flag: break ties at random, so that coverage is exactly
#'   `level` rather than at least `level`?
#' @param seed `NULL`, to draw from R's generator; or a whole number, to give a
#'   row the same interval every time.
#' @inherit method_split return
#' @references
#' Hore, R. and Barber, R. F. (2024). Conformal prediction with local weights:
#' randomization enables robust guarantees. *Journal of the Royal Statistical
#' Society, Series B*, 87(2), 549-578. arXiv:2310.07850. Proposition 1, Theorems
#' 1 and 2, and Section 6.2.1 for `draws`.
#' @family methods
#' @examples
#' set.seed(1)
#' model <- lm(stations ~ mag, quakes[1:300, ])
#' fit <- conformalize(model, quakes[301:1000, ],
#'   method = method_rlcp(kernel_gaussian(0.5)), features = ~mag
#' )
#' predict(fit, data.frame(mag = c(4.2, 5)), details = TRUE)
#' @export
method_rlcp <- function(kernel = kernel_gaussian(), draws = 1, smooth = FALSE,
                        seed = NULL) {
  if (!can(check_kernel(kernel), "draw_anchors")) {
    abort_conflocal(
      "combination",
      "RLCP draws its anchors from the kernel, and the {kernel$shape} kernel is
       not a density that it can draw from.",
      i = "Use {.fn kernel_ball}, {.fn kernel_gaussian} or
           {.code kernel_custom(draw = )}, or keep this kernel with
           {.fn method_lcp}."
    )
  }
  new_localized(
    "rlcp", "RLCP (randomly localized conformal prediction)", kernel,
    draws = check_count(draws), smooth = check_flag(smooth),
    seed = if (!is.null(seed)) check_seed(seed), .parent = "conflocal_anchored"
  )
}

facts_method_rlcp <- list(
  can = c("weigh_at_anchors", "rank_only"),
  # Anchors stray into sparse regions, so RLCP needs the widest kernel.
  kernel_size = function(method, n, level) {
    max(12 / (1 - level), min(0.6 * n, 3.5 * sqrt(n / (1 - level))))
  },
  details = function(method, features) {
    anchor <- matrix(0, 0L, method$points$dims)
    colnames(anchor) <- features$names
    shown <- if (method$draws == 1L) list(.anchor = anchor)
    append(threshold_details(method), shown, 2L)
  },
  coverage = function(method, level) {
    if (rests_on_few_anchors(method)) {
      return(NA_real_)
    }
    if (method$draws > 1L) max(0, 2 * level - 1) else level
  },
  guarantee = function(method, level, sets) rlcp_guarantee(method, level, sets)
)

#' @export
bind_columns.conflocal_method_rlcp <- function(spec, setting) {
  if (!is.null(spec[["seed"]])) {
    spec$hashed <- sort(setting$read, method = "radix")
    counts <- tabulate(vctrs::vec_group_id(seeded_hashes(spec, setting$data)))
    # One over the chance that two rows share their draws.
    spec$distinct <- choose(sum(counts), 2) / sum(choose(counts, 2))
  }
  spec
}

# A hash of each row's columns and the seed, from which its anchors are drawn.
seeded_hashes <- function(method, data) {
  data <- data[intersect(method$hashed, names(data))]
  keys <- lapply(Filter(is.atomic, data), function(x) {
    if (is_categorical(x)) {
      return(list(enc2utf8(as.character(x))))
    }
    lapply(column_vectors(x), as.double)
  })
  seeds <- rep(as.double(method$seed), nrow(data))
  cpp_row_hashes(c(list(seeds), unlist(unname(keys), recursive = FALSE)))
}

# With fewer distinct rows than this, a seed gives too few distinct anchors for
# their luck to average out.
few_distinct_rows <- 50

rests_on_few_anchors <- function(method) {
  isTRUE(method[["distinct"]] < few_distinct_rows)
}

# A row's draws are its smoothing draw, if any, then each anchor's normals.
#' @export
method_draws.conflocal_method_rlcp <- function(method, rows) {
  normals <- fact(method$kernel, "normals", method$points$dims)
  width <- method$smooth + method$draws * normals
  draws <- if (is.null(method[["seed"]])) {
    cpp_normals(nrow(rows), width)
  } else {
    cpp_hashed_normals(seeded_hashes(method, rows$data), width)
  }
  if (method$smooth) draws[, 1] <- stats::pnorm(draws[, 1])
  draws
}

rlcp_guarantee <- function(method, level, sets) {
  paste(collapse = " ", c(
    if (method$draws > 1L) {
      paste(
        marginal_guarantee(sets, 2 * level - 1), "In practice, averaging over",
        "draws can cover far more than", paste0(format_percent(level), ","),
        "above all with many features."
      )
    } else {
      paste(
        marginal_guarantee(sets, level, method$smooth),
        "It also holds given each row's random anchor."
      )
    },
    if (!is.null(method[["seed"]])) "That is on average over the seed too.",
    if (rests_on_few_anchors(method)) {
      paste(
        "The rows take few distinct values, so this one seed may cover far",
        "less: leave `seed` out, or use `method_lcp()`."
      )
    }
  ))
}

#' @export
describe.conflocal_method_rlcp <- function(spec) {
  anchors <- c(
    if (spec$draws > 1L) paste(spec$draws, "a row"),
    if (!is.null(spec[["seed"]])) paste("fixed by the seed", spec$seed)
  )
  c(NextMethod(), Anchors = if (length(anchors) > 0L) toString(anchors))
}
