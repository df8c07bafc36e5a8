# Warning of new rows that are unlike a fit's own. See data-support.R for terms.

# Warn of unknown values, and of the columns that are odd far too often.
# - `support`: a fit's support, or `NULL`.
# - `rows`: rows, with any `unknown` values.
warn_unlike <- function(support, rows) {
  unknown <- rows[["unknown"]]
  lost <- if (any(unknown)) colnames(unknown)[colSums(unknown) > 0]
  checks <- Filter(function(x) {
    x$column %in% names(rows$data) &&
      (!x$column %in% lost || x$kind %in% c("below", "above"))
  }, support$checks)
  at <- spread_positions(nrow(rows), support_limits$rows)
  sample <- list(
    at = if (length(at) < nrow(rows)) at, each = support$each,
    # A cluster's rows are odd together, so they count as one.
    clusters = ceiling(length(at) / support$each),
    risk = support_limits$risk / length(support$checks)
  )
  failed <- Filter(function(x) is_failed(x, rows$data, sample), checks)
  failed <- failed[!duplicated(vapply(failed, `[[`, "", "column"))]
  lines <- c(
    vapply(lost, function(name) {
      describe_unknown(name, rows$data[[name]], unknown[, name])
    }, ""),
    vapply(failed, function(x) describe_failure(x, rows$data[[x$column]]), "")
  )
  if (length(lines) > 0L) {
    names(lines) <- c(lost, vapply(failed, `[[`, "", "column"))
    warn_lines(lines, c(unknown = length(lost), unlike = length(failed)) > 0L)
  }
}

# Are new rows odd far more often than the fit's own, and not by chance? This is
# Fisher's exact test: were the rows exchangeable, the odd ones would fall among
# old and new at random.
# - `sample`: a list: the rows to look `at`, or `NULL` for all; how many
#   `clusters` they count for; the support's `each`; and the `risk` of this
#   check.
is_failed <- function(check, columns, sample) {
  old <- check$rows / sample$each
  if (sample$clusters == 1L && (old + 1) * sample$risk < 1) {
    return(FALSE)
  }
  x <- columns[[check$column]]
  if (!is.null(sample$at)) x <- vctrs::vec_slice(x, sample$at)
  odd <- is_odd(check, x)
  share <- sum(odd) / max(1, length(odd))
  usual <- check$count / check$rows
  if (share < check$least ||
    share * (1 - usual) <= support_limits$odds * usual * (1 - share)) {
    return(FALSE)
  }
  new <- floor_count(share * sample$clusters)
  all <- new + ceiling(usual * old)
  rest <- max(0, floor(old) + sample$clusters - all)
  stats::phyper(new - 1, all, rest, sample$clusters, FALSE) < sample$risk
}

# Give the warning, with a line for each of the first few columns at fault.
# - `lines`: a character vector, named by columns.
# - `kinds`: two named flags: are there `unknown` values, and `unlike` ones?
warn_lines <- function(lines, kinds) {
  if (length(lines) > most_failures) {
    rest <- paste0("`", names(lines)[-seq_len(most_failures)], "`")
    lines <- c(
      lines[seq_len(most_failures)],
      paste0("So too in ", format_names(rest, 20L), ".")
    )
  }
  warn_text(
    names(which(kinds)),
    if (kinds[["unlike"]]) {
      "These rows are unlike the fit's own, so they may be covered far less."
    } else {
      "Some rows have values that the fit knows nothing of."
    },
    unname(c(lines, unlike_remedies[kinds]))
  )
}

most_failures <- 8L

unlike_remedies <- c(
  unknown = paste(
    "Intervals and sets allow for any value in the place of an unknown one,",
    "and are wider where it matters. Fill it in or correct it to narrow them."
  ),
  unlike = paste(
    "Check the units, the spelling and how the rows were read. If they are",
    "right, calibrate on rows like these, or use `method_online()` for rows",
    "that are later in time."
  )
)

# Say in words how many of a column's values are missing or new to the fit.
# - `unknown`: a logical vector: which values of the column `x` are unknown.
describe_unknown <- function(name, x, unknown) {
  missing <- unknown & is_unusable(x)
  new <- unknown & !missing
  rows <- function(odd) {
    sprintf(
      " in %s of %s rows", format_count(sum(odd)), format_count(length(odd))
    )
  }
  paste0("`", name, "` ", paste(collapse = ", and ", c(
    if (any(missing)) paste0("is missing", rows(missing)),
    if (any(new)) {
      example <- vctrs::vec_slice(x, which.max(new))
      paste0(
        "has an unknown value", rows(new), ", such as ",
        show_example(example, example)
      )
    }
  )), ".")
}

# A value as text, in the class of the column `like`.
show_example <- function(value, like) {
  if (is_categorical(like)) {
    return(show_level(value))
  }
  value <- as.double(value)[1]
  if (is.object(like)) mostattributes(value) <- attributes(like)
  format(value, digits = 6)
}

# Describe a failed check in words, with its column, its count and an example.
describe_failure <- function(check, x) {
  odd <- is_odd(check, x)
  example <- vctrs::vec_slice(x, which.max(odd))
  show <- function(value) show_example(value, example)
  own <- if (check$count == 0) {
    "none"
  } else {
    format_percent(check$count / check$rows, 2)
  }
  paste0(
    "`", check$column, "` is ", switch(check$kind,
      missing = "missing",
      below = ,
      above = paste(check$kind, show(check$bound)),
      "a value that the fit has not seen"
    ),
    " in ", format_count(sum(odd)), " of ", format_count(length(odd)), " rows",
    if (check$kind != "missing") paste(", such as", show(example)),
    if (check$kind %in% c("missing", "below", "above")) {
      paste(", but in", own, "of the fit's own")
    },
    "."
  )
}
