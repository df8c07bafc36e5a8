# Code common to the members of a stack.

stack_limits <- list(
  # The most rows that get held-out values. The others only train the trees.
  validation = 50000L,
  least_weight = 0.03,
  # The most that an error counts for, as a multiple of the largest outcome.
  worst_error = 1e6,
  # A root or logarithm of the outcome is used only if it cuts the error to this
  # fraction of the plain outcome's.
  plain = 0.98,
  # The prior on the members' weights is worth this many rows.
  prior = 5,
  # A stack aims at the mean if at least this many rows, and this fraction of
  # them, have one and the same outcome.
  lumpy_rows = 10L, lumpy = 0.1
)

# The settings for each thing that a stack can aim at. The middle of the
# outcomes is the steadier guide to a smooth distribution. But where many
# outcomes are tied, the middle is just their value, and the mean says more.
stack_aims <- list(
  middle = list(
    # Huber's loss becomes linear at `reach` times the size of a row's error.
    # Beyond `wild` times that size, an outcome's weight falls away.
    reach = 2, wild = 5,
    # The least size of an error, as a fraction of the outcome's spread.
    least_size = 1e-7,
    # At 0 the members are weighed by their errors as they are, and at 1 by
    # their errors relative to each row's size.
    evening = 0.8,
    # The power of the errors by which a penalty is chosen, and the fewest rows
    # in a leaf of the extra trees.
    power = 1, leaf = 1
  ),
  mean = list(
    reach = 1e4, wild = 1e4, least_size = 0.1, evening = 0, power = 2, leaf = 5
  )
)

# Are so many outcomes tied that a stack should aim at the mean?
is_lumpy <- function(y) {
  most <- max(tabulate(vctrs::vec_group_id(y)))
  most >= max(stack_limits$lumpy_rows, stack_limits$lumpy * length(y))
}

stack_aim <- function(lumpy) {
  name <- if (lumpy) "mean" else "middle"
  c(stack_aims[[name]], name = name)
}

# Create a member of a stack.
# - `scale`: the scale of its values, from `new_outcome_scale()`, or `NULL` for
#   a member that gives logits.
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

# A member that repeats one column of the inputs: another model's predictions.
column_member <- function(rows, column) {
  same <- list(power = 1, standard = list(origin = 0, unit = 1))
  list(
    member = new_member("column", "the model", same, column = column),
    held_out = rows$validation$x[, column]
  )
}

# Each row's weight: its case weight, divided by a power of the size of its
# error. Weighted least squares would use a power of two. Ours is less, since
# the size is only an estimate.
# - `member`: a string: `"trees"` or `"smooth"`.
row_weights <- function(rows, scale, member) {
  power <- c(trees = 1, smooth = 1.5)[[member]]
  weights <- rows$weights
  if (!is.null(rows[["size"]])) {
    size <- size_on_scale(rows$size, rows$centre, scale)
    # An outlier would drag a least-squares fit, whatever its row's size.
    wild <- abs(rows$y - rows$centre) / (rows$aim$wild * rows$size)
    weights <- weights * (size / stats::median(size))^-power / pmax(wild, 1)^2
  }
  # Rounding makes them the same in any unit of the outcome: see
  # base-standard.R.
  signif(weights / stats::median(weights[weights > 0]), 6)
}
