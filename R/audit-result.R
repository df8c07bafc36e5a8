# What an audit returns, and how it prints.

#' @param table A data frame of groups, the worst first.
#' @param found A list: the `least` coverage of a sound fit, the `overall`
#'   coverage, and the `rows` of each half.
#' @noRd
new_audit <- function(table, fit, found) {
  short <- table$group[table$short]
  about <- c(found, list(
    level = fit$level, method = short_label(fit$method),
    remedies = lapply(rlang::set_names(short), group_remedy, fit)
  ))
  tibble::new_tibble(table, about = about, class = "conflocal_audit")
}

#' What would give a group its coverage
#' @param group A string: the group's conditions.
#' @return A named character vector, for `print_fields()`.
#' @noRd
group_remedy <- function(group, fit) {
  term <- paste0("I(", group, ")")
  method <- fit$method
  if (can(method, "follow_time")) {
    return(c(Remedy = paste(
      "Give the group a threshold of its own: add", term, "to `by` in",
      "`method_online()`."
    )))
  }
  if (can(method, "cover_groups")) {
    return(c(Remedy = paste("Add", term, "to the formula of the method.")))
  }
  if (can(method, "expect_shift")) {
    return(c(Remedy = paste(
      "Let the score read the group's columns, with",
      "`score_learned()` and a model that has them as predictors."
    )))
  }
  given <- names(fit[["call"]])
  # The package picks the learned score for every method only with its learner.
  own <- any(c("model", "learner") %in% given) && !"score" %in% given
  changes <- c(
    paste0("method = method_mondrian(~ ", term, ")"),
    if (own && can(fit$score, "learn_distribution")) "score = score_learned()",
    if ("features" %in% given) "features = NULL"
  )
  c(`Mend with` = paste0("update(fit, ", toString(changes), ")"))
}

audit_columns <- c(
  "group", "n", "coverage", "coverage_lower", "coverage_upper", "short"
)

#' Is this still an audit's table, after whatever the user did to it?
#' @noRd
is_whole_audit <- function(x) {
  identical(names(x), audit_columns) && !is.null(attr(x, "about"))
}

#' @export
print.conflocal_audit <- function(x, ...) {
  if (!is_whole_audit(x)) {
    return(NextMethod())
  }
  about <- attr(x, "about")
  percent <- function(share) sprintf("%.1f%%", 100 * share)
  cat("<conflocal audit>", format_percent(about$level), "intervals\n")
  cat(strwrap(sprintf(
    "Groups were sought on %s rows, and measured on %s others, of which %s are
     covered.",
    format_count(about$rows[["search"]]), format_count(about$rows[["measure"]]),
    percent(about$overall)
  )), "", sep = "\n")
  if (nrow(x) == 0L) {
    cat("There are no groups to show.\n")
    return(invisible(x))
  }
  print_table(list(
    Group = x$group, Rows = format_count(x$n), Coverage = percent(x$coverage),
    Limits = paste(percent(x$coverage_lower), "to", percent(x$coverage_upper)),
    ` ` = ifelse(x$short, "short", "")
  ))
  cat("", strwrap(paste(
    if (any(x$short)) "A group is short if its" else "No group is short: no",
    "upper limit is below", paste0(percent(about$least), ","),
    "which a fit with these calibration rows reaches 99 times in 100."
  )), sep = "\n")
  if (any(x$short)) print_fields(worst_remedy(x))
  invisible(x)
}

worst_remedy <- function(audit) {
  remedies <- attr(audit, "about")$remedies
  remedies[[match(audit$group[audit$short][1], names(remedies))]]
}

#' What `summary()` says of an audit, or of `NULL`
#' @noRd
audit_fields <- function(audit) {
  if (NROW(audit) == 0L) {
    return(NULL)
  }
  percent <- function(name) format_percent(audit[[name]][1], 3)
  c(
    `Worst group` = paste0(
      audit$group[1], ": ", percent("coverage"), " of ",
      format_count(audit$n[1]), " rows (limits ", percent("coverage_lower"),
      " to ", percent("coverage_upper"), "), which ",
      if (audit$short[1]) "is clearly short" else "chance can explain",
      ". See conformal_audit()."
    ),
    if (audit$short[1]) worst_remedy(audit)
  )
}
