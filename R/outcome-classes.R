# Classes as a kind of outcome. outcome-number.R explains each field.
#
# The terms have `classes`, a factor's type. A row's `y` is the number of its
# class, or one more than there are for a class that the fit has never seen. Its
# prediction is `prob`, a matrix with a column for each class, and its `pred` is
# the largest of those.
kind_classes <- function() {
  new_kind(
    "classes",
    recognize = as_classes, values = class_values,
    numbers = function(outcome) list(),
    rows = function(outcome, y) {
      list(y = y, class = class_factor(y, outcome$classes))
    },
    observed = "class",
    check_training = function(outcome, y) {
      check_several_classes(outcome, outcome$classes$levels[sort(unique(y))])
    },
    check_new = warn_new_classes,
    parts = class_parts,
    learner = function(outcome, learner) {
      class_learner(learner, outcome$classes)
    },
    trial = class_trial, digested = c("class", "pred_class"),
    margins = function(fit) list(), settings = no_settings,
    asks = "prob", field = "classes", driver = classifier_fields,
    answer = classifier_answer, probed = with_named_classes,
    matched = matched_classes, trained_on = trained_classes,
    signs = class_pattern,
    prototype = class_prototype, points = c(".pred", ".pred_class"),
    bounds = function(fit, bounds) bounds, widened = class_widened,
    columns = function(outcome, bounds, details) {
      shown_columns(bounds, c(".pred_class", ".pred_set", ".size"), details)
    },
    pieces = class_pieces, p = class_p,
    held_out = function(rows) list(y = rows$y, pred = rows$pred_class),
    sizes = function(bounds) as.double(bounds$.size), covers = class_covers,
    residuals = function(bounds, y) NULL,
    metrics = class_metrics, notes = class_notes,
    fields = class_fields, caution = class_caution,
    plots = "size", plot = plot_classes,
    words = list(
      set = "set", size = "Size", measure = "size", score = "size",
      axis = "Largest probability", unbounded = "thresholds",
      infinite = "widened only for want of calibration rows",
      vignette = "classes",
      caption = "At any level, sets hold the likeliest class.",
      cover = "To cover each class, use {.code method_mondrian(~ .class)}.",
      measure_by = "{.fn conformal_evaluate} gives the coverage of each class."
    )
  )
}

# Text and factors hold classes, and so does anything else if a score for
# classes was `asked` for.
as_classes <- function(outcome, data, asked) {
  y <- if (all(outcome$columns %in% names(data))) {
    quietly(terms_frame(outcome, data)[[1]])
  }
  if (NCOL(y) != 1L || !(is_categorical(y) && holds_classes(y) ||
    asked && is.atomic(y) && !is.null(y))) {
    return(NULL)
  }
  if (is.numeric(y) && any(y != round(y), na.rm = TRUE)) {
    abort_conflocal(
      "combination",
      "The score is for classes, but the outcome {.code {names(outcome$calls)}}
       has fractions.",
      i = "Leave {.arg score} out, or make the outcome a factor."
    )
  }
  levels <- if (is.logical(y)) {
    c("FALSE", "TRUE")
  } else if (is.factor(y)) {
    levels(y)
  } else {
    if (is.numeric(y)) key_text(sort(unique(y))) else merged_levels(y)
  }
  levels <- levels[!is.na(levels) & nzchar(plain_text(levels))]
  outcome$classes <- factor_type(levels, is.ordered(y))
  as_kind(outcome, "classes")
}

class_values <- function(outcome, data, arg) {
  check_columns(data, outcome$columns, arg)
  y <- terms_frame(outcome, data[outcome$columns])[[1]]
  class_codes(y, outcome$classes)
}

class_parts <- function(outcome, parts) {
  check_several_classes(outcome, outcome$classes$levels)
  if (is.null(parts$score) || can(parts$score, "replace_plain")) {
    parts$score <- score_probability()
  }
  if (asked_kind(parts$score) != "classes") {
    abort_conflocal(
      "combination",
      "The outcome {.code {names(outcome$calls)}} holds classes, and this score
       is for numbers.",
      i = "Use {.fn score_probability} or {.fn score_cumulative}."
    )
  }
  parts$score$classes <- outcome$classes
  parts
}

class_trial <- function(outcome, pred) {
  codes <- rep_len(seq_along(outcome$classes$levels), length(pred))
  tried <- class_factor(codes, outcome$classes)
  list(pred_class = tried, candidate = tried)
}

class_prototype <- function(outcome, details) {
  levels <- outcome$classes$levels
  prob <- matrix(0, 0L, length(levels), dimnames = list(NULL, levels))
  c(
    list(
      .pred_class = class_factor(integer(), outcome$classes),
      .pred_set = list(), .size = integer(), .pred = double(), open = logical()
    ),
    if (details) list(.prob = prob)
  )
}

class_widened <- function(outcome, bounds, inner) {
  members <- lapply(list(bounds, inner), function(x) {
    vctrs::new_data_frame(set_members(x$.pred_set))
  })
  added <- !vctrs::vec_in(members[[2]], members[[1]])
  for (i in unique(members[[2]]$row[added])) {
    codes <- set_members(c(bounds$.pred_set[i], inner$.pred_set[i]))$code
    if (outcome$classes$ordered) codes <- min(codes):max(codes)
    bounds$.pred_set[[i]] <- class_factor(sort(unique(codes)), outcome$classes)
    bounds$.size[i] <- length(bounds$.pred_set[[i]])
  }
  bounds$open <- bounds$open | inner$open
  bounds
}

class_pieces <- function(outcome, bounds, ready) {
  sets <- bounds$.pred_set
  members <- set_members(replace(sets, is.na(bounds$.size), list(NA)))
  prob <- ready[["prob"]] %||% matrix(0, 1L, 1L)
  prob <- prob[cbind(match(members$row, ready$id), members$code)]
  pieces <- vctrs::data_frame(
    .row = members$row, .class = class_factor(members$code, outcome$classes),
    .prob = as.double(prob)
  )
  vctrs::vec_slice(pieces, order(members$row, -prob))
}

# The p-value must agree with the set as it is shown, which always holds the
# likeliest class and has no gaps between ordered classes.
class_p <- function(fit, rows) {
  p_of <- function(y) {
    tried <- with_values(fit$score, with_columns(rows, list(y = y)))
    replace(method_p(fit$method, tried), tried$chance == rows$pred, 1)
  }
  p <- p_of(rows$y)
  count <- length(fit$outcome$classes$levels)
  if (!fit$outcome$classes$ordered) {
    return(p)
  }
  below <- above <- p
  for (class in seq_len(count)) {
    found <- p_of(rep(class, nrow(rows)))
    below <- ifelse(class < rows$y, pmax(below, found), below)
    above <- ifelse(class > rows$y, pmax(above, found), above)
  }
  pmin(below, above)
}

class_covers <- function(fit, bounds, y) {
  members <- set_members(bounds$.pred_set)
  held <- bounds$open & y > length(fit$outcome$classes$levels)
  held[members$row[which(members$code == y[members$row])]] <- TRUE
  replace(held, is.na(y + bounds$.size), NA)
}

class_metrics <- function(fit, rows, groups, level) {
  covered <- covers(fit, rows, rows$y)
  levels <- fit$outcome$classes$levels
  names <- paste0("coverage_", metric_suffixes(levels))
  set_metrics(fit, rows, groups, level, function(at, mean_of) {
    # The last is for the classes that were never seen.
    each <- tabulate(rows$y[at][covered[at]], length(levels) + 1L) /
      tabulate(rows$y[at], length(levels) + 1L)
    each[is.nan(each)] <- NA
    list(
      first = list(single = mean_of(rows$.size == 1L)),
      then = list(worst_class = sort(each, na.last = TRUE)[1]),
      last = stats::setNames(as.list(each[seq_along(levels)]), names)
    )
  })
}

class_notes <- function(metrics) {
  c(Classes = if (isTRUE(metrics$single >= 0)) {
    paste(
      format_percent(metrics$single, 3), "of the sets have one class. The",
      "class that is covered worst has", format_percent(metrics$worst_class, 3)
    )
  })
}

class_fields <- function(fit) {
  classes <- fit$outcome$classes
  c(Outcome = paste0(
    names(fit$outcome$calls), ", with ", format_count(length(classes$levels)),
    if (classes$ordered) " ordered", " classes: ", format_names(classes$levels)
  ))
}
