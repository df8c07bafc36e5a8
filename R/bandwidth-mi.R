#' The bandwidth that makes rescaled scores least dependent on the features
#'
#' Divides each score by the kernel-weighted mean of the other rows' scores, and
#' picks the bandwidth at which the result tells least about the features
#' (Deutschmann et al., 2023, Algorithm S.2). Dependence is the sum of
#' [mutual_information()] with each leading principal component. Scores that are
#' independent of the features give the same coverage everywhere.
#'
#' `plot(fit, type = "tuning")` draws the curve of mutual information against
#' bandwidth, which for `"each"` is the mean over the rows left out. A warning
#' says when its best value is at an end of the grid. Under [score_learned()]
#' there is often nothing left to find, so the widest of the default grid is
#' then taken without a warning.
#'
#' Mutual information does not see noise: a score divided by that of a single
#' neighbour is as independent of the features as one divided by a precise mean,
#' but gives far wider intervals. So, unless you give a `grid`, bandwidths are
#' passed over if their [effective size][glossary] is under half of the method's
#' default (see [bandwidth_effective()]). A bandwidth that makes a rescaled
#' score infinite is passed over too, although that can happen only with `prior
#' = 0`. Among equally good bandwidths, the widest is taken. If scores can be
#' negative, the smallest is first subtracted from all of them.
#'
#' @param tune A string: which rows to tune on.
#'   * `"each"`: the calibration rows. Each gets its own bandwidth, tuned with
#'     that row removed. This is the paper's way, and keeps the guarantee of
#'     [method_rescaled()] only. Its time grows as the square of the number of
#'     rows, and it takes at most 5,000.
#'   * `"reference"`: the [reference rows][glossary], for one bandwidth and any
#'     method. With more than 5,000, the mutual information is that of a sample
#'     of 5,000, and a wide kernel averages a sample too, with at least 500 rows
#'     in reach.
#'   * `"auto"`: `"each"` for [method_rescaled()] with up to 1,000 calibration
#'     rows, and otherwise `"reference"`.
#' @param grid Positive numbers: the bandwidths to try, in feature units. `NULL`
#'   takes 20, evenly spaced in their logarithm, that reach beyond both the
#'   short and the long distances between reference rows.
#' @param components A whole number: how many principal components to sum over,
#'   if there are that many. They are learned from the reference rows.
#' @inherit bandwidth_effective return
#' @references
#' Deutschmann, N., Rigotti, M. and Rodríguez Martínez, M. (2023). Adaptive
#' conformal regression with Jackknife+ rescaled scores. arXiv:2305.19901.
#'
#' Kraskov, A., Stögbauer, H. and Grassberger, P. (2004). Estimating mutual
#' information. *Physical Review E*, 69, 066138.
#' \doi{10.1103/PhysRevE.69.066138}
#' @family bandwidths
#' @examples
#' set.seed(1)
#' model <- lm(stations ~ mag, quakes[1:400, ])
#' conformalize(model, quakes[401:1000, ],
#'   method = method_rescaled(kernel_gaussian(bandwidth_mi("each"))),
#'   features = ~ mag + depth
#' )
#' @export
bandwidth_mi <- function(tune = "auto", grid = NULL, components = 3) {
  valid <- is.numeric(grid) && length(grid) > 0L &&
    all(is.finite(grid) & grid > 0)
  if (!valid && !is.null(grid)) {
    abort_argument(grid, "grid", "positive numbers or `NULL`")
  }
  new_bandwidth(
    "mi", "least mutual information",
    tune = check_choice(tune, c("auto", "each", "reference")),
    grid = if (valid) sort(unique(as.double(grid))),
    components = check_count(components)
  )
}

mi_limits <- list(
  # Calibration rows: the most that "each" takes, and for which "auto" picks it.
  each = 5000, auto = 1000,
  # Reference rows: the most whose scores are rescaled, and the fewest within
  # one bandwidth of a row, on average, when a kernel is given only a sample.
  rescaled = 5000, in_reach = 500
)

# With few rows, "auto" means "each", which needs no reference outcomes.
#' @export
bind_columns.conflocal_bandwidth_mi <- function(spec, setting) {
  if (spec$tune == "auto" && setting$rows <= mi_limits$auto) spec$tune <- "each"
  spec
}

facts_bandwidth_mi <- list(
  learns = function(bandwidth) {
    c("predictors", if (bandwidth$tune != "each") "outcomes")
  }
)

#' @export
describe.conflocal_bandwidth_mi <- function(spec) {
  paste0(
    spec$label,
    if (spec$tune == "reference") " on the reference rows",
    if (spec$tune == "each") ", tuned without each calibration row",
    if (length(unique(spec[["each"]])) > 1L) {
      paste0(": ", paste(format_number(range(spec$each)), collapse = " to "))
    }
  )
}

#' @export
bandwidth_train.conflocal_bandwidth_mi <- function(bandwidth, kernel, rows,
                                                   context) {
  bandwidth$tune <- resolve_tune(bandwidth$tune, context)
  bandwidth$projection <- principal_axes(rows$x, bandwidth$components)
  distances <- pair_distances(rows$x, most = 5e4)
  bandwidth$narrowest <- 0
  if (is.null(bandwidth$grid)) {
    smallest <- bandwidth_effective(min(context$size, context$n) / 2)
    least <- bandwidth_train(smallest, kernel, rows, context)$value
    bandwidth[c("grid", "narrowest")] <- mi_grid(distances, least, context$n)
    # The learned score often leaves no dependence to remove. The widest
    # bandwidth, which reaches every row, is then a fair choice and needs no
    # warning.
    bandwidth$may_be_flat <- can(context$fit$score, "learn_distribution")
  }
  if (bandwidth$tune == "each") {
    return(bandwidth)
  }
  prior <- context$method[["prior"]] %||% usual_prior
  with_curve(
    bandwidth, reference_information(bandwidth, kernel, rows, prior, distances)
  )
}

# Tune on the calibration `rows`, which only `method_rescaled()` allows.
# Returns the rule with `each`: a bandwidth for each row, tuned without it.
tune_without_each <- function(bandwidth, kernel, rows, prior) {
  information <- left_out_information(bandwidth, kernel, rows, prior)
  bandwidth$each <- apply(information, 2L, best_bandwidth, bandwidth)
  with_curve(bandwidth, rowMeans(information))
}

# Settle which rows tune the bandwidth: `"each"` or `"reference"`.
resolve_tune <- function(tune, context) {
  allowed <- can(context$method, "tune_on_calibration")
  if (tune == "auto") {
    small <- context$n <= mi_limits$auto
    return(if (allowed && small) "each" else "reference")
  }
  if (tune == "each" && !allowed) {
    abort_conflocal(
      "combination",
      "{.code bandwidth_mi(\"each\")} tunes on the calibration rows, which keeps
       the guarantee only for {.fn method_rescaled}.",
      i = "Use {.code bandwidth_mi(\"reference\")} with this method."
    )
  }
  if (tune == "each" && context$n > mi_limits$each) {
    abort_conflocal(
      "limit",
      "{.code bandwidth_mi(\"each\")} takes at most
       {format_count(mi_limits$each)} calibration rows; there are
       {format_count(context$n)}.",
      i = "Use {.code bandwidth_mi(\"reference\")}, which takes any number."
    )
  }
  tune
}

# The default grid, from half the distance to a nearest neighbour to twice that
# across the rows.
# - `least`: the narrowest bandwidth that may be chosen.
# - `n`: the number of rows that will be weighed.
# Returns a list: the `grid`, shifted to pass through `least`; and `least`.
mi_grid <- function(distances, least, n, points = 20L) {
  # Quantiles, as the extremes would stretch the grid over one odd pair.
  ends <- stats::quantile(distances[distances > 0], c(min(1 / n, 0.5), 0.99))
  ends <- log(range(ends, least, na.rm = TRUE) * c(1 / 2, 2))
  step <- diff(ends) / (points - 1L)
  below <- min(ceiling((log(least) - ends[1]) / step), points - 2L)
  list(grid = least * exp(step * (seq_len(points) - 1L - below)), least = least)
}

# The widest of the allowed bandwidths that have the least mutual information.
# - `information`: a number for each bandwidth of the grid, or `Inf` for none.
best_bandwidth <- function(information, bandwidth) {
  information[bandwidth$grid < bandwidth$narrowest] <- Inf
  max(bandwidth$grid[information <= min(information) + 1e-12])
}

with_curve <- function(bandwidth, information) {
  grid <- bandwidth$grid
  value <- best_bandwidth(information, bandwidth)
  ends <- c(min(grid), if (!isTRUE(bandwidth[["may_be_flat"]])) max(grid))
  if (length(grid) > 1L && value %in% ends) {
    warn_grid_end(value, widest = value == max(grid))
  }
  bandwidth$value <- value
  bandwidth$curve <- data.frame(
    bandwidth = grid, mi = replace(information, information == Inf, NA)
  )
  bandwidth
}

warn_grid_end <- function(value, widest) {
  warn_conflocal(
    "grid",
    "The best bandwidth, {format_number(value)}, is the
     {if (widest) 'widest' else 'narrowest'} of those tried.",
    i = "The guarantee holds, but a {.arg grid} that reaches further may give
         tighter intervals. See {.code plot(fit, type = \"tuning\")}.",
    i = if (widest) {
      "If the curve is flat, the errors vary little with the features, or the
       rows are too few to tell: {.fn method_split} may do as well."
    }
  )
}
