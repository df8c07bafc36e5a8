# Full conformal sets for any learner, by trying outcomes.

grid_halvings <- 12L

# Check a `grid` argument. Returns a count, or a sorted vector of outcomes.
check_grid <- function(grid) {
  if (length(grid) <= 1L) {
    return(check_count(grid %||% 40, min = 2, arg = "grid"))
  }
  if (!is.numeric(grid) || !all(is.finite(grid)) || all(grid == grid[1])) {
    abort_argument(grid, "grid", "a count, or several different finite numbers")
  }
  sort(unique(as.double(grid)))
}

new_grid_solver <- function(grid, job) {
  relative <- length(grid) == 1L
  if (relative) {
    check_refits(grid, full_refit_limit, "Use a smaller {.arg grid}.")
    spread <- diff(range(job$rows$y))
    if (spread == 0) spread <- max(abs(job$rows$y), 1)
    # Reach ten times the outcomes' range each way, most finely at the centre.
    grid <- 10 * spread * sinh(seq(-6, 6, length.out = grid)) / sinh(6)
  }
  refits <- length(grid) + 1 + 2 * grid_halvings
  new_spec(
    "solver", "grid",
    sprintf(
      "up to %s for each new row, on a grid of %s outcomes",
      format_count(refits), format_count(length(grid))
    ),
    grid = grid, relative = relative, refits = refits, seed = draw_seeds(1),
    remedy = c(
      "An outcome at the end of the grid was accepted.",
      "Widen `grid`, or use `method_cv()` if the learner can fit any outcome."
    )
  )
}

# The weight of the training rows that score below a new row with outcome `y`.
# - `job`: a job from `with_new_row()`.
objecting_weight <- function(job, y, weight, seed) {
  # With the same seed for every outcome, a random learner gives one fixed set,
  # whose ends bisection can find.
  set.seed(seed)
  rows <- refit_with(job, y)
  rows <- with_columns(rows, train_score(job$score, rows)$band)
  scores <- score_values(job$score, rows)$score
  last <- length(scores)
  # Rounding must not break a tie, such as that of an interpolating model.
  slack <- rounding_error(max(abs(rows$y)), 64) / rows$scale[last]
  total_weight(weight[which(scores[-last] < scores[last] - slack)])
}

#' @export
solver_bounds.conflocal_solver_grid <- function(solver, method, rows) {
  map_new_rows(
    rows, solver$refits, solver$seed, grid_bounds,
    solver, method$job, method$weight, tried_outcomes(method)
  )
}

grid_bounds <- function(row, solver, job, weight, tried) {
  job <- with_new_row(job, row)
  accepts <- function(y) {
    objecting_weight(job, y, weight, solver$seed) < row$allowance
  }
  # The prediction is tried too, in case a narrow set lies between grid points.
  grid <- c(row$pred, solver$grid + solver$relative * row$pred)
  grid <- sort(unique(c(clamp(grid, tried), tried[is.finite(tried)])))
  first <- Position(accepts, grid)
  if (is.na(first)) {
    return(c(row$pred, row$pred, 1))
  }
  last <- first + Position(accepts, grid[-seq_len(first)], TRUE, nomatch = 0L)
  grid <- c(-Inf, grid, Inf)
  c(
    refine_end(accepts, grid[first + 1L], grid[first]),
    refine_end(accepts, grid[last + 1L], grid[last + 2L]),
    0
  )
}

# Find the end of a set by bisection, and return an outcome just outside it.
refine_end <- function(accepts, inside, outside) {
  for (halving in seq_len(grid_halvings * is.finite(outside))) {
    middle <- inside / 2 + outside / 2
    if (accepts(middle)) inside <- middle else outside <- middle
  }
  outside
}

#' @export
solver_support.conflocal_solver_grid <- function(solver, method, rows) {
  total_weight(method$weight) - map_new_rows(
    rows, 1, solver$seed, grid_objection, solver$seed, method$job, method$weight
  )
}

grid_objection <- function(row, seed, job, weight) {
  objecting_weight(with_new_row(job, row), row$y, weight, seed)
}
