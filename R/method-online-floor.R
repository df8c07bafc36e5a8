# The floor of zero in time order. It can be dropped, so it belongs to each
# series' state and not to the score: see `floored` in method-online-run.R.

floor_of <- function(rows) pmin(0, rows$pred)

is_below_floor <- function(rows) rows$y < floor_of(rows)

#' @param found What `run_rule()` found for the lower side.
#' @noRd
cut_at_floor <- function(bounds, rows, found) {
  cut <- which(found$floored > 0 & found$threshold < Inf)
  floor <- floor_of(rows)[cut]
  bounds$.pred_lower[cut] <- pmax(bounds$.pred_lower[cut], floor)
  bounds$.pred_upper[cut] <- pmax(bounds$.pred_upper[cut], floor)
  bounds
}
