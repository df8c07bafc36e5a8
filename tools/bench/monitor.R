# False warnings of new rows, and the monitor's false alarms, delay and time.
#
#   Rscript monitor.R
script <- sub("--file=", "", grep("^--file=", commandArgs(), value = TRUE))
source(file.path(dirname(script), "common.R"))
set.seed(1)

# Random batches of real tables, with rare levels, gaps and long tails.
tables <- list(
  list(modeldata::ames, Sale_Price ~ .),
  list(modeldata::credit_data, Price ~ .),
  list(modeldata::Sacramento, price ~ .)
)
warned <- unlist(lapply(rep(tables, 4), function(table) {
  halves <- split(table[[1]], sample(rep_len(1:2, nrow(table[[1]]))))
  fit <- conformal_fit(table[[2]], halves[[1]])
  sizes <- sample(c(1:10, 30, 100, 200, 300), 150, replace = TRUE)
  vapply(sizes, function(size) {
    batch <- halves[[2]][sample(nrow(halves[[2]]), size), ]
    is.null(suppressWarnings(tryCatch(
      predict(fit, batch),
      conflocal_warning_unlike = function(warning) NULL
    )))
  }, NA)
}))
cat(sum(warned), "of", length(warned), "calls warned of unlike rows\n")

draw <- function(n, noise = 1, shift = 0) {
  data <- data.frame(matrix(stats::rnorm(3 * n), n))
  data$X1 <- data$X1 + shift
  data$y <- data$X1 + data$X2 + noise * stats::rnorm(n)
  data
}
model <- stats::lm(y ~ ., draw(200))
alarms <- replicate(1000, {
  fit <- conformalize(model, draw(100), method_split())
  quiet <- draw(1500)
  first <- function(rows) match(TRUE, conformal_monitor(fit, rows)$.alarm)
  after <- function(rows) rbind(quiet[1:1000, ], rows)
  c(
    scores = first(quiet), columns = first(quiet[1:3]),
    noise = first(after(draw(300, noise = 2))) - 1000,
    shift = first(after(draw(300, shift = 1))[1:3]) - 1000
  )
})
cat("False alarms in 1,500 rows, at a risk of 0.01:\n")
print(rowMeans(!is.na(alarms[1:2, ])))
cat("Median rows from the change to the alarm:\n")
print(apply(replace(alarms, is.na(alarms), Inf)[3:4, ], 1, stats::median))

# Ten calls beside one, so that both pay for their garbage collections.
fit <- conformalize(model, draw(1000), method_split())
cat("Time for a million rows, over that for 100,000:\n")
print(sapply(list(scores = 1:4, columns = 1:3), function(columns) {
  few <- draw(1e5)[columns]
  many <- draw(1e6)[columns]
  10 * seconds(function() conformal_monitor(fit, many), 7) /
    seconds(function() for (i in 1:10) conformal_monitor(fit, few), 7)
}))
