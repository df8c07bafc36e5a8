# Times that are written as numbers, such as 202312 for a month.

# The format of the codes that some numbers are, or `NULL` if they only count.
# It is an error if they are codes that can't be read in just one way.
# - `name`: a string: the column that they came from.
code_format <- function(x, name) {
  given <- sort(unique(as.double(unclass(x))))
  scale <- if (!is.object(x)) code_scale(given)
  if (is.null(scale)) {
    return(NULL)
  }
  x <- round(scale * given)
  digits <- floor(log10(x[1])) + 1
  year <- x %/% 10^(digits - 4)
  part <- x %% 10^(digits - 4)
  if (!all(year %in% 1800:2200)) {
    return(NULL)
  }
  # A run within one year may only count, and parts up to 4 may be quarters.
  clear <- max(part) > 4 && (max(year) > year[1] || !any(diff(x) == 1))
  format <- switch(as.character(digits),
    "6" = if (clear && scale == 1) if (max(part) > 12) "%G%V" else "%Y%m",
    "8" = "%Y%m%d",
    "10" = "%Y%m%d%H",
    "12" = "%Y%m%d%H%M"
  )
  if (!is.null(format) && !anyNA(read_codes(x, format))) {
    return(format)
  }
  # Quarters, and weeks of other calendars, stop well short of a round number.
  if (digits <= 6 && max(part) <= c(4, 53)[digits - 4] && any(diff(x) == 1)) {
    abort_conflocal(
      "column", "{.var {name}} holds codes, such as {key_text(given[1])}, that
                 could be for several kinds of period.",
      i = "Make them dates, as {.fn lubridate::ym} does for months and
           {.fn lubridate::yq} for quarters. If they only count, start at 1."
    )
  }
}

# The power of ten that makes some rising numbers whole codes of five digits or
# more, or `NULL` if none does. A point may part the year from its period, as in
# 1986.4 or 1939.12.
code_scale <- function(x) {
  scale <- Find(function(k) all(abs(wrapped(k * x, 1)) < 1e-6), 10^(0:2))
  if (is.null(scale) || scale * x[1] < 1e4) {
    return(NULL)
  }
  if (scale == 1 || x[1] < 1e4 && all(x %% 1 != 0)) scale
}

# Numbers as dates or date-times, with `NA` for one that is no code.
# - `format`: a string from `code_format()`. Weeks are those of ISO 8601.
read_codes <- function(x, format) {
  times <- if (format == "%G%V") {
    fourth <- lubridate::make_date(x %/% 100, 1L, 4L)
    fourth - lubridate::wday(fourth, week_start = 1) + 7 * (x %% 100) - 6
  } else {
    read_times(key_text(x), "UTC", format)
  }
  if (!grepl("%H", format)) times <- lubridate::as_date(times)
  replace(times, which(write_codes(times, format) != x), NA)
}

write_codes <- function(times, format) read_numbers(format(times, format))
