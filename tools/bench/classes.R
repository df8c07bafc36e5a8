# How small and how fast the default's sets of classes are.
#
#   Rscript classes.R sizes    against two calibrated rivals; needs mlbench
#   Rscript classes.R speed
script <- sub("--file=", "", grep("^--file=", commandArgs(), value = TRUE))
source(file.path(dirname(script), "common.R"))
level <- 0.95

read_table <- function(name, package, outcome, unused = NULL) {
  found <- new.env()
  utils::data(list = name, package = package, envir = found)
  table <- droplevels(stats::na.omit(as.data.frame(found[[name]])))
  y <- table[[outcome]]
  table <- table[setdiff(names(table), c(outcome, unused))]
  data.frame(table, y = y)
}

# Each rival trains on three quarters of the rows, and calibrates on the rest.
rivals <- list(
  forest = function(train) {
    ranger::ranger(y ~ ., train, probability = TRUE, num.trees = 300)
  },
  multinomial = function(train) {
    nnet::multinom(
      y ~ ., train,
      decay = 0.1, maxit = 200, MaxNWts = 1e4, trace = FALSE
    )
  }
)

split_sizes <- function(table, seed) {
  set.seed(seed)
  table <- table[sample(nrow(table), min(nrow(table), 4000)), ]
  test <- seq_len(nrow(table) / 4)
  train <- table[-test, ]
  held <- seq_len(nrow(train)) %% 4 == 0
  fits <- c(list(conformal_fit(y ~ ., train, level = level)), lapply(
    rivals, function(rival) {
      conformalize(rival(train[!held, ]), train[held, ], level = level)
    }
  ))
  found <- lapply(fits, augment, table[test, ])
  c(vapply(found, function(x) mean(x$.size), 0), mean(found[[1]]$.covered))
}

sizes <- function() {
  tables <- list(
    vehicle = read_table("Vehicle", "mlbench", "Class"),
    letters = read_table("LetterRecognition", "mlbench", "lettr"),
    satellite = read_table("Satellite", "mlbench", "classes"),
    churn = read_table("mlc_churn", "modeldata", "churn", "state"),
    jobs = read_table("hpc_data", "modeldata", "class"),
    credit = read_table("credit_data", "modeldata", "Status")
  )
  found <- t(vapply(tables, function(table) {
    means <- rowMeans(vapply(1:5, split_sizes, double(4), table = table))
    c(ratio = means[[1]] / min(means[2:3]), means[c(1, 4)])
  }, double(3)))
  colnames(found) <- c("ratio", "size", "coverage")
  rbind(found, geometric = exp(colMeans(log(found))))
}

speed <- function() {
  set.seed(1)
  letters <- read_table("LetterRecognition", "mlbench", "lettr")
  letters <- letters[sample(nrow(letters), 1e4), ]
  letters$y <- factor(as.integer(letters$y) %% 10)
  simulated <- simulate(1e4, 10)
  odds <- simulated$V1 + simulated$V2 * simulated$V3 + simulated$y / 3
  simulated$y <- cut(rank(odds), 10, labels = 1:10)
  t(vapply(list(letters = letters, simulated = simulated), function(rows) {
    ours <- seconds(function() conformal_fit(y ~ ., rows))
    forest <- seconds(function() {
      ranger::ranger(y ~ ., rows, probability = TRUE, num.threads = 2)
    })
    c(seconds = ours, over_ranger = ours / forest)
  }, double(2)))
}

run <- list(sizes = sizes, speed = speed)[[commandArgs(trailingOnly = TRUE)]]
print(suppressWarnings(run()), digits = 3)
