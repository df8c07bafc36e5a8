# The result of `conformal_compare()`: a tibble that remembers its splits.

# Average each method's metrics over the splits, and rank the methods.
# - `splits`: a tibble of metrics, with a row for each `split` and `method`.
# - `outcome`: a string: the outcome's label.
# - `learners`: the label of each method's learner, named by the method.
new_comparison <- function(splits, level, outcome, learners, words) {
  splits <- tibble::as_tibble(splits)
  methods <- vctrs::vec_split(splits, splits$method)
  table <- vctrs::list_unchop(lapply(methods$val, average_splits))
  score <- table[[words[["score"]]]]
  ranking <- order(score, table$infinite, table[["width_median"]] %||% score)
  table <- table[ranking, ]
  scores <- lapply(methods$val[ranking], `[[`, words[["score"]])
  behind <- vapply(scores, function(score) {
    mean_and_error(score - scores[[1]])
  }, double(2))
  # One-sided, at 1%, so that among several methods few are flagged by chance.
  margin <- stats::qt(0.99, max(1L, max(splits$split) - 1L)) * table$coverage_se
  tibble::new_tibble(
    c(
      list(rank = seq_along(ranking), method = methods$key[ranking]),
      table,
      list(
        behind = behind[1, ], behind_se = behind[2, ],
        undercovers = table$coverage + margin < level,
        learner = unname(learners[methods$key[ranking]])
      )
    ),
    splits = splits, level = level, outcome = outcome, words = words,
    nrow = nrow(table), class = "conflocal_comparison"
  )
}

comparison_words <- function(x) attr(x, "words") %||% result_words(NULL)

average_splits <- function(splits) {
  counts <- c("n", "infinite", "missing")
  others <- c("method", "split", "coverage_lower", "coverage_upper", counts)
  means <- lapply(setdiff(names(splits), others), function(name) {
    values <- as.list(mean_and_error(splits[[name]]))
    stats::setNames(values, paste0(name, c("", "_se")))
  })
  vctrs::new_data_frame(
    c(unlist(means, recursive = FALSE), lapply(splits[counts], sum))
  )
}

mean_and_error <- function(x) {
  x <- x[!is.na(x)]
  estimates <- c(mean(x), stats::sd(x) / sqrt(length(x)))
  replace(estimates, is.nan(estimates), NA)
}

#' @export
`[.conflocal_comparison` <- function(x, ...) {
  x <- tibble::new_tibble(lapply(x, identity), nrow = nrow(x))
  x[...]
}

#' @export
tidy.conflocal_comparison <- function(x, ...) {
  check_unused(...)
  attr(x, "splits")
}

#' @export
print.conflocal_comparison <- function(x, ...) {
  words <- comparison_words(x)
  measure <- words[["measure"]]
  scored <- words[["score"]] != measure
  shown <- c("coverage", measure, words[["score"]], "behind")
  if (nrow(x) == 0L || !all(c(shown, "rank", "method") %in% names(x))) {
    return(NextMethod())
  }
  splits <- attr(x, "splits")
  cat(
    "<conflocal comparison> ", format_percent(attr(x, "level")),
    " ", words[["set"]], "s for ", attr(x, "outcome"), "\n",
    cli::pluralize("Mean (standard error) over {max(splits$split)} split{?s}"),
    " with ", format_count(splits$n[1] + splits$missing[1]), " test rows\n\n",
    sep = ""
  )
  percent <- function(name) {
    with_error(100 * x[[name]], 100 * x[[paste0(name, "_se")]], 1L, "%")
  }
  # Three significant digits for the narrowest intervals.
  size <- min(Filter(function(x) is.finite(x) && x > 0, x[[measure]]), Inf)
  decimals <- if (is.finite(size)) max(0, 2 - floor(log10(size))) else 2L
  number <- function(name) {
    with_error(x[[name]], x[[paste0(name, "_se")]], decimals)
  }
  low <- x$undercovers %in% TRUE
  columns <- list(
    Method = paste0(format(x$rank), " ", x$method, ifelse(low, " *", "")),
    Coverage = percent("coverage"),
    Size = number(measure),
    Score = if (scored) number(words[["score"]]),
    Behind = replace(number("behind"), x$rank == 1L, ""),
    Infinite = if (any(x$infinite > 0)) format_count(x$infinite),
    Missing = if (any(x$missing > 0)) format_count(x$missing)
  )
  names(columns)[3] <- words[["size"]]
  print_table(columns)
  cat("", strwrap(c(
    if (scored) {
      "Score is the interval score: width plus a charge for misses. Behind is
       its distance from the best, on the same splits."
    } else {
      "Behind is the distance from the smallest size, on the same splits."
    },
    describe_learners(x$method, x[["learner"]]),
    if (scored && any(x$infinite > 0)) {
      "Infinite counts intervals over all splits; one makes a mean infinite."
    },
    if (any(low)) "* Covers clearly less than the level."
  )), sep = "\n")
  invisible(x)
}

describe_learners <- function(methods, learners) {
  if (is.null(learners)) {
    return(NULL)
  }
  each <- vctrs::vec_split(methods, learners)
  users <- if (nrow(each) > 1L) paste(" for", vapply(each$val, toString, ""))
  paste0("Learner: ", paste0(each$key, users, collapse = "; "), ".")
}

with_error <- function(value, error, decimals, unit = "") {
  fixed <- function(x) sprintf("%.*f", as.integer(decimals), x)
  paste0(
    fixed(value), ifelse(is.na(value), "", unit),
    ifelse(is.na(error), "", paste0(" (", fixed(error), ")"))
  )
}

# Print columns of text under their names, the first aligned to the left.
print_table <- function(columns) {
  columns <- Filter(length, columns)
  sides <- c("left", rep("right", length(columns) - 1L))
  cells <- Map(function(cells, name, side) {
    format(c(name, cells), justify = side)
  }, columns, names(columns), sides)
  cat(trimws(do.call(paste, c(unname(cells), sep = "  ")), "right"), sep = "\n")
}
