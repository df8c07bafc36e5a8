# Several numbers as a kind of outcome, which are to be covered together.
# outcome-number.R explains each field.
#
# The terms have `margins` (see fit-margins.R): the terms of each number alone,
# under the name that results give it. A row has its numbers in the matrix
# `outcomes`. Its `y` is then only a hash of those, between 0 and 1.
#
# The sets are regions: see `new_regions()`. The outcomes that a region is
# tested on are a data frame of two matrices: as they are `shown`, and as they
# are `modelled`.
kind_joint <- function() {
  new_kind(
    "joint",
    recognize = as_several, values = joint_values,
    numbers = function(outcome) outcome$margins, rows = joint_rows,
    observed = "outcomes", shown = joint_shown, kept = joint_kept,
    parts = joint_parts,
    learner = function(outcome, learner) {
      new_learner(
        "joint", learner$label,
        learner = learner, margins = outcome$margins
      )
    },
    trial = function(outcome, pred) {
      list(each_pred = bound_columns(lapply(outcome$margins, function(x) pred)))
    },
    digested = "each_pred",
    margins = joint_margins, with_margins = with_joint_margins,
    settings = joint_settings,
    field = "outcomes",
    driver = function(read) {
      margins <- read$outcome$margins
      labels <- vapply(margins, function(terms) names(terms$calls), "")
      stats::setNames(names(margins), labels)
    },
    answer = function(result, n, driver, mend) {
      found <- as_joint_prediction(result, n, driver$outcomes)
      new_prediction(lapply(found, mend))
    },
    prototype = joint_prototype, points = c(".pred", "box_pred"),
    model = joint_model, bounds = joint_bounds, widened = joint_widened,
    columns = joint_columns, pieces = joint_pieces,
    held_out = function(rows) list(y = rows$outcomes, pred = rows$each_pred),
    sizes = joint_sizes, covers = joint_covers,
    residuals = function(bounds, y) {
      prefixed_columns(y$shown - bounds$box_pred, ".resid_")
    },
    metrics = joint_metrics, notes = joint_notes, fields = joint_fields,
    plots = "region", plot = plot_joint,
    words = list(
      set = "region", size = "Size", measure = "size", score = "size",
      axis = "Prediction of the first outcome", unbounded = "thresholds",
      infinite = "infinite", vignette = "several-outcomes"
    )
  )
}

# Columns that are bound together are several outcomes. One alone is a plain
# number, unless a score for several was `asked` for.
as_several <- function(outcome, data, asked) {
  call <- outcome$calls[[1]]
  y <- if (is.name(call)) data[[call_label(call)]]
  calls <- if (rlang::is_call(call, "cbind")) {
    as.list(call)[-1]
  } else if (is.matrix(y) && is.numeric(y) && !inherits(y, "Surv")) {
    at <- as.double(seq_len(ncol(y)))
    named <- length(setdiff(colnames(y), c(NA, ""))) == ncol(y)
    lapply(rlang::set_names(if (named) colnames(y) else at), function(j) {
      call("[", call, rlang::missing_arg(), j)
    })
  } else if (asked) {
    abort_conflocal(
      "combination",
      "The score is for several outcomes, and {.code {names(outcome$calls)}} is
       one.",
      i = "Bind them, as in {.code cbind(y1, y2)}, or leave {.arg score} out."
    )
  }
  if (length(calls) < 2L - asked) {
    return(NULL)
  }
  margins <- lapply(calls, function(call) {
    terms <- terms_from_calls(list(call), outcome$env, data)
    if (!is.null(as_classes(terms, data, FALSE))) {
      abort_conflocal(
        "outcome", "The outcome {.code {names(terms$calls)}} holds classes.",
        i = "A region is for numbers. Give the classes a fit of their own."
      )
    }
    terms
  })
  joint_outcome(margins, outcome)
}

joint_values <- function(outcome, data, arg) {
  check_columns(data, outcome$columns, arg)
  bound_columns(lapply(outcome$margins, outcome_values, data, arg))
}

joint_rows <- function(outcome, y) {
  key <- cpp_row_hashes(row_keys(column_vectors(y))) / 2^48
  list(y = replace(key, is.na(rowSums(y)), NA), outcomes = y)
}

joint_shown <- function(fit, data, arg) {
  shown <- lapply(fit_margins(fit), shown_outcomes, data, arg)
  vctrs::data_frame(
    shown = bound_columns(shown),
    modelled = outcome_values(fit$outcome, data, arg)
  )
}

joint_kept <- function(fit, rows) {
  shown <- map_columns(fit, rows$outcomes, mapped_values)
  vctrs::data_frame(shown = shown, modelled = rows$outcomes)
}

joint_parts <- function(outcome, parts) {
  joint <- asked_kind(parts$score) == "joint"
  margin <- if (!joint) parts$score
  if (!is.null(margin) &&
    (!can(margin, "sign_errors") || can(margin, "read_spread"))) {
    abort_conflocal(
      "combination",
      "The outcome {.code {names(outcome$calls)}} is several numbers, which this
       score can't serve.",
      i = "Use {.fn score_box} or {.fn score_ellipse}."
    )
  }
  if (can(parts$method, "choose_centre")) {
    own <- replace(parts, "score", list(margin))
    margin <- method_resolve(parts$method, own)$score
    parts["features"] <- list(NULL)
  }
  if (!joint) parts$score <- score_box()
  margin <- margin %||% chosen_score(parts$score[["centre"]])
  parts$score$margins <- lapply(outcome$margins, function(terms) margin)
  parts
}

joint_prototype <- function(outcome, details) {
  none <- no_margins(outcome$margins)
  list(
    .pred = double(), box_pred = none, box_lower = none, box_upper = none,
    fill = double()
  )
}

joint_model <- function(outcome, rows) {
  rows[["each_pred_model"]] %||% rows[["each_pred"]] %||%
    no_margins(outcome$margins)
}

joint_widened <- function(outcome, bounds, inner) {
  bounds$box_lower <- pmin(bounds$box_lower, inner$box_lower)
  bounds$box_upper <- pmax(bounds$box_upper, inner$box_upper)
  # The region that holds them both is the whole box.
  bounds$fill[] <- 1
  if (!is.null(bounds[["region"]])) bounds$region[, 1] <- Inf
  bounds
}

joint_columns <- function(outcome, bounds, details) {
  columns <- c(
    prefixed_columns(bounds$box_pred, ".pred_"),
    prefixed_columns(bounds$box_lower, ".pred_lower_"),
    prefixed_columns(bounds$box_upper, ".pred_upper_")
  )
  columns <- columns[order(rep(seq_along(outcome$margins), 3L))]
  c(columns, if (details) detail_columns(bounds, c(".pred", names(columns))))
}

joint_pieces <- function(outcome, bounds, ready) {
  names <- names(outcome$margins)
  n <- length(bounds$.pred)
  vctrs::data_frame(
    .row = rep(seq_len(n), each = length(names)),
    .outcome = factor(rep(names, n), names),
    .pred_lower = c(t(bounds$box_lower)), .pred_upper = c(t(bounds$box_upper))
  )
}

joint_sizes <- function(bounds) {
  logs <- log(box_widths(bounds))
  sizes <- bounds$fill * exp(rowMeans(logs))
  replace(sizes, which(rowSums(logs == Inf) > 0), Inf)
}

box_widths <- function(bounds) {
  widths <- bounds$box_upper - bounds$box_lower
  replace(widths, is.infinite(bounds$box_lower), Inf)
}

# Which outcomes lie within their side of the box? A logical matrix.
within_box <- function(bounds, y) {
  bounds$box_lower <= y$shown & y$shown <= bounds$box_upper
}

joint_covers <- function(fit, bounds, y) {
  inside <- within_box(bounds, y)
  covered <- rowSums(!inside) == 0 &
    fact(fit$score, "holds", bounds, y$modelled)
  replace(covered, is.na(rowSums(inside)), NA)
}

joint_metrics <- function(fit, rows, groups, level) {
  names <- metric_suffixes(names(fit$outcome$margins))
  inside <- `colnames<-`(within_box(rows, rows$y), names)
  widths <- `colnames<-`(box_widths(rows), names)
  set_metrics(fit, rows, groups, level, function(at, mean_of) {
    list(last = lapply(c(
      prefixed_columns(inside, "coverage_"), prefixed_columns(widths, "width_")
    ), mean_of))
  })
}

# What a test of several outcomes says of each alone, or `NULL`.
joint_notes <- function(metrics) {
  names <- sub("^width_", "", grep("^width_", names(metrics), value = TRUE))
  each <- unlist(metrics[intersect(paste0("coverage_", names), names(metrics))])
  if (length(each) > 0L) {
    c(`Each alone` = paste("the box covers", format_names(paste(
      format_percent(each, 3), "of", sub("^coverage_", "", names(each))
    ))))
  }
}

joint_fields <- function(fit) {
  each <- lapply(fit_margins(fit), function(margin) {
    label <- names(margin$outcome$calls)
    notes <- c(
      if (!is.null(margin[["transform"]])) paste("modelled as", label),
      if (!is.null(margin[["range"]])) paste(margin$range, collapse = " to ")
    )
    paste0(shown_label(margin), if (length(notes) > 0L) {
      paste0(" (", paste(notes, collapse = "; "), ")")
    })
  })
  c(Outcomes = paste0(format_names(unlist(each), 8L), ", covered together"))
}
