# Finding the calendar that some times follow: see data-calendar.R.

# Find a calendar. If the times are not regular, its `step` is the commonest
# between them, and its line only measures the time that has passed.
# - `times`: a vector from `as_times()`.
# - `id`: each time's series.
# - `name`: a string: the column that they came from.
new_calendar <- function(times, id, name) {
  calendar <- list(kind = "number", written = attr(times, "written"))
  attr(times, "written") <- NULL
  calendar$template <- unname(times[0])
  id <- id[is.finite(unclass(times))]
  times <- times[is.finite(unclass(times))]
  some_steps(time_values(times), id, name)
  calendar$code <- code_format(times, name)
  if (!is.null(calendar$code)) times <- read_codes(times, calendar$code)
  if (inherits(times, c(dated_classes, "POSIXct"))) check_century(times, name)
  if (inherits(times, dated_classes)) calendar$kind <- "days"
  if (inherits(times, "POSIXct")) calendar <- with_clock(calendar, times, id)
  if (calendar$kind == "days") {
    calendar <- with_months(calendar, round(calendar_line(calendar, times)), id)
  }
  calendar <- with_step(calendar, calendar_line(calendar, times), id, name)
  # With steps this short, an hour that the clock skips or repeats is real time.
  if (calendar$kind == "seconds" && is.null(calendar[["open"]]) &&
    calendar$step <= 3600 && calendar$zone != "UTC") {
    calendar[c("seasonal_zone", "zone")] <- list(calendar$zone, "UTC")
  }
  calendar
}

# Refuse dates that look as if years of two digits had wrapped round. Those are
# read as 1969 to 2068, so they reach both ends and leave a hole between.
check_century <- function(times, name) {
  years <- sort(unique(lubridate::year(.POSIXct(time_values(times), "UTC"))))
  steps <- diff(years)
  if (all(years %in% 1968:2069) && sum(steps) >= 90 &&
    max(steps) > 2 * stats::median(steps)) {
    abort_conflocal(
      "column", "{.var {name}} jumps from {years[which.max(steps)]} to
                 {years[which.max(steps) + 1]}.",
      i = "Years of two digits are read as 1969 to 2068. Give all four digits."
    )
  }
}

# The steps between the distinct times of each series.
# - `line`, `id`: the times as numbers, and their series.
# Returns a list: each step's `size`, and its series' `id`.
within_steps <- function(line, id) {
  at <- order(id, line)
  steps <- diff(line[at])
  within <- which(diff(id[at]) == 0L & steps > 0)
  list(size = steps[within], id = id[at][-1][within])
}

# As `within_steps()`, but it is an error if there are none.
# - `name`: a string: the column of times.
some_steps <- function(line, id, name) {
  steps <- within_steps(line, id)
  if (length(steps$size) == 0L) {
    abort_conflocal(
      "rows", "No series has two values of {.var {name}}.",
      i = "Give more rows, or check {.arg time} and {.arg by}."
    )
  }
  steps
}

# Choose the clock that date-times follow, which is their own unless they are
# more regular in UTC, and decide whether they count seconds or days.
with_clock <- function(calendar, times, id) {
  steps <- within_steps(as.double(times), id)$size
  step <- min(likely_steps(steps)[1], seconds_per_day)
  misfit <- function(zone) {
    sum(abs(wrapped(diff(clock_seconds(times, zone)[order(id, times)]), step)))
  }
  zone <- time_zone(times)
  calendar$zone <- if (misfit(zone) <= misfit("UTC") + 1) zone else "UTC"
  calendar$kind <- "seconds"
  day <- seconds_per_day
  if (min(steps) > day / 2 && abs(wrapped(step, day)) < 60) {
    calendar$kind <- "days"
    seconds <- sort(clock_seconds(times, calendar$zone))
    calendar$clock <- grid_start(seconds, day) %% day
  }
  calendar
}

# Count months and not `days`, if those keep to one part of the month.
with_months <- function(calendar, days, id) {
  steps <- within_steps(days, id)$size
  # Equal numbers of weeks are not months, however near they come.
  if (min(steps) < 20 || all(steps %% 7 == 0 & steps %% min(steps) == 0)) {
    return(calendar)
  }
  dates <- .Date(unique(days))
  ends <- mean(lubridate::mday(dates + 1) == 1L) > 0.5
  day <- if (ends) 31 else commonest(lubridate::mday(dates))
  months <- replace(calendar, c("kind", "day"), list("months", day))
  # Dates leave their own months only if that makes the series more regular.
  even <- function(straddles) {
    max(table(within_steps(month_line(months, days, straddles), id)$size), 0)
  }
  if (even(TRUE) > even(FALSE)) months$straddles <- TRUE
  if (is_whole_vector(month_line(months, days, TRUE))) months else calendar
}

# Give a calendar the first likely step that every series keeps to, and leave
# out of it the hours, weekdays or months that are absent throughout.
with_step <- function(calendar, line, id, name) {
  steps <- some_steps(line, id, name)$size
  likely <- likely_steps(steps)
  at <- order(line)
  each <- unique(split(line[at], id[at]))
  step <- Find(function(step) all(vapply(each, keeps_to, NA, step)), likely)
  line <- unique(line[at])
  # Unequal steps, as from Monday to Thursday and on, may repeat in a cycle.
  fine <- if (calendar$kind == "seconds") 900 else 1
  unequal <- is.null(step) || all(line %% fine == 0) && any(steps %% step != 0)
  cycle <- if (unequal) open_cycle(calendar, line, fine, most_lost = 0.2)
  # Steps of many sizes are those of a sparse series, and not of a faulty grid.
  sparse <- mean(abs(steps / stats::median(steps) - 1) < 0.25) < 0.75
  if (sparse && calendar$kind != "seconds" && is_whole_vector(steps)) {
    divisor <- function(a, b) if (b == 0) a else divisor(b, a %% b)
    step <- step %||% Reduce(divisor, unique(steps))
  }
  if (!is.null(step)) cycle <- cycle %||% open_cycle(calendar, line, step)
  c(calendar, cycle %||% list(step = step %||% likely[1]))
}

# The steps that are usual on a clock, in seconds.
round_steps <- c(
  outer(c(1:6, 10, 12, 15, 20, 30), c(1, 60)),
  3600 * c(1:4, 6, 8, 12, 24, 168)
)

# The steps that a grid might have, likeliest first, from the `steps` between
# its times.
likely_steps <- function(steps) {
  usual <- commonest(steps)
  middle <- stats::median(steps)
  near <- function(x, y) abs(x / y - 1) < step_slack[["chosen"]]
  rounded <- round_steps[which.min(abs(log(round_steps / middle)))]
  # Years in decimals, such as 1949.083, have lost the end of their fraction.
  parts <- 1 / mean(steps[near(steps, usual)])
  least <- min(steps)
  unique(c(
    if (usual < 1 && abs(parts / round(parts) - 1) < 1e-3) 1 / round(parts),
    if (mean(steps == usual) < 0.5 && near(middle, rounded)) rounded,
    usual, if (usual <= 4 * least || sum(steps == least) >= 3L) least
  ))
}

# The point of a grid that stands for the first of some rising times. Where most
# of them are a little late or early, it is a round time if one is near.
grid_start <- function(line, step) {
  off <- wrapped(line - line[1], step)
  if (all(off == 0)) {
    return(line[1])
  }
  usual <- sort(off)[ceiling(length(off) / 2)]
  late <- wrapped(line[1] + usual, step)
  loose <- mean(off == usual) < 0.75 && abs(late) < step / 8
  line[1] + usual - loose * late
}

# Do some rising times all lie near a grid with this `step`?
keeps_to <- function(line, step) {
  off <- wrapped(line - line[1], step)
  max(off) - min(off) < 2 * step_slack[["chosen"]] * step &&
    all(abs(wrapped(line - grid_start(line, step), step)) <
      step_slack[["placed"]] * step)
}

# Find the points of a week, a day or a year at which some rising times lie.
# - `tick`: a number: the step between the points that there could be.
# - `most_lost`: a number: the largest share of those points' times that may
#   lack a value.
# Returns a list of a calendar's fields, or `NULL` unless the other points are
# absent too steadily for it to be chance.
open_cycle <- function(calendar, line, tick, most_lost = 1) {
  cycles <- list(seconds = seconds_per_day * c(7, 1), days = 7, months = 12)
  cycles <- cycles[[calendar$kind]]
  phase <- grid_start(line, tick) %% tick
  ticks <- unique(round((line - phase) / tick))
  for (cycle in cycles[cycles %% tick == 0 & keeps_to(line, tick)]) {
    size <- cycle / tick
    open <- phase + tick * sort(unique(ticks %% size))
    turns <- (max(ticks) - min(ticks) + 1) / size
    lost <- max(1 - length(ticks) / (turns * length(open)), 0)
    steady <- turns >= 2.5 && size * lost^turns < 0.01 && lost < most_lost
    if (steady && length(open) < size) {
      return(list(step = 1, open = open, cycle = cycle, tick = tick))
    }
  }
}
