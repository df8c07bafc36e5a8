#' Columns chosen by mutual information
#'
#' Keeps the few columns that tell most about the score, so that a kernel is not
#' spent on the others. The local guarantee of [method_rlcp()] is then about
#' columns that you can name, and `print()` names them.
#'
#' The columns are chosen one at a time, on the [reference rows][glossary]. Each
#' step adds the column that most raises the [mutual_information()] between the
#' scores and the columns kept. It stops when there are `most`, or when the gain
#' is no more than the best column gives in any of 19 shuffles of the rows. So
#' if no column matters, the chance that one is kept all the same is about 1 in
#' 20.
#'
#' If none is kept, every row weighs the same, as in [method_split()]. That is
#' usual under [score_learned()] with many reference rows, since that score has
#' already adapted to the model's predictors. To find the columns that set the
#' size of the error, use [score_absolute()]. It takes some hundreds of
#' reference rows to tell a column from chance.
#'
#' Each column is one feature, with a standard deviation of about one. A number
#' is replaced by its rank among the reference rows, as in [features_learned()],
#' and a missing one counts as the median. A factor is replaced by its level's
#' shrunken mean rank of the score, so levels with like errors are near each
#' other, and any number of levels costs the same. An unseen level counts as an
#' average one.
#'
#' The choice is made on at most 2,000 reference rows. If there are factors, at
#' least a quarter of the reference rows are kept apart to code them. Each step
#' estimates the mutual information up to 20 times for each column, so a few
#' dozen columns take seconds. A pair of columns that matter only together can
#' be missed.
#'
#' @inheritParams features_columns
#' @param most A whole number: the most columns to keep.
#' @inherit features_columns return
#' @references
#' This way of choosing columns is this package's own. Deutschmann et al. (2023)
#' choose a bandwidth by mutual information: see [bandwidth_mi()].
#' @family features
#' @examples
#' set.seed(1)
#' model <- lm(stations ~ ., quakes[1:300, ])
#' conformalize(model, quakes[301:1000, ],
#'   method = method_rlcp(), features = features_mi()
#' )
#' @export
features_mi <- function(formula = NULL, most = 3) {
  new_features(
    "mi", "columns chosen by mutual information",
    formula = if (!is.null(formula)) check_one_sided(formula),
    most = check_count(most)
  )
}

choice_limits <- list(
  rows = 2000L, least_rows = 20L, shuffles = 19L, coding_share = 0.25
)

facts_features_mi <- list(learns = "outcomes")

#' @export
bind_columns.conflocal_features_mi <- function(spec, setting) {
  terms <- features_terms(spec$formula, setting)
  spec$terms <- as_row_terms(terms, setting, "features")
  spec$formula <- NULL
  spec$columns <- spec$terms$columns
  spec
}

#' @export
features_train.conflocal_features_mi <- function(features, reference) {
  features$terms <- row_terms_train(features$terms, reference)
  frame <- row_terms_frame(features$terms, reference)
  scored <- is.finite(reference$score)
  ranks <- double(nrow(reference))
  ranks[scored] <- normal_scores(reference$score[scored])
  columns <- candidate_columns(frame, ranks)
  kept <- if (sum(scored) >= choice_limits$least_rows) {
    tried <- trial_columns(columns, frame, ranks, which(scored))
    columns[informative_columns(tried$values, tried$scores, features$most)]
  }
  features$offered <- length(columns)
  features$kept <- lapply(kept, function(x) x[names(x) != "held_out"])
  features$names <- if (length(kept) > 0L) names(kept) else ".constant"
  x <- kept_matrix(features, lapply(kept, `[[`, "held_out"), nrow(reference))
  list(features = features, values = list(x = x))
}

# Turn each column of the variables into a numeric feature that may be chosen.
# - `ranks`: the reference rows' scores, as normal scores.
# Returns a named list. Each has its `variable`, that variable's `coding`, and
# the reference rows' `held_out` values. A number also has its `column` of the
# variable, and a `ranker`.
candidate_columns <- function(frame, ranks) {
  do.call(c, unname(Map(function(x, name) {
    if (is_categorical(x)) {
      return(stats::setNames(list(level_candidate(x, name, ranks)), name))
    }
    coding <- filled(x, name)
    x <- as.matrix(code_variable(coding, x))
    lapply(stats::setNames(seq_len(ncol(x)), coding$names), function(j) {
      ranker <- new_ranker(x[, j])
      list(
        variable = name, coding = coding, column = j, ranker = ranker,
        held_out = apply_ranker(ranker, x[, j])
      )
    })
  }, frame, names(frame))))
}

level_candidate <- function(x, name, ranks) {
  coded <- many_level_coding(x, name, cbind(ranks))
  held_out <- coded$held_out[, 1]
  spread <- stats::sd(held_out)
  # A level far from all the others would have too few neighbours.
  scaled <- function(codes) {
    if (spread > 1e-9) clamp(codes / spread, c(-3, 3)) else 0 * codes
  }
  coded$coding$codes <- scaled(coded$coding$codes[, 1])
  list(variable = name, coding = coded$coding, held_out = scaled(held_out))
}

# Draw the rows on which columns are chosen. A factor is coded from the scores
# of other rows. Codes that had seen these scores, even out of fold, would pass
# the permutation test for that reason alone.
# - `rows`: the positions of the rows that have a score.
# Returns a list: the `values` of each column, and the `scores`.
trial_columns <- function(columns, frame, ranks, rows) {
  coded <- vapply(columns, function(column) is.null(column$ranker), NA)
  count <- floor(length(rows) * (1 - any(coded) * choice_limits$coding_share))
  at <- draw_some(rows, min(count, choice_limits$rows))
  others <- setdiff(rows, at)
  values <- lapply(columns, function(column) column$held_out[at])
  values[coded] <- lapply(columns[coded], function(column) {
    x <- frame[[column$variable]]
    coding <- level_candidate(x[others], column$variable, ranks[others])$coding
    c(code_variable(coding, x[at]))
  })
  list(values = values, scores = ranks[at])
}

# Choose columns one at a time, while the best adds more mutual information than
# any does after a random permutation.
# - `columns`: a list of double vectors, as long as `scores`.
# Returns their positions, in the order chosen.
informative_columns <- function(columns, scores, most) {
  n <- length(scores)
  # A large k keeps the noise small, and the permutations share any bias.
  k <- ceiling(sqrt(n) / 2)
  kept <- integer()
  reached <- 0
  varied <- which(vapply(columns, function(x) any(x != x[1]), NA))
  steps <- min(most, length(varied))
  rounds <- choice_limits$shuffles + 1L
  report <- new_progress("Choosing columns", steps * rounds, environment())
  for (step in seq_len(steps)) {
    left <- setdiff(varied, kept)
    information <- function(order) {
      vapply(columns[left], function(x) {
        ksg_estimate(c(columns[kept], list(x[order])), list(scores), k)
      }, 0)
    }
    found <- information(seq_len(n))
    beaten <- function(shuffle) {
      report((step - 1L) * rounds + shuffle)
      max(information(sample.int(n))) >= max(found)
    }
    if (max(found) <= reached ||
      !is.na(Position(beaten, seq_len(choice_limits$shuffles)))) {
      break
    }
    kept <- c(kept, left[which.max(found)])
    reached <- max(found)
  }
  kept
}

#' @export
features_values.conflocal_features_mi <- function(features, rows) {
  variables <- unique(vapply(features$kept, `[[`, "", "variable"))
  frame <- row_terms_frame(some_terms(features$terms, variables), rows)
  values <- lapply(features$kept, function(kept) {
    x <- as.matrix(code_variable(kept$coding, frame[[kept$variable]]))
    if (is.null(kept$ranker)) x else apply_ranker(kept$ranker, x[, kept$column])
  })
  list(x = kept_matrix(features, values, nrow(rows)))
}

kept_matrix <- function(features, values, n) {
  x <- unlist(values, use.names = FALSE) %||% 0
  matrix(x, n, length(features$names), dimnames = list(NULL, features$names))
}

same_weights <- "so every row weighs the same, whatever the kernel"

#' @export
describe.conflocal_features_mi <- function(spec) {
  if (is.null(spec[["offered"]])) {
    return(paste("at most", spec$most, spec$label))
  }
  among <- cli::pluralize("among {spec$offered} column{?s}")
  if (length(spec$kept) == 0L) {
    return(paste("none was chosen", paste0(among, ","), same_weights))
  }
  chosen <- format_names(spec$names)
  paste0(chosen, " (chosen by mutual information ", among, ")")
}
