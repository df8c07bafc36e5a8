# What the members of a stack share.

stack_limits <- list(
  # The most rows that get held-out values. The others only train the trees.
  validation = 50000L,
  least_weight = 0.03,
  # The most that an error counts for, as a multiple of the largest outcome.
  worst_error = 1e6,
  # What a transformed outcome must beat, as a share of the plain one's error.
  plain = 0.98,
  # The rows that the prior on the mix is worth.
  prior = 5,
  # The rows with one outcome, and their share, from which it aims at the mean.
  lumpy_rows = 10L, lumpy = 0.1
)

# What a stack aims at. The middle of the outcomes is the steadier guide to a
# smooth distribution. Where many share one value, the middle is just that
# value.
stack_aims <- list(
  middle = list(
    # Huber's loss turns at `reach` times the size of a row's error, and beyond
    # `wild` times that size an outcome counts for next to nothing.
    reach = 2, wild = 5,
    # The least size of an error, as a share of the outcome's spread.
    least_size = 1e-7,
    # At 0 the mix heeds errors as they are, and at 1 relative to their size.
    evening = 0.8,
    # The power of the errors that judge a linear model, and the fewest rows in
    # a leaf of the extra trees.
    power = 1, leaf = 1
  ),
  mean = list(
    reach = 1e4, wild = 1e4, least_size = 0.1, evening = 0, power = 2, leaf = 5
  )
)

is_lumpy <- function(y) {
  most <- max(tabulate(vctrs::vec_group_id(y)))
  most >= max(stack_limits$lumpy_rows, stack_limits$lumpy * length(y))
}

stack_aim <- function(lumpy) {
  name <- if (lumpy) "mean" else "middle"
  c(stack_aims[[name]], name = name)
}

# - `scale`: the scale of its values, from `new_outcome_scale()`.
new_member <- function(.name, .label, scale, ...) {
  new_spec("member", .name, .label, scale = scale, ...)
}

# A member's predictions, on its own scale.
# - `x`, `bins`: rows as a double matrix, and in the stack's bins.
member_values <- function(member, x, bins) UseMethod("member_values")

#' @export
member_values.conflocal_member_column <- function(member, x, bins) {
  x[, member$column]
}

column_member <- function(rows, column) {
  same <- list(power = 1, standard = list(origin = 0, unit = 1))
  list(
    member = new_member("column", "the model", same, column = column),
    held_out = rows$validation$x[, column]
  )
}

# Each row's weight: its case weight, over a power of the size of its error. The
# power is short of least squares' two, since the size is only an estimate.
# - `member`: a string: `"trees"` or `"smooth"`.
row_weights <- function(rows, scale, member) {
  power <- c(trees = 1, smooth = 1.5)[[member]]
  weights <- rows$weights
  if (!is.null(rows[["size"]])) {
    size <- size_on_scale(rows$size, rows$centre, scale)
    # A wild outcome would drag a least-squares fit, whatever its row's size.
    wild <- abs(rows$y - rows$centre) / (rows$aim$wild * rows$size)
    weights <- weights * (size / stats::median(size))^-power / pmax(wild, 1)^2
  }
  # Rounded, they are the same in any unit of the outcome: see base-units.R.
  signif(weights / stats::median(weights[weights > 0]), 6)
}
