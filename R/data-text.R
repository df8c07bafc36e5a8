# Recognizing numbers and times that were read from a file as text.

text_limits <- list(
  # A set of codes seldom has more values than this.
  values = 20L,
  # Text was misread if more than this share of its values look like numbers.
  share = 0.8,
  # The most distinct values that are looked at to tell that.
  sample = 1000L
)

# The types of the columns of text that hold numbers or times.
# Returns a named list of `column_type()`s. Text that holds levels has none.
text_types <- function(data) {
  text <- Filter(is.character, as.list(data))
  Filter(length, Map(text_type, text, names(text)))
}

# The type of number or time that one column of text holds, or `NULL`.
text_type <- function(x, name) {
  rows <- length(x)
  x <- unique(x)
  some <- plain_text(x[spread_positions(length(x), text_limits$sample)])
  some <- setdiff(some, blank_text)
  if (!isTRUE(mean(grepl("[0-9]", some)) > text_limits$share)) {
    return(NULL)
  }
  x <- setdiff(plain_text(x), blank_text)
  numbers <- read_numbers(x)
  if (!anyNA(numbers)) {
    return(if (!is_coded(x, numbers, rows)) list(kind = "number", text = TRUE))
  }
  times <- read_times(x)
  if (!anyNA(times)) {
    return(column_type(if (is_whole_days(times)) as.Date(times) else times))
  }
  many <- length(x) > text_limits$values
  if (many && mean(looks_measured(some)) > text_limits$share) {
    abort_column(
      x, name, "numbers, dates or names", !is.na(numbers) | !is.na(times),
      "Most of its values are nearly numbers or dates. Convert it, for example
       with {.fn as.numeric} or {.code as.Date(format = )}, or make it a factor
       if each value is a level. Give {.arg na.strings} for a mark of missing
       values, and leave the column out if it only names the rows."
    )
  }
}

# Is text that parses as `numbers` really a set of codes? It is if it has
# leading zeros, or repeats long numbers of one width, like postcodes. So is
# text with few values, if they are whole or differ as "1.10" and "1.1" do.
# - `x`: the distinct values in so many `rows`.
is_coded <- function(x, numbers, rows) {
  whole <- all(numbers %% 1 %in% 0)
  width <- unique(nchar(x))
  any(grepl("^0[0-9]+$", x)) ||
    length(x) <= text_limits$values && (whole || anyDuplicated(numbers) > 0L) ||
    whole && length(width) == 1L && width >= 5L && rows >= 5L * length(x)
}

# Which values are a date in any order, or a number with a symbol or a unit?
looks_measured <- function(x) {
  has <- function(pattern, x) grepl(pattern, x, perl = TRUE)
  form <- sub("[0-9]([0-9.,:'\\h]*[0-9])?", "0", x, perl = TRUE)
  unit <- gsub("\\PL", "", form, perl = TRUE)
  # A word before the number makes a name, as in "Market 12", but "USD 1.50" is
  # an amount.
  named <- has("^[^0]*[\\pL#]|0[._]\\pL", form) &
    !has("\\pL\\h[0-9]+[.,][0-9]", x)
  amounts <- !named & !has("0.*\\PL[0-9]", form) &
    unit %in% c("", commonest(unit))
  orders <- c(outer(c("dmy", "mdy"), c("", "HM", "HMS"), paste0), "ymd", "bY")
  dates <- quietly(lubridate::parse_date_time(x, orders, quiet = TRUE))
  # The parser would also find a date in a code such as "P-100102".
  amounts | !is.na(dates %||% NA) & has("[0-9]{4}|[0-9]\\W", x) &
    !has("[0-9]{5}|^\\pL{1,2}\\PL", x)
}

# The text columns that are used as they are, or only in arithmetic. A column
# inside any other function, such as `as.Date()`, is the user's to convert.
# - `calls`: a list of variables.
bare_text <- function(calls, data) {
  handled <- Filter(function(x) calls_beyond(x, arithmetic_functions), calls)
  text <- names(Filter(is.character, data))
  text <- intersect(text, unlist(lapply(calls, call_names)))
  setdiff(text, unlist(lapply(handled, call_names)))
}
