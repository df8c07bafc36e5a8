# The real tables of `quality.R`. In each, the outcome is `.y`.

with_outcome <- function(data, outcome) {
  cbind(data[names(data) != outcome], .y = data[[outcome]])
}

from_package <- function(name, package, outcome, without = NULL) {
  found <- new.env()
  utils::data(list = name, package = package, envir = found)
  data <- as.data.frame(found[[name]])
  data <- droplevels(stats::na.omit(data[setdiff(names(data), without)]))
  with_outcome(data, outcome)
}

from_file <- function(folder, name, outcome) {
  path <- file.path(folder, paste0(name, ".csv"))
  with_outcome(utils::read.csv(path, stringsAsFactors = TRUE), outcome)
}

# Three from R packages, and those of three from the UCI Machine Learning
# Repository that `folder` holds.
large <- function(folder) {
  outcomes <- c(abalone = "rings", bike = "count", protein = "RMSD")
  outcomes <- outcomes[paste0(names(outcomes), ".csv") %in% dir(folder)]
  c(
    list(
      diamonds = from_package("diamonds", "ggplot2", "price"),
      ames = from_package("ames", "modeldata", "Sale_Price"),
      concrete = from_package("concrete", "modeldata", "compressive_strength")
    ),
    Map(function(outcome, name) {
      from_file(folder, name, outcome)
    }, outcomes, names(outcomes))
  )
}

# Tables of under 600 rows.
small <- function() {
  list(
    mtcars = from_package("mtcars", "datasets", "mpg"),
    airquality = from_package("airquality", "datasets", "Ozone"),
    iris = from_package("iris", "datasets", "Sepal.Length"),
    penguins = from_package("penguins", "modeldata", "body_mass_g"),
    cpus = from_package("cpus", "MASS", "perf")[-c(1, 8)],
    prices = from_package("Cars93", "MASS", "Price")[c(3, 6:10, 12:25, 27)],
    mileage = from_package("Cars93", "MASS", "MPG.city")[-c(1, 2, 26)],
    cats = from_package("cats", "MASS", "Hwt"),
    geyser = from_package("geyser", "MASS", "waiting"),
    births = from_package("birthwt", "MASS", "bwt")[-1],
    chicks = from_package("ChickWeight", "datasets", "weight")[-2],
    midwest = from_package("midwest", "ggplot2", "percollege")[
      c(3:6, 19:21, 28)
    ],
    urine = from_package("GAGurine", "MASS", "GAG"),
    pima = from_package("Pima.te", "MASS", "glu")
  )
}

# Tables of 30 to 60 rows.
tiny <- function() {
  list(
    trees = from_package("trees", "datasets", "Volume"),
    swiss = from_package("swiss", "datasets", "Fertility"),
    cars = from_package("cars", "datasets", "dist"),
    savings = from_package("LifeCycleSavings", "datasets", "sr"),
    attitude = from_package("attitude", "datasets", "rating"),
    rock = from_package("rock", "datasets", "perm")
  )
}

# The tables of Azizi, Bodik, Heiss and Yu (2025). `folder` has `scores.csv`,
# with the columns `table`, `variant`, `split` and `interval_score`; and for
# each table `TABLE.csv`, with the outcome `y`, and `TABLE-test-rows.csv`, with
# a column of row numbers for each split.
published <- function(folder) {
  scores <- utils::read.csv(file.path(folder, "scores.csv"))
  lapply(split(scores, scores$table), function(own) {
    name <- own$table[1]
    means <- tapply(own$interval_score, own$variant, mean)
    best <- own[own$variant == names(which.min(means)), ]
    tests <- file.path(folder, paste0(name, "-test-rows.csv"))
    list(
      data = from_file(folder, name, "y"), tests = utils::read.csv(tests),
      best = best$interval_score[order(best$split)]
    )
  })
}

# Counts, and outcomes with many zeros. The first five guided the default's
# settings, and the others did not.
lumpy <- function() {
  care <- function(outcome, ...) {
    others <- c("nvisits", "ovisits", "novisits", ...)
    from_package("NMES1988", "AER", outcome, others)
  }
  list(
    stays = care("hospital", "visits", "emergency"),
    visits = care("visits", "emergency"),
    articles = from_package("bioChemists", "pscl", "art"),
    trips = from_package("RecreationDemand", "AER", "trips"),
    spending = from_package(
      "CreditCard", "AER", "expenditure", c("share", "card")
    ),
    emergencies = care("emergency", "hospital"),
    absences = from_package("quine", "MASS", "Days"),
    children = from_package("GSS7402", "AER", "kids", "agefirstbirth")[
      1:3000,
    ],
    weeks = from_package("Fertility2", "AER", "work")[1:3000, ]
  )
}

# The tables of the repository rizbicki/tabDensityComparisons, cut to `n` rows.
# `folder` has `scores.csv`, with the columns `table`, `n`, `method` and `crps`;
# `test-rows.csv`, with `n`, `split` and `row`; and each `TABLE.csv`, with `y`.
foundation <- function(folder, n) {
  read <- function(name) {
    found <- utils::read.csv(file.path(folder, name))
    found[found$n == n, ]
  }
  scores <- read("scores.csv")
  scores <- scores[grepl("Tab", scores$method), ]
  tests <- read("test-rows.csv")
  lapply(split(scores, scores$table), function(own) {
    list(
      data = from_file(folder, own$table[1], "y")[seq_len(n), ],
      tests = split(tests$row, tests$split), best = min(own$crps)
    )
  })
}
