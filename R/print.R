#' @export
# What `print()` shows of a fit, and the tips that it gives.

print.conflocal_fit <- function(x, ...) {
  fit <- open_fit(x, answering = FALSE)
  sets <- paste0("prediction ", result_words(fit$outcome)[["set"]], "s\n")
  cat("<conflocal fit>", format_percent(fit$level), sets)
  print_fields(fit_fields(fit))
  invisible(x)
}

# What `print()` says of a fit.
# Returns a character vector, named by headings.
fit_fields <- function(fit) {
  under <- function(heading, spec) {
    if (is.null(spec)) {
      return(NULL)
    }
    lines <- describe(spec)
    stats::setNames(lines, c(heading, names(lines)[-1]))
  }
  if (!is.null(fit[["transform"]])) fit$score$atoms <- shown_atoms(fit)
  rows <- fit$rows[!is.na(fit$rows) & fit$rows > 0]
  roles <- names(rows)
  if ("training" %in% roles) {
    refitted <- can(fit$method, "refit")
    reused <- roles == "reference" | roles == "calibration" & refitted
    roles[reused] <- paste(roles[reused], "(among the training rows)")
  }
  status <- fit_status(fit)
  kind <- outcome_kind(fit$outcome)
  fields <- c(
    kind$fields(fit),
    Model = model_label(fit$model),
    under("Method", fit$method),
    under("Score", fit$score),
    under("Features", fit$features),
    Rows = paste(format_count(rows), roles, collapse = ", "),
    Clusters = cluster_field(fit),
    Drift = if (!is.null(fit[["drift"]])) {
      paste0(
        "the errors drift, so rows are not answered if ", paste(
          names(fit$drift), "is after", vapply(fit$drift, format, ""),
          collapse = " or "
        ), ". For those, use `method_online()` or `conformal_forecast()`"
      )
    },
    Status = status$status,
    Guarantee = status$text,
    Caution = fit[["caution"]],
    Tip = kind$tip(fit),
    Next = if (can(fit$method, "follow_time")) {
      "predict(fit, next_row), conformal_update(fit, data), conformal_replay()"
    } else {
      "predict(fit, new_data), conformal_evaluate(fit, test_data)"
    }
  )
  # Show only the last tip, which is the one that knows most about the fit.
  fields[names(fields) != "Tip" | !duplicated(names(fields), fromLast = TRUE)]
}

cluster_field <- function(fit) {
  cluster <- fit[["cluster"]]
  if (is.null(cluster)) {
    return(NULL)
  }
  count <- paste(format_count(fit$clusters), "calibrate")
  if (!finds_clusters(fit)) {
    return(paste0(count, ", by ", format_names(names(cluster$calls))))
  }
  paste0(
    count, if (!can(fit$method, "weigh_clusters")) ", by one row each",
    ". Rows ", cluster_phrase(cluster), " were found to belong together. If",
    " new rows are more rows of the same subjects, use `cluster = FALSE`"
  )
}

# The most rows on which the default usually loses to a linear model.
few_rows <- 60L

# Would full conformal prediction around a linear model do this fit's job? It
# must give the same guarantee, and have rows to spare for each coefficient.
suits_full <- function(fit) {
  rows <- sum(fit$rows[names(fit$rows) != "reference"])
  columns <- function(x) {
    if (is.numeric(x)) NCOL(x) else vctrs::vec_unique_count(x) - 1L
  }
  special <- c(
    fit[["cluster"]], fit$method[["folds"]], fit$method[["tails"]],
    fit$method[["confidence"]], fit$score[["atoms"]][["heaps"]]
  )
  isTRUE(rows <= few_rows) && can(fit$score, "replace_plain") &&
    inherits(fit$method, "conflocal_method_auto") && length(special) == 0L &&
    sum(vapply(fit[["sample"]]$data, columns, 1L)) < rows / 2
}

# A tip on a better choice, or `NULL`. It suggests sets of classes for a 0/1
# outcome, full conformal prediction for very few rows, or the learned score
# where the absolute error was only the default.
score_tip <- function(fit) {
  if (setequal(fit[["sample"]]$y, 0:1)) {
    return(paste(
      "the outcome has two values. For sets of classes in place of intervals,",
      "use `score = score_probability()`"
    ))
  }
  if (suits_full(fit)) {
    return(paste0(
      "on so small a table, a linear model is hard to beat. Try ",
      "`learner = learner_linear(), method = method_full()`, which holds ",
      "no rows out and still covers at the level",
      if (isTRUE(fit$score[["floored"]]) && is.null(fit[["range"]])) {
        ". Add `range = c(0, Inf)` if the outcome cannot be negative"
      }
    ))
  }
  plain <- is.null(fit$call[["score"]]) && length(learns(fit$score)) == 0L
  if (plain && !is.null(fit$call) && can(fit$method, "prefer_learned")) {
    paste(
      "`score = score_learned()` usually gives narrower intervals, whose",
      "coverage is more even"
    )
  }
}

# A method's label, without the words that spell out its initials.
short_label <- function(method) sub("^([A-Z]+) [(].*[)]$", "\\1", method$label)

# A score's atoms, for their description, on the scale of the results.
shown_atoms <- function(fit) {
  atoms <- fit$score[["atoms"]]
  if (!is.null(atoms) && !atoms$whole) {
    atoms$values <- sort(mapped_values(fit, atoms$values))
  }
  atoms
}
