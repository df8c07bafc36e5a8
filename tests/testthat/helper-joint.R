# Rows with `k` outcomes, `y1` and on, whose noise grows with x1. Any two errors
# have the correlation `r`, which may be a function of the rows.
joint_rows <- function(n, k = 2, r = 0.6) {
  data <- simulate_rows(n)[c("x1", "x2", "g")]
  if (is.function(r)) r <- r(data)
  shared <- sqrt(abs(r)) * stats::rnorm(n)
  for (j in seq_len(k)) {
    noise <- sign(r)^j * shared + sqrt(1 - abs(r)) * stats::rnorm(n)
    data[[paste0("y", j)]] <- true_mean(data) + (0.3 + data$x1) * noise
  }
  data
}

outcome_names <- function(data) grep("^y[0-9]+$", names(data), value = TRUE)

# A fit around the true mean of each outcome.
fit_joint <- function(data, ...) {
  names <- outcome_names(data)
  model <- function(data) matrix(true_mean(data), nrow(data), length(names))
  conformalize(model, data, ..., outcome = names)
}

# One of the three kinds of result column, as a matrix.
box_side <- function(found, side = "") {
  unname(as.matrix(found[grep(paste0("^[.]pred_", side, "y"), names(found))]))
}

in_box <- function(found, data) {
  y <- as.matrix(data[outcome_names(data)])
  box_side(found, "lower_") <= y & y <= box_side(found, "upper_")
}

joint_scores <- list(box = score_box(), ellipse = score_ellipse())
