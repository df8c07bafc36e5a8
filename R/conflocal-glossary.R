#' A glossary of conformal prediction
#'
#' These are the terms that the other help pages use without defining them.
#'
#' @section What is promised:
#' \describe{
#'   \item{Coverage, level}{*Coverage* is the share of new rows whose outcome
#'     lies in their interval. The *level* is the coverage that you ask for. In
#'     formulas it is \eqn{1 - \alpha}{1 - alpha}.}
#'   \item{Exchangeable}{Rows are exchangeable if their joint distribution is
#'     the same in any order, as it is for a random sample. This is the one
#'     assumption of conformal prediction: nothing may tell a new row from the
#'     calibration rows. It fails if new rows are later in time, or come from
#'     another population. It also fails if the model was trained on the
#'     calibration rows, since their errors are then too small.}
#'   \item{Marginal, conditional}{A *marginal* guarantee is an average over new
#'     rows and over the draw of the calibration rows. Intervals can keep it and
#'     still cover one group of rows too seldom. *Conditional* coverage holds
#'     for every value of the predictors. No method can promise that without
#'     further assumptions, but a method can come close, and
#'     [conformal_audit()] checks how close.}
#'   \item{Status}{What a fit says of its own guarantee. It is `"proven"` if a
#'     theorem covers the fit, as far as can be told. It is `"unproven"` if none
#'     does, as for estimated weights. It is `"void"` if an assumption was seen
#'     to fail after the fit was made, as when its model has changed. `print()`
#'     gives the reason.}
#' }
#'
#' @section The roles of rows:
#' \describe{
#'   \item{Training rows}{The rows to which the model is fitted.}
#'   \item{Reference rows}{The rows from which everything else is learned, such
#'     as the size of the errors, the features and the bandwidth.
#'     [conformalize()] sets some of `data` aside for this. [conformal_fit()]
#'     uses the training rows again, each with the prediction of a model that
#'     did not see it.}
#'   \item{Calibration rows}{The rows whose scores set the bounds. Nothing is
#'     learned from them, which is what keeps them exchangeable with new rows.
#'     The exceptions are the methods that refit, `folds`, and
#'     `bandwidth_mi("each")`. They use each row in more than one role, and have
#'     guarantees of their own.}
#' }
#'
#' @section From errors to intervals:
#' \describe{
#'   \item{Score}{A number that says how badly an outcome agrees with its
#'     prediction, such as the absolute error. The literature also calls it a
#'     nonconformity score. See [score_absolute()] and [score_learned()].}
#'   \item{Threshold}{The largest score that is accepted for a new row. The
#'     row's interval holds every outcome whose score would be no larger.}
#'   \item{Conformal quantile}{The threshold of split conformal prediction,
#'     written \eqn{Q^+}{Q+}. Of \eqn{n} calibration scores, it is the one of
#'     rank \eqn{(1 - \alpha)(n + 1)}{(1 - alpha) (n + 1)}, rounded up. If that
#'     exceeds \eqn{n}, it is infinite.}
#'   \item{Atom}{A value that the outcome takes with positive probability, such
#'     as any value of a count, or a cost of zero.}
#'   \item{Interval score}{A measure by which to compare methods, and not a
#'     score in the sense above. It is the interval's width, plus
#'     \eqn{2 / \alpha}{2 / alpha} times the distance by which the outcome is
#'     missed. Lower is better.}
#' }
#'
#' @section Localization:
#' \describe{
#'   \item{Features}{The numbers by which rows are compared, such as some of the
#'     predictors. See [features_columns()].}
#'   \item{Kernel, bandwidth}{A *kernel* gives more weight to the rows whose
#'     features are nearer to those of the new row. Its *bandwidth* is the
#'     distance over which the weight falls away. See [kernels].}
#'   \item{Anchor}{A point that [method_rlcp()] draws at random near the new
#'     row, and on which it centres the kernel. Centring it there, and not on
#'     the row itself, is what proves the guarantee.}
#'   \item{Effective size}{The number of equally weighted rows that some weights
#'     \eqn{w} are worth, which is
#'     \eqn{(\sum w)^2 / \sum w^2}{sum(w)^2 / sum(w^2)}. A smaller one gives
#'     intervals that are more local, but noisier, and sometimes infinite.}
#' }
#' @name conflocal-glossary
#' @aliases glossary
NULL
