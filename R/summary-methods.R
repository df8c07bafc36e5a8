# The manual's table of which method takes what. Each entry is asked of the
# method itself, so the table cannot drift from the code.

tabled_methods <- function() {
  rlang::exprs(
    method_auto(), method_auto(folds = 3), method_split(), method_mondrian(),
    method_weighted("w"), method_conditional(),
    method_conditional(kernel = kernel_gaussian()), method_density(),
    method_rlcp(), method_lcp(), method_slcp(), method_rescaled(),
    method_cv(), method_jackknife(), method_oob(), method_full(),
    method_online(), method_online("track")
  )
}

# The table as a logical matrix, with a row for each of `tabled_methods()`.
method_table <- function() {
  calls <- tabled_methods()
  found <- lapply(calls, function(call) method_takes(eval(call)))
  do.call(rbind, stats::setNames(found, vapply(calls, call_label, "")))
}

method_takes <- function(method) {
  resolved <- function(...) {
    tryCatch(
      method_resolve(method, list(method = method, ...)),
      conflocal_error_combination = function(error) NULL
    )
  }
  fitted <- resolved()
  c(
    own_model = !can(method, "refit"),
    features = !is.null(resolved(features = features_learned())),
    learned_score = can(
      resolved(score = score_learned())$score, "learn_distribution"
    ),
    cluster = can(fitted$method, "weigh_clusters"),
    other_outcomes = can(fact(method, "plain"), "rank_only"),
    quantiles = can(fitted$method, "give_distribution") &&
      can(fitted$score, "sign_errors")
  )
}
