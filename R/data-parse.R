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

# Parse text as date-times, with `NA` for whatever is not one.
# - `zone`: the time zone of text that gives no offset of its own.
read_times <- function(x, zone = "UTC") {
  distinct <- unique(x)
  times <- suppressWarnings(lubridate::parse_date_time(
    sub(" (UTC|GMT)$", "Z", plain_text(distinct)), time_formats, zone,
    exact = TRUE, quiet = TRUE
  ))
  .POSIXct(as.double(times)[match(x, distinct)], zone)
}

is_whole_days <- function(times) {
  all(as.double(times) %% seconds_per_day == 0, na.rm = TRUE)
}
