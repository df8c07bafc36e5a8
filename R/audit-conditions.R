# The conditions of which an audit makes its groups. Each is a list: the
# position of its `variable`, a `test`, the `value` that is tested against, and
# its `text`. The text is R code for the user to read and copy; it is never run.

condition_limits <- list(cuts = 39L, values = 50L, variables = 50L)

# The columns that an audit searches, one vector each.
# - `over`: the user's argument.
# - `rows`: the outcomes `y` and the predictions `.pred` of `data`.
# Returns a list, named as R code would refer to each.
audit_variables <- function(fit, over, data, rows) {
  terms <- audit_terms(fit, over, data)
  own <- predicted_columns(list(
    pred = rows$.pred, pred_class = rows[[".pred_class"]],
    each_pred = rows[["box_pred"]]
  ))
  check_columns(data, setdiff(terms$columns, names(own)), "data")
  frame <- terms_frame(terms, with_columns(data, own))
  at <- spread_positions(nrow(rows), 200L)
  few <- vctrs::vec_slice(rows, at)
  errors <- outcome_kind(fit$outcome)$residuals(few, few$y)
  errors <- do.call(cbind, as.list(errors))
  outcomes <- cbind(as.matrix(few$y), errors, if (!is.null(errors)) abs(errors))
  named <- if (!is.null(over)) unlist(lapply(terms$calls, call_names))
  variables <- Map(function(x, call) {
    if (!is.atomic(x) || is.complex(x) || is.raw(x) || length(dim(x)) > 2L) {
      return(NULL)
    }
    wanted <- all(call_names(call) %in% c(fit$blueprint[["read"]], named))
    if (wanted || !recodes(x, rows)) column_vectors(x, operand_text(call))
  }, frame, terms$calls)
  Filter(function(x) {
    values <- quietly(comparable(x))
    !is.null(values) &&
      !(is.character(values) && "bytes" %in% Encoding(values)) &&
      !(is.null(over) && restates(values[at], outcomes))
  }, do.call(c, unname(variables)))
}

# Does a column only rise, or only fall, with an outcome or with its error?
restates <- function(x, outcomes) {
  is.double(x) && vctrs::vec_unique_count(x) > 10L && any(
    abs(quietly(stats::cor(x, outcomes, "complete.obs", "spearman")) %||% 0) >
      1 - 1e-9,
    na.rm = TRUE
  )
}

# Is a column only the outcome under other names, or cut into bins?
# - `rows`: rows with their `modelled` outcome, and any `class`.
recodes <- function(x, rows) {
  at <- spread_positions(nrow(rows), trial_size)
  y <- rows[["modelled"]][at]
  at <- at[!is.na(y)]
  y <- as.double(y[!is.na(y)])
  value <- c(vctrs::vec_group_id(vctrs::vec_slice(x, at)))[order(y)]
  changes <- diff(value) != 0L
  banded <- !is.null(rows[["class"]]) || sum(changes) == max(value, 1L) - 1L
  any(changes) && max(value) < length(y) / 2 && banded &&
    all(diff(sort(y))[changes] > 0)
}

# The variables along which misses vary most, if there are too many for all.
telling_variables <- function(variables, missed) {
  if (length(variables) <= condition_limits$variables) {
    return(variables)
  }
  evidence <- vapply(variables, function(x) {
    x <- comparable(x)
    if (is.double(x)) x <- ceiling(10 * rank(x, "keep", "min") / length(x))
    sums <- rowsum(cbind(1, missed - mean(missed)), vctrs::vec_group_id(x))
    statistic <- sum(sums[, 2]^2 / sums[, 1]) / stats::var(missed)
    freedom <- max(1, nrow(sums) - 1)
    stats::pchisq(statistic, freedom, lower.tail = FALSE, log.p = TRUE)
  }, 0)
  variables[sort(order(evidence)[seq_len(condition_limits$variables)])]
}

audit_terms <- function(fit, over, data) {
  outcome <- fit$outcome$columns
  unsearched <- c(outcome, fit[["cluster"]]$columns)
  terms <- if (is.null(over)) {
    results <- c(".resid", ".covered")
    twice <- names(data)[duplicated(names(data))]
    column_terms(setdiff(names(data), c(unsearched, twice, results, "")))
  } else if (is.character(over) && !anyNA(over) && all(nzchar(over))) {
    column_terms(unique(over))
  } else if (is_one_sided(over)) {
    new_terms(over, data, unsearched)
  } else {
    abort_argument(over, "over", "column names or a one-sided formula")
  }
  if (any(outcome %in% terms$columns)) {
    abort_conflocal(
      "formula", "{.arg over} can't use the outcome, {.var {outcome}}.",
      i = "Every method misses extreme outcomes more often than others. Use
           {.var .pred} to search by the prediction.",
      i = result_words(fit$outcome)[["measure_by"]]
    )
  }
  terms
}

# A variable as it must be written beside an operator.
operand_text <- function(call) {
  text <- call_label(call)
  if (is.name(call)) {
    plain <- identical(make.names(text), text)
    return(if (plain) text else encodeString(text, quote = "`"))
  }
  head <- call_label(call[[1]])
  if (grepl("^[[:alpha:].]", head)) text else paste0("(", text, ")")
}

condition_tests <- list(
  `==` = `==`, `!=` = `!=`, `>` = `>`, `<=` = `<=`,
  true = function(x, value) x, false = function(x, value) !x,
  absent = function(x, value) is.na(x), present = function(x, value) !is.na(x)
)

# Which rows meet a condition? A missing value meets only `is.na()`.
meets <- function(condition, variables) {
  x <- variables[[condition$variable]]
  found <- condition_tests[[condition$test]](x, condition$value)
  found & !is.na(found)
}

# Variables as plain values, on which comparisons are quick.
comparable <- function(x) {
  if (is.logical(x)) {
    as.vector(x)
  } else if (is.ordered(x) || !is_categorical(x)) {
    as.double(x)
  } else {
    as.character(x)
  }
}

# All the conditions on some rows' variables, the plainest first.
# - `variables`: a named list, as from `audit_variables()`.
all_conditions <- function(variables) {
  found <- Map(function(x, name, variable) {
    make <- function(test, text, values = NA) {
      Map(function(value, text) {
        list(variable = variable, test = test, value = value, text = text)
      }, values, text, USE.NAMES = FALSE)
    }
    compare <- function(tests, values) {
      if (length(values) == 0L) {
        return(NULL)
      }
      shown <- value_text(values, x)
      do.call(c, lapply(tests, function(test) {
        make(test, paste(name, test, shown), values)
      }))
    }
    c(
      if (anyNA(x)) make("absent", sprintf("is.na(%s)", name)),
      if (is.logical(x)) {
        c(make("true", name), make("false", paste0("!", name)))
      } else {
        value_conditions(x, compare)
      },
      if (anyNA(x)) make("present", sprintf("!is.na(%s)", name))
    )
  }, variables, names(variables), seq_along(variables))
  do.call(c, unname(found))
}

# The conditions on one variable: equalities, and cuts if it is ordered.
# - `compare`: a function of tests and values, which gives their conditions.
value_conditions <- function(x, compare) {
  values <- comparable(x)
  values <- values[if (is.double(values)) is.finite(values) else !is.na(values)]
  seen <- vctrs::vec_count(values, sort = "location")
  common <- utils::head(seen$key[order(-seen$count)], condition_limits$values)
  if (is.character(values)) {
    return(compare(c("==", "!="), common))
  }
  whole <- nrow(seen) <= condition_limits$values && all(common == round(common))
  c(
    if (whole) compare("==", common),
    compare(c(">", "<="), round_cuts(values, is.object(x) && !is.numeric(x)))
  )
}

# Cuts near quantiles, with no more digits than their spacing needs.
# - `whole`: a flag: must they be whole, as days, seconds and levels are?
round_cuts <- function(values, whole) {
  if (length(values) == 0L) {
    return(NULL)
  }
  probs <- seq_len(condition_limits$cuts) / (condition_limits$cuts + 1L)
  ends <- unique(stats::quantile(values, c(probs, 1), names = FALSE, type = 1))
  cuts <- ends[-length(ends)]
  if (whole || all(values == round(values))) {
    return(unique(floor(cuts)))
  }
  # Round each quantile up to a round number that is still below the next one.
  unit <- 10^floor(log10(diff(ends) / 2))
  unique(as.double(sprintf("%.15g", ceiling(cuts / unit - 1e-9) * unit)))
}

# Values from `comparable(x)`, as they must be written to be compared with `x`.
value_text <- function(values, x) {
  if (inherits(x, "POSIXct")) {
    zone <- c(setdiff(attr(x, "tzone")[1], ""), "UTC")[1]
    times <- format(.POSIXct(values, zone), "%Y-%m-%d %H:%M:%S")
    return(sprintf("as.POSIXct(\"%s\", \"%s\")", times, zone))
  }
  text <- if (is.ordered(x)) {
    levels(x)[values]
  } else if (inherits(x, "Date")) {
    format(.Date(values))
  } else {
    values
  }
  if (is.character(text)) {
    encodeString(text, quote = "\"")
  } else {
    sprintf("%.15g", text)
  }
}
