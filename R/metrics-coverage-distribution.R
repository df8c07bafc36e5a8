#' How coverage varies between calibration sets
#'
#' Given its `n` [calibration rows][glossary], split conformal prediction covers
#' a share of new rows that follows a Beta(`rank`, `n + 1 - rank`) distribution,
#' whatever the model and the data (tied scores can only raise it).
#' `coverage_distribution()` describes that distribution, and
#' `calibration_size()` finds the rows that make it narrow enough.
#'
#' @param n A vector of whole numbers: counts of calibration rows.
#' @param level A number between 0 and 1: the coverage to aim at.
#' @return `coverage_distribution()` returns a tibble with a row for each `n`:
#'
#'   | Column | Meaning |
#'   |---|---|
#'   | `n`, `level` | As given. |
#'   | `shape1`, `shape2` | For [pbeta()]. `shape1` is the threshold's rank. |
#'   | `mean`, `sd` | The mean and standard deviation of coverage. |
#'   | `q05`, `median`, `q95` | Its 5%, 50% and 95% quantiles. |
#'   | `confidence` | The probability that it is at least `level`. |
#'
#'   With too few rows for a finite bound, `shape2` is 0 and coverage is 1.
#'
#'   `calibration_size()` returns an integer: the fewest calibration rows that
#'   give a finite bound whose coverage lies within `tolerance` of `level`, on
#'   either side, with probability `confidence`. Ranks are whole numbers, so a
#'   slightly larger count can fall just short of that probability.
#' @seealso [method_split()], whose `confidence` guards against the low side.
#' @examples
#' coverage_distribution(c(50, 500, 5000), level = 0.9)
#'
#' # Rows for coverage between 88% and 92%, nineteen times in twenty
#' calibration_size(level = 0.9, tolerance = 0.02, confidence = 0.95)
#' @export
coverage_distribution <- function(n, level = 0.9) {
  rlang::check_required(n)
  if (!is.numeric(n)) abort_argument(n, "n", "whole numbers of at least 1")
  n <- vapply(unname(n), check_count, 0L, arg = "n")
  level <- check_probability(level)
  rank <- conformal_rank(n, level)
  rest <- n + 1 - rank
  tibble::tibble(
    n = n, level = level, shape1 = rank, shape2 = rest,
    mean = rank / (n + 1),
    sd = sqrt(rank * rest / (n + 2)) / (n + 1),
    q05 = stats::qbeta(0.05, rank, rest),
    median = stats::qbeta(0.5, rank, rest),
    q95 = stats::qbeta(0.95, rank, rest),
    confidence = stats::pbinom(rank - 1, n, level)
  )
}

#' @rdname coverage_distribution
#' @param tolerance A number between 0 and 1: how far coverage may lie from
#'   `level`.
#' @param confidence A number between 0 and 1: the probability that it lies no
#'   further.
#' @export
calibration_size <- function(level = 0.9, tolerance = 0.01, confidence = 0.9) {
  level <- check_probability(level)
  tolerance <- check_probability(tolerance)
  confidence <- check_probability(confidence)
  suffices <- function(n) {
    rank <- conformal_rank(n, level)
    below <- function(x) stats::pbeta(x, rank, n + 1 - rank)
    below(level + tolerance) - below(level - tolerance) >= confidence
  }
  least <- rows_needed(level)
  size <- bisect_count(suffices, least, .Machine$integer.max)
  if (is.na(size)) {
    abort_conflocal(
      "limit",
      "That takes more than {format_count(.Machine$integer.max)} rows.",
      i = "Raise {.arg tolerance}, or lower {.arg confidence} or {.arg level}."
    )
  }
  # The probability rises in a sawtooth, so earlier teeth may reach it too.
  teeth <- min(ceiling(10 / min(level, 1 - level)), 1e6)
  repeat {
    earlier <- seq(max(least, size - teeth), size)
    first <- earlier[suffices(earlier)][1]
    if (first == size) {
      return(as.integer(size))
    }
    size <- first
  }
}

# A count from `least` to `most` at which `holds()` turns true, or `NA`.
bisect_count <- function(holds, least, most) {
  if (least > most || !holds(most)) {
    return(NA)
  }
  while (least < most) {
    middle <- (least + most) %/% 2
    if (holds(middle)) most <- middle else least <- middle + 1
  }
  most
}
