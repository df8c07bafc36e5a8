# Keeping the seasons on the local clock when that is put forward or back.
#
# A series of hours or less has a value for each step of real time. Only its
# forecaster sees it by the clock, where a skipped hour repeats the value before
# it and a repeated hour is left out.

# As `new_outlook()`, with seasons that follow the clock.
clocked_outlook <- function(fit, origins) {
  places <- if (length(fit$periods) > 0L) clock_places(fit$panel, fit$horizon)
  if (is.null(places)) {
    return(new_outlook(fit, origins))
  }
  fit$panel$values <- Map(function(values, place) {
    place <- place[seq_along(values)]
    values[cummax(match(seq_len(max(place)), place, 0L))]
  }, fit$panel$values, places)
  at <- cumsum(c(0, lengths(places)))[origins$series] + origins$origin
  shown <- replace(origins, "origin", list(unlist(lapply(places, cummax))[at]))
  # Each lead in real time is a lead by the clock, which may be another.
  leads <- unlist(places)[outer(at, seq_len(fit$horizon), `+`)] - shown$origin
  leads <- matrix(pmax(leads, 1L), nrow(origins))
  from <- function(rows, horizon) {
    wanted <- vctrs::vec_slice(shown, rows)
    distinct <- vctrs::vec_unique(wanted)
    found <- new_outlook(replace(fit, "horizon", horizon), distinct)
    vctrs::vec_slice(found, vctrs::vec_match(wanted, distinct))
  }
  outlook <- from(seq_along(at), fit$horizon)
  moved <- which(rowSums(leads != col(leads)) > 0)
  if (length(moved) > 0L) {
    longer <- from(moved, max(leads, fit$horizon + 1L))
    cells <- cbind(seq_along(moved), c(leads[moved, ]))
    by_lead <- vapply(longer, NCOL, 0) > vapply(outlook, NCOL, 0)
    for (name in names(longer)[by_lead]) {
      outlook[[name]][moved, ] <- longer[[name]][cells]
    }
  }
  with_columns(outlook, origins)
}

# The position by the clock of each value of each series, and of `horizon` more.
# Returns a list of integer vectors, or `NULL` if the clock never moves.
clock_places <- function(panel, horizon) {
  zone <- panel$calendar[["seasonal_zone"]]
  if (is.null(zone)) {
    return(NULL)
  }
  counts <- lengths(panel$values) + horizon
  id <- rep(seq_along(counts), counts)
  clock <- clock_seconds(panel_times(panel, id, sequence(counts)), zone)
  places <- (clock - clock[!duplicated(id)][id]) / panel$calendar$step
  places <- pmax(as.integer(round(places)) + 1L, 1L)
  if (any(places != sequence(counts))) unname(split(places, id))
}
