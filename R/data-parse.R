# Numbers and times from text, by R's and lubridate's parsers.

seconds_per_day <- 86400

blank_text <- c(NA, "", "NA", "NaN")

# Parse text as a double vector, with `NA` for whatever is not a number.
read_numbers <- function(x) suppressWarnings(as.double(plain_text(x)))

# The year must come first: any other order of day and month is a guess.
time_formats <- c(
  "%Y-%m-%d", "%Y/%m/%d", "%Y-%m",
  outer(
    c("%Y-%m-%d ", "%Y-%m-%dT", "%Y/%m/%d "),
    c(
      outer(c("%H:%M:%OS", "%H:%M"), c("", "%Ou", "%OO", "%Oz", "%Oo"), paste0),
      "%I:%M:%OS %Op", "%I:%M %Op"
    ),
    paste0
  )
)

# The formats that a column of times may have, by what comes first in them.
written_formats <- function() {
  clocks <- c("", " %H:%M:%OS", " %H:%M", " %I:%M:%OS %Op", " %I:%M %Op")
  timed <- function(...) c(outer(c(...), clocks, paste0))
  years <- function(...) c(outer(c(...), c("%Y", "%y"), paste0))
  list(
    "whole year" = c(
      "%Y-Q%q", "%Y Q%q", "%YQ%q", time_formats, "%Y/%m", "%Y %Ob", "%Y.%m.%d"
    ),
    day = timed(years("%d/%m/", "%d.%m.", "%d-%m-", "%d %Ob ", "%d-%Ob-")),
    month = c(
      timed(years("%m/%d/", "%m.%d.", "%m-%d-"), "%Ob %d, %Y", "%Ob %d %Y"),
      "Q%q %Y", "%Ob %Y", "%Ob-%Y", "%m/%Y"
    ),
    year = timed("%y-%m-%d", "%y/%m/%d")
  )
}

# Parse text as date-times, with `NA` for whatever is not one.
# - `zone`: the time zone of text that gives no offset of its own.
# - `formats`: a character vector: the formats to try, in order.
read_times <- function(x, zone = "UTC", formats = time_formats) {
  distinct <- unique(x)
  times <- suppressWarnings(lubridate::parse_date_time(
    sub(" (UTC|GMT)$", "Z", plain_text(distinct)), formats, zone,
    exact = TRUE, quiet = TRUE
  ))
  .POSIXct(as.double(times)[match(x, distinct)], zone)
}

is_whole_days <- function(times) {
  all(as.double(times) %% seconds_per_day == 0, na.rm = TRUE)
}
