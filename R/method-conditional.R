#' Conformal prediction with coverage over a whole basis
#'
#' Regresses the `level` quantile of the scores on a basis, with the new row
#' included. Choose it when coverage must hold in groups that overlap, or along
#' a trend. Every column of the basis makes the intervals a little wider, so
#' have at least a few dozen calibration rows for each. The basis may have up to
#' 500 columns.
#'
#' @section Definition:
#' Add the new row \eqn{x}, with a trial score \eqn{t}, as row \eqn{n + 1}. With
#' \eqn{\Phi}{Phi} the basis and \eqn{\ell}{loss} the pinball loss at `level`,
#' \deqn{\beta_t = \arg\min_\beta \sum_{i=1}^{n+1}
#' \ell(s_i - \Phi(X_i)^\top \beta).}{
#' beta_t minimizes sum(loss(s_i - Phi(X_i)' beta)), i = 1, ..., n + 1.}
#' The threshold is the \eqn{t} at which the new row passes above its own fitted
#' quantile \eqn{\Phi(x)^\top \beta_t}{Phi(x)' beta_t}. It is found exactly, as
#' the point where the row's dual variable reaches `level`. A row gets infinite
#' bounds if it would pull the regression through itself whatever its score.
#' That happens if its group is tiny or new, or if it lies far beyond the
#' calibration rows.
#'
#' Each level has its own regression, and regression quantiles can cross, so a
#' row's interval may narrow slightly as `level` rises; [conformal_bands()]
#' widens its bands until they nest. [conformal_p()] looks for the first level
#' at which the outcome is inside, in steps of at most 1%, and then finds the
#' point of entry within that step. For an outcome that the fit's own level
#' leaves out, it looks only above that level. So p-values and intervals agree
#' at the fit's level; at others they can differ where quantiles cross.
#'
#' @section Guarantee:
#' If the calibration rows and the new row are [exchangeable][glossary],
#' coverage is at least `level` under every reweighting of the rows by a
#' non-negative function in the basis's span. In particular it holds, on
#' average, within each group that has an indicator in the basis.
#'
#' @section A kernel class:
#' With `kernel`, the regression adds a smooth function \eqn{g} of the
#' `features`, for when you cannot name the groups. It minimizes the mean
#' pinball loss plus `penalty` times the squared norm of \eqn{g}. The basis
#' keeps its exact guarantee; over a smooth region of the features, coverage
#' differs from the level by an amount that is proportional to `penalty`.
#' \eqn{g} is spanned by at most 100 [reference rows][glossary]. The interval of
#' a new row takes a few dozen passes over the calibration rows. Its p-value
#' takes ten times as long, and is rounded up by at most 0.05.
#'
#' @param basis A one-sided formula, such as `~ sex + I(age > 65) +
#'   splines::ns(dose, 3)`. Factors, interactions and matrix columns expand as
#'   in [lm()], and there is always an intercept. Collinear columns do no harm.
#'   Knots are learned from the reference rows. The formula may use `.pred`, the
#'   model's prediction; `NULL` means `~ .pred`.
#' @param smooth A flag: randomize the cut-off, so that coverage is exactly
#'   `level` and intervals are a little shorter?
#' @param kernel `NULL`, [kernel_gaussian()] or [kernel_laplace()].
#' @param penalty A positive number, or `NULL` to choose it by cross-validation
#'   on the reference rows.
#' @inherit method_split return
#' @references
#' Gibbs, I., Cherian, J. J. and Candès, E. J. (2023). Conformal prediction with
#' conditional guarantees. arXiv:2305.12616.
#' @family methods
#' @examples
#' model <- lm(stations ~ mag, quakes[1:400, ])
#' method <- method_conditional(~ mag + I(depth > 300) + I(long > 175))
#' fit <- conformalize(model, quakes[401:995, ], method)
#' fit
#' predict(fit, quakes[996:1000, ])
#' @export
method_conditional <- function(basis = NULL, smooth = FALSE, kernel = NULL,
                               penalty = NULL) {
  basis <- basis %||% rlang::new_formula(NULL, quote(.pred), baseenv())
  method <- new_method(
    "conditional", "Conditional conformal",
    formula = check_one_sided(basis), smooth = check_flag(smooth)
  )
  with_kernel_class(method, kernel, penalty)
}

basis_guarantee <- function(method, level, sets) {
  paste(
    marginal_guarantee(sets, level, method$smooth), "The same holds within",
    "each group that the basis indicates, and under any shift whose density",
    "ratio lies in the basis's span."
  )
}

facts_method_conditional <- list(
  can = c("prefer_learned", "cover_groups", "rank_only"),
  learns = function(method) if (isTRUE(method$terms$learned)) "predictors",
  guarantee = basis_guarantee
)

#' @export
bind_columns.conflocal_method_conditional <- function(spec, setting) {
  spec$terms <- new_row_terms(spec$formula, setting, "basis")
  spec$products <- basis_products(spec$formula, setting)
  spec$formula <- NULL
  spec$columns <- spec$terms$columns
  spec
}

#' @export
method_train.conflocal_method_conditional <- function(method, reference,
                                                      context) {
  method$terms <- row_terms_train(method$terms, reference)
  method$level <- context$level
  method
}

#' @export
method_calibrate.conflocal_method_conditional <- function(method, rows) {
  frame <- row_terms_frame(method$terms, rows)
  method$basis <- new_basis(frame, method$products)
  points <- basis_points(method$basis, frame)$points
  method$sorted <- sort(rows$score)
  method$centre <- stats::median(rows$score)
  scores <- rows$score - method$centre
  sizes <- setdiff(abs(scores), 0)
  method$regression <- regress_at(list(
    points = points, scores = scores,
    unit = if (length(sizes) > 0L) stats::median(sizes) else 1e-100,
    vertex = qr(points, LAPACK = TRUE)$pivot[seq_len(nrow(points))]
  ), method$level)
  if (!is.null(method[["kernel"]])) {
    method$regression <- with_penalized(method$regression, method, rows)
  }
  method
}

# The centred thresholds of the rows that lie in the basis's span.
# - `new`: the result of `conditional_rows()`.
conditional_thresholds <- function(method, rows, new, level) {
  regression <- method$regression
  if (level != method$level) regression <- regress_at(regression, level)
  thresholds <- cpp_conditional_thresholds(
    regression, new$points[, new$spanned, drop = FALSE], new$u[new$spanned],
    level
  )
  if (is.null(method[["kernel"]])) {
    return(thresholds)
  }
  penalized_thresholds(thresholds, method, rows, new, level)
}

# Solve the calibration rows' quantile regression at `level`, starting from its
# last solution.
regress_at <- function(regression, level) {
  regression$vertex <- cpp_conditional_vertex(regression, level)
  regression
}

# New rows in the regression's coordinates, with their draws as `u`.
conditional_rows <- function(method, rows) {
  found <- basis_points(method$basis, row_terms_frame(method$terms, rows))
  found$u <- smoothing(method, rows)
  found
}

# How far the solver's jitter and rounding can move a centred score.
solver_slack <- function(method, centred) {
  slack <- 1e-9 * (method$regression$unit + abs(centred))
  ifelse(is.finite(slack), slack, 0)
}

#' @export
method_threshold.conflocal_method_conditional <- function(method, rows, level,
                                                          details) {
  new <- conditional_rows(method, rows)
  # Outside the span, a row's dual variable is zero whatever its score.
  centred <- ifelse(new$u > 1 - level, Inf, -Inf)
  centred[new$spanned] <- conditional_thresholds(method, rows, new, level)
  # Sets are closed, so the solver's error must not lower a threshold. Round it
  # up, or to the calibration score that is within that error, if there is one.
  slack <- solver_slack(method, centred)
  slack <- slack + rounding_error(method$centre, 2)
  most <- method$centre + centred + slack
  nearest <- c(-Inf, method$sorted)[findInterval(most, method$sorted) + 1L]
  list(.threshold = ifelse(nearest >= most - 2 * slack, nearest, most))
}

# Which outcomes lie outside their sets at the fit's own level? Regression
# quantiles can cross, so such an outcome may lie inside at a lower level. Its
# p-value must not say that it is inside at this one.
is_left_out <- function(method, rows) {
  rows$score > method_threshold(method, rows, method$level, FALSE)$.threshold
}

#' @export
method_p.conflocal_method_conditional <- function(method, rows) {
  new <- conditional_rows(method, rows)
  scores <- rows$score - method$centre
  scores <- scores - solver_slack(method, scores)
  # Levels are tried from the lowest up, and the first whose set holds the
  # outcome gives the p-value. So crossing quantiles cannot make p-values
  # invalid at these levels.
  steps <- sort(unique(c(0:100 / 100, 0.975, 0.995, 0.999, method$level)))
  regression <- method$regression
  p <- new$u
  open <- which(new$spanned)
  left_out <- is_left_out(method, rows)
  for (k in seq_along(steps)[-1]) {
    if (length(open) == 0L) break
    entered <- open
    if (steps[k] < 1) {
      regression <- regress_at(regression, steps[k])
      thresholds <- cpp_conditional_thresholds(
        regression, new$points[, open, drop = FALSE], new$u[open], steps[k]
      )
      barred <- left_out[open] & steps[k] <= method$level
      entered <- open[scores[open] <= thresholds & !barred]
    }
    if (length(entered) == 0L) next
    p[entered] <- 1 - cpp_conditional_entries(
      regression, new$points[, entered, drop = FALSE], new$u[entered],
      scores[entered], steps[k - 1L], steps[k]
    )
    open <- setdiff(open, entered)
  }
  p
}

#' @export
method_remedy.conflocal_method_conditional <- function(method, rows, level, n,
                                                       counted) {
  outside <- sum(!conditional_rows(method, rows)$spanned)
  c(
    if (outside > 0L) {
      paste(
        "For", format_count(outside), "of them, the basis has a level or a",
        "combination of values that no", counted, "have."
      )
    },
    if (outside < nrow(rows)) {
      paste0(
        "For ", format_count(nrow(rows) - outside), " of them, too few ",
        counted, " are alike in the basis for ", format_percent(level),
        " coverage: a group takes at least ", format_count(rows_needed(level)),
        "."
      )
    },
    sprintf("Use a smaller `basis`, add %s, or lower `level`.", counted)
  )
}

#' @export
describe.conflocal_method_conditional <- function(spec) {
  c(
    paste0(spec$label, if (spec$smooth) ", smoothed"),
    Basis = if (is.null(spec$basis)) {
      deparse1(spec$formula)
    } else {
      terms <- vapply(spec$products, paste, "", collapse = ":")
      sprintf(
        "%s (rank %d)", format_names(c("intercept", terms), 8L),
        length(spec$basis$kept)
      )
    }
  )
}
