#' Split conformal prediction within groups
#'
#' Mondrian conformal prediction calibrates each group on its own rows. Choose
#' it when coverage must hold in each of a few groups that you can name in
#' advance. For groups that overlap, use [method_conditional()].
#'
#' @section Definition:
#' With \eqn{G(x)} the group of a row, the threshold for a new row \eqn{x} is
#' the conformal quantile \eqn{Q^+}{Q+} (see [method_split()]) of its group's
#' calibration scores:
#' \deqn{t(x) = Q^+(s_i : G(X_i) = G(x)).}{t(x) = Q+(s_i : G(X_i) = G(x)).}
#' A group with too few calibration rows (under 9 at a level of 0.9), or none,
#' gets infinite bounds and a warning that names it.
#'
#' @section Guarantee:
#' Coverage is at least `level` on average within every group, if a new row is
#' [exchangeable][glossary] with its group's calibration rows. The groups'
#' shares may change. Do not choose the groups by looking at the calibration
#' scores.
#'
#' With `cluster`, each cluster that has rows in a group has the weight of one
#' row there. So each visit of a trial is calibrated on all the subjects.
#'
#' @param groups A one-sided formula, such as `~ site + I(age > 65)`. Each
#'   combination of its variables' values is a group. It may use `.pred`, the
#'   prediction before any `back_transform`. `NULL` groups by the prediction, in
#'   five bins unless `bins` says otherwise.
#' @param bins How numeric, date and time variables are cut into bins:
#'   * `NULL`: not at all, so each value is a group.
#'   * A whole number: that many bins, at quantiles of the
#'     [reference rows][glossary].
#'   * Two or more increasing numbers: the edges. Bins are closed on the right,
#'     and the outermost reach to infinity. For one edge, write `c(-Inf, 3)`.
#' @inherit method_split return
#' @references
#' Da Veiga, S. (2024). Tutorial on conformal prediction and related methods.
#' ETICS 2024 Research School, hal-04690218. Section 2.3.2.
#'
#' Vovk, V. (2012). Conditional validity of inductive conformal predictors.
#' *Asian Conference on Machine Learning*, 475-490. As described by Da Veiga
#' (2024).
#' @family methods
#' @examples
#' set.seed(1)
#' model <- lm(stations ~ mag, quakes[1:400, ])
#' calibration <- quakes[401:990, ]
#' conformalize(model, calibration, method_mondrian(~ I(depth > 300)))
#'
#' fit <- conformalize(model, calibration, method_mondrian(~.pred, bins = 3))
#' predict(fit, data.frame(mag = c(4.1, 4.6, 5.5)))
#' @export
method_mondrian <- function(groups = NULL, bins = NULL) {
  if (is.null(groups)) {
    groups <- rlang::new_formula(NULL, quote(.pred), baseenv())
    bins <- bins %||% 5L
  }
  new_method(
    "mondrian", "Mondrian conformal",
    formula = check_one_sided(groups), bins = check_bins(bins),
    .parent = "conflocal_grouped"
  )
}

check_bins <- function(bins) {
  if (is.null(bins)) {
    return(NULL)
  }
  if (is_number(bins) && bins == round(bins)) {
    return(check_count(bins))
  }
  edges <- if (inherits(bins, c("Date", "POSIXct"))) as.double(bins) else bins
  if (!is.numeric(edges) || length(edges) < 2L ||
    !isTRUE(all(diff(edges) > 0))) {
    abort_argument(bins, "bins", "a count, or two or more increasing edges")
  }
  as.double(edges)
}

#' @export
bind_columns.conflocal_method_mondrian <- function(spec, setting) {
  spec$terms <- new_row_terms(spec$formula, setting, "groups")
  spec$formula <- NULL
  spec$columns <- spec$terms$columns
  used <- unlist(lapply(spec$terms$calls, call_names))
  if (".class" %in% setdiff(used, spec$columns)) {
    class(spec) <- c("conflocal_by_class", class(spec))
  }
  spec
}

facts_method_mondrian <- list(
  can = c(
    "weigh_clusters", "give_distribution", "count_effective", "prefer_learned",
    "cover_groups", "rank_only"
  ),
  learns = function(method) {
    if (length(method$bins) == 1L || isTRUE(method$terms$learned)) "predictors"
  },
  guarantee = function(method, level, sets) {
    paste(
      "Within each group,", sets, "cover at least", format_percent(level),
      "of new rows that are exchangeable with that group's calibration rows:",
      "on average over the group, not for each row."
    )
  },
  for_clusters = paste(
    "In a group, it is one of the cluster's rows in that group, from a new",
    "cluster that has any."
  )
)

#' @export
method_train.conflocal_method_mondrian <- function(method, reference, context) {
  method$terms <- row_terms_train(method$terms, with_candidate(reference))
  if (length(method$bins) == 1L) {
    frame <- Filter(is_binnable, group_frame(method, reference))
    method$edges <- lapply(frame, function(x) {
      x <- as.double(x)
      probs <- seq_len(method$bins - 1L) / method$bins
      edges <- stats::quantile(x, probs, TRUE, names = FALSE, type = 1)
      # An edge at the largest value would leave the bin above it empty.
      unique(edges[which(edges < max(x, -Inf, na.rm = TRUE))])
    })
  }
  method
}

is_binnable <- function(x) is.numeric(unclass(x)) && !is.factor(x)

group_frame <- function(method, rows) {
  frame <- row_terms_frame(method$terms, with_candidate(rows))
  for (name in names(frame)) {
    if (NCOL(frame[[name]]) > 1L || !is.atomic(frame[[name]])) {
      abort_conflocal(
        "formula", "In {.arg groups}, {.code {name}} must be a single column.",
        i = "For splines and matrix columns, use {.fn method_conditional}."
      )
    }
  }
  if (!is.null(method$bins) && !any(vapply(frame, is_binnable, NA))) {
    abort_conflocal(
      "combination", "{.arg groups} has no numeric variable for {.arg bins}.",
      i = "Leave {.arg bins} out: each level is already a group."
    )
  }
  frame
}

# A variable's inner bin edges, or `NULL` if it is not cut.
bin_edges <- function(method, x, name) {
  if (!is.null(method$bins) && is_binnable(x)) {
    edges <- method$edges[[name]] %||% method$bins
    edges[is.finite(edges)]
  }
}

group_keys <- function(method, frame) {
  with_columns(frame, Map(function(x, name) {
    edges <- bin_edges(method, x, name)
    if (!is.null(edges)) {
      findInterval(as.double(x), edges, left.open = TRUE)
    } else if (is_binnable(x)) {
      as.double(x)
    } else {
      as.character(x)
    }
  }, frame, names(frame)))
}

#' @export
method_groups.conflocal_method_mondrian <- function(method, rows) {
  group_keys(method, group_frame(method, rows))
}

#' @export
method_remedy.conflocal_method_mondrian <- function(method, rows, level, n,
                                                    counted) {
  c(group_shortage(method, rows, level, counted), paste0(
    "Merge small groups, cut numeric variables into few `bins`, add ", counted,
    ", or lower `level`."
  ))
}

# A sentence that says how many calibration rows the groups of `rows` have, and
# how many a finite bound takes.
group_shortage <- function(method, rows, level, counted) {
  groups <- find_groups(method, rows)
  first <- vctrs::vec_slice(rows, vapply(groups$at, min, 0L))
  counts <- round(vapply(groups$sorted, ranked_weight, 0), 1)
  counts <- paste(group_labels(method, first), "has", counts)
  if (length(counts) > 8L) {
    counts <- c(counts[1:7], paste(length(counts) - 7L, "more have too few"))
  }
  sprintf(
    "A finite bound at %s takes at least %s %s in the group: %s.",
    format_percent(level), format_count(rows_needed(level)), counted,
    paste(counts, collapse = "; ")
  )
}

# The name of each row's group.
group_labels <- function(method, rows) {
  frame <- group_frame(method, rows)
  parts <- Map(function(x, key, name) {
    edges <- bin_edges(method, x, name)
    if (is.null(edges)) {
      quote <- if (is_categorical(x)) "\"" else ""
      return(paste(name, "=", encodeString(as.character(x), quote = quote)))
    }
    if (!is.numeric(x)) mostattributes(edges) <- attributes(x)
    ends <- c("-Inf", format(edges, digits = 4, trim = TRUE), "Inf")
    sprintf("%s in (%s, %s]", name, ends[key + 1L], ends[key + 2L])
  }, frame, group_keys(method, frame), names(frame))
  if (length(parts) == 0L) {
    return("the only group")
  }
  Reduce(function(a, b) paste(a, "and", b), parts)
}

#' @export
describe.conflocal_method_mondrian <- function(spec) {
  if (is.null(spec$sorted)) {
    return(c(spec$label, Groups = deparse1(spec$formula)))
  }
  sizes <- round(range(vapply(spec$sorted, ranked_weight, 0)))
  c(spec$label, Groups = paste0(
    format_count(length(spec$sorted)),
    if (length(spec$terms$calls) > 0L) " by ",
    format_names(names(spec$terms$calls)), ", with ",
    paste(format_count(unique(sizes)), collapse = " to "), " calibration ",
    if (is.list(spec$sorted[[1]])) "clusters" else "rows", " each"
  ))
}
