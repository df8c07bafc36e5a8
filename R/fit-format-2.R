# Fits of format 2, converted to today's parts.

# Convert a fit of format 2, whose seal has been checked.
from_format_2 <- function(fit) {
  fit <- with_format_4_names(map_parts(fit, format_2_part))
  if (!is.null(fit[["transform"]])) {
    fit$transform$limits <- image_limits(fit$transform)
  }
  fit$sample <- format_2_ladders(fit[["sample"]])
  if (inherits(fit$method, "conflocal_method_density")) {
    fit <- format_2_density(fit)
  } else if (!is.null(fit[["calibrated"]])) {
    fit$calibrated$score <- do.call(pmax, unname(fit$calibrated$sides))
  }
  if (!is.null(fit$sample[["scale"]])) {
    fit$sample <- with_values(fit$score, fit$sample)
    fit$outcomes <- kept_outcomes(fit, fit$sample)
  }
  fit$ranged <- !is.null(fit[["call"]][["range"]])
  fit$support <- format_2_support(fit)
  fit$questions <- format_2_questions(fit)
  fit$doubts <- lapply(fit[["doubts"]], c, status = "void")
  from_format_3(fit)
}

# Reorder a ladder's columns. Format 2 had nine distances below the prediction,
# nine above it, and then the floor.
format_2_ladders <- function(rows) {
  old <- rows[["ladder"]]
  if (!is.null(old)) {
    rows$ladder <- cbind(
      0, old[, 19], -old[, 9:1, drop = FALSE], 0, old[, 10:18, drop = FALSE]
    )
  }
  renamed(rows, c(ladder = "parameters"))
}

# Format 2 kept no ranges or levels, so they are taken from its sample of rows.
format_2_support <- function(fit) {
  data <- fit[["sample"]]$data %||% data.frame()
  new_support(
    data[watched_columns(fit, data)], !can(fit$method, "follow_time"),
    fit[["sample"]][["cluster"]]
  )
}

# Make the questions that show whether a foreign model has changed. The sample
# of rows holds the model's first answers, unless the method refits.
format_2_questions <- function(fit) {
  rows <- fit[["sample"]]
  model <- foreign_model(fit$model)
  asked <- !is.null(model) && !is.null(rows[["pred"]]) &&
    length(fit[["doubts"]]) == 0L && !can(fit$method, "refit")
  # A level that was unseen then may now be read as one in another case.
  usual <- if (asked) is.na(row_defects(fit$model[["familiar"]], rows$data))
  if (any(usual)) {
    rows <- vctrs::vec_slice(rows, usual)
    rows <- vctrs::vec_slice(rows, spread_positions(nrow(rows), probe_size))
    answers <- list(pred = uncorrected(rows))
    list(data = rows$data, answers = answers, shared = FALSE)
  }
}

# Apply `change` to each plain list and each part within `x`, innermost first.
map_parts <- function(x, change) {
  inner <- vapply(x, function(y) is_part(y) || rlang::is_bare_list(y), NA)
  x[inner] <- lapply(x[inner], function(y) change(map_parts(y, change)))
  x
}

# Rename some elements of a list.
# - `names`: a character vector of the new names, named by the old.
renamed <- function(x, names) {
  at <- names(x) %in% names(names)
  if (any(at)) names(x)[at] <- unname(names[names(x)[at]])
  x
}

# The parent class that each of these classes has gained since format 2.
format_2_parents <- list(
  conflocal_method_auto = "conflocal_method_split",
  conflocal_method_mondrian = "conflocal_grouped",
  conflocal_method_rlcp = "conflocal_anchored",
  conflocal_method_base_lcp = "conflocal_anchored"
)

# Give a part the classes and fields that it has gained since format 2.
format_2_part <- function(part) {
  parent <- format_2_parents[[class(part)[1]]]
  oldClass(part) <- append(oldClass(part), parent, 1L)
  if (inherits(part, "conflocal_features_columns")) {
    part$encoding <- part[["encoding"]] %||% list(pool = TRUE, fill = TRUE)
  } else if (inherits(part, "conflocal_method_mondrian")) {
    class(part) <- append(class(part), "conflocal_format_2_mondrian", 1L)
  } else if (inherits(part, "conflocal_method_base_lcp")) {
    part$draws <- 1L
  } else if (inherits(part, "conflocal_method_auto")) {
    part$sorted <- list(joint = part$sorted)
  } else if (inherits(part, "conflocal_method_weighted")) {
    part$sorted <- list(scores = part$sorted, weights = part$weights)
  } else if (inherits(part, "conflocal_method_online")) {
    part <- format_2_online(part)
  } else if (!is.null(part[["frugal"]])) {
    class(part) <- c("conflocal_score_chosen", class(part))
    part$centre <- if (part$corrects) "corrected"
    part[c("frugal", "corrects")] <- NULL
  }
  part
}

# An online rule's states become its one track. With an empty regime and no
# signed scores, the rule goes on as it would have.
format_2_online <- function(method) {
  if (!is.null(method[["states"]])) {
    method$tracks <- list(joint = method$states)
    method$tracks$joint$regime <- list(double())
    method$states <- NULL
  }
  with_rule_class(method)
}

# A Mondrian fit of format 2 spread a cluster's weight over its rows in all the
# groups. So it promises no more for clusters than other methods do.
facts_format_2_mondrian <- list(for_clusters = character())

# Move the density from the method into a score, and calibrate again. That is
# possible because each calibration row kept its outcome.
format_2_density <- function(fit) {
  old <- fit$method
  score <- density_score(old$type, fit$score, fit$features)
  score[c("density", "profiles")] <- list(old$density, old[["profiles"]])
  banded <- function(rows) {
    rows <- renamed(rows, c(x = "parameters", outcome = "y", unit = "scale"))
    with_columns(rows, list(pool = density_pools(score, rows)))
  }
  if (!is.null(fit[["sample"]])) fit$sample <- banded(fit$sample)
  rows <- with_values(score, banded(fit$calibrated))
  fit[c("method", "score", "features")] <-
    list(method_density(old$type), score, NULL)
  calibrate_fit(fit, rows[!names(rows) %in% c("sides", "signed")])
}
