# What an audit returns, and how it prints.

# Make the result of `conformal_audit()`, with a remedy for each short group.
# - `table`: a data frame of groups, the worst first.
# - `found`: a list: the `least` coverage of a valid fit, the `overall`
#   coverage, the `rows` of each half, and whether they have `drifted`.
new_audit <- function(table, fit, found) {
  short <- table[table$short, ]
  remedies <- Map(
    group_remedy, short$group, short$n / found$rows[["measure"]],
    MoreArgs = list(fit, found$drifted)
  )
  about <- c(found, list(
    set = result_words(fit$outcome)[["set"]],
    level = fit$level, method = short_label(fit$method), remedies = remedies,
    clustered = !is.null(fit[["cluster"]])
  ))
  tibble::new_tibble(table, about = about, class = "conflocal_audit")
}

# What would give a group its coverage.
# - `group`, `share`: the group's conditions as text, and its share of the rows.
# - `drifted`: a flag: is coverage short on the whole?
# Returns a named string, for `print_fields()`.
group_remedy <- function(group, share, fit, drifted) {
  term <- paste0("I(", group, ")")
  advice <- group_advice(term, share, fit, drifted)
  if (!is.null(advice)) {
    return(c(Remedy = advice))
  }
  given <- names(fit[["call"]])
  # Mondrian intervals do not adapt within a group. So if the fit's intervals
  # did, suggest a score that adapts.
  adapts <- can(fit$score, "learn_distribution") ||
    can(fit$method, "weigh_nearby") && outcome_can(fit$outcome, "give_errors")
  own <- any(c("model", "learner") %in% given) && !"score" %in% given
  centre <- if (can(fit$score, "correct_centre")) "\"corrected\""
  changes <- c(
    paste0("method = method_mondrian(~ ", term, ")"),
    if (own && adapts) paste0("score = score_learned(", centre, ")"),
    if ("features" %in% given) "features = NULL"
  )
  c(`Mend with` = paste0("update(fit, ", toString(changes), ")"))
}

# What to do where a plain Mondrian fit would not serve, or `NULL`.
group_advice <- function(term, share, fit, drifted) {
  method <- fit$method
  by_model <- paste0(
    "Make its columns predictors",
    if (outcome_can(fit$outcome, "give_errors")) ", and use `score_learned()`",
    "."
  )
  calibrating <- share * calibrated_size(fit) *
    if (can(method, "refit")) calibration_share else 1
  if (can(method, "follow_time")) {
    paste("Add", term, "to `by` in `method_online()`.")
  } else if (can(method, "expect_shift") || !is.null(method[["tails"]]) ||
    !is.null(method[["confidence"]])) {
    paste("This method can't calibrate the group apart.", by_model)
  } else if (drifted) {
    paste(
      "Coverage is short on the whole, so first calibrate on rows like these.",
      "For rows in time order, use `method_online()`."
    )
  } else if (calibrating < 2 * rows_needed(fit$level)) {
    paste0(
      "Only about ", round(calibrating), " calibration rows are in the group, ",
      "too few to calibrate it apart. Add more. Failing that: ", by_model
    )
  } else if (!is.null(fit[["transform"]]) && grepl("[.]pred\\b", term)) {
    "Group by the prediction, with `method_mondrian()`."
  } else if (can(method, "cover_groups")) {
    paste("Add", term, "to the method's formula, and keep its other arguments.")
  }
}

audit_columns <- c(
  "group", "n", "coverage", "coverage_lower", "coverage_upper", "short"
)

# Is this still an audit's table, after whatever the user did to it?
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
  sets <- paste0(about[["set"]] %||% "interval", "s\n")
  cat("<conflocal audit>", format_percent(about$level), sets)
  cat(strwrap(sprintf(
    "Groups were sought on %s rows, and measured on %s others%s, of which %s
     are covered.",
    format_count(about$rows[["search"]]), format_count(about$rows[["measure"]]),
    if (about$clustered) " (one for each cluster)" else "",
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
    if (any(x$short)) "A group is short if its" else "None is short: no",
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

# What `summary()` says of an audit, or of `NULL`.
audit_fields <- function(audit) {
  if (NROW(audit) == 0L || audit$coverage[1] >= attr(audit, "about")$level) {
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
