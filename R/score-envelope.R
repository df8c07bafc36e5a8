# What `score_aggregate()` and `score_sos()` share: an envelope f, the smallest
# on average that lies above every squared reference error.

# The reference rows' errors, ready for a solver.
# Returns a list: the root mean square error as `unit`, and the `squares` of the
# errors in that unit.
envelope_errors <- function(reference) {
  errors <- abs(reference$y - reference$pred)
  largest <- max(errors)
  unit <- if (largest > 0) largest * sqrt(mean((errors / largest)^2)) else 1
  list(unit = unit, squares = (errors / unit)^2)
}

# Added to the envelope, in mean squared errors, to keep the scale positive.
envelope_delta <- 0.05

# The band (see score.R) whose scale is the square root of the envelope.
envelope_band <- function(score, rows, envelope) {
  point_band(rows, score$unit * sqrt(envelope + envelope_delta))
}

# Solve a problem with a constraint for each row, of which few bind. Only the
# rows that an earlier solution fell short of are shown to the solver.
# - `solve`: a function of row numbers and the last solution, or `NULL`. It
#   returns a list with `envelope`, the solution's value for every row.
solve_envelope <- function(squares, solve) {
  held <- integer()
  solution <- NULL
  shortfall <- squares + 1
  repeat {
    shortfall[held] <- 0
    worst <- utils::head(order(-shortfall), 25L)
    worst <- worst[shortfall[worst] > 1e-9]
    if (length(worst) == 0L) {
      return(solution)
    }
    held <- c(held, worst)
    solution <- solve(held, solution)
    shortfall <- squares - solution$envelope
  }
}
