# Checks that the files of R/ keep to their layers. It needs no installation.
#
#   Rscript tools/layers.R
#
# A file may use the top-level names of its own layer and of those below, and
# no cycle of such uses may span more than `longest_cycle` files. S3 dispatch is
# not a use: a generic does not name its methods. Nor is looking up a part's
# facts, or an outcome's kind.

# From the bottom up. A file's prefix is its name up to the first hyphen.
layers <- list(
  base = c("base", "RcppExports", "conflocal"),
  data = "data",
  parts = c(
    "part", "model", "learner", "score", "features", "kernel", "bandwidth"
  ),
  methods = "method",
  verbs = c("fit", "conformal", "conformalize", "predict"),
  reports = c(
    "print", "summary", "plot", "metrics", "evaluate", "compare", "audit",
    "monitor", "forecast"
  ),
  outcomes = "outcome"
)
longest_cycle <- 3L

# For each top-level name of a file, the names that its value takes from outside
# itself. Code that assigns nothing is listed under its own first line.
read_definitions <- function(path) {
  code <- as.list(parse(path, keep.source = FALSE, encoding = "UTF-8"))
  uses <- lapply(code, function(expr) {
    value <- if (is_assignment(expr)) expr[[3]] else expr
    codetools::findGlobals(as.function(list(interpolated(value)), baseenv()))
  })
  names(uses) <- vapply(code, function(expr) {
    if (is_assignment(expr)) as.character(expr[[2]]) else deparse(expr)[1]
  }, "")
  uses
}

# Messages run the code between their braces, so that counts too. A brace that
# opens with `.` or `?` is cli's markup.
interpolated <- function(expr) {
  if (is.character(expr)) {
    braced <- regmatches(expr, gregexpr("[{][^.?{}][^{}]*[}]", expr))
    code <- lapply(unlist(braced), function(text) {
      tryCatch(str2lang(text), error = function(error) NULL)
    })
    return(if (length(code) > 0L) as.call(c(quote(c), code)) else expr)
  }
  if (is.call(expr)) {
    inner <- vapply(as.list(expr), typeof, "") %in% c("language", "character")
    for (i in which(inner)) expr[[i]] <- interpolated(expr[[i]])
  }
  expr
}

is_assignment <- function(expr) {
  is.call(expr) && identical(expr[[1]], quote(`<-`)) && !is.call(expr[[2]])
}

# A row for each use, by `user` in file `from`, of a `name` in file `to`.
cross_references <- function(definitions) {
  uses <- do.call(c, unname(definitions))
  home <- rep(names(definitions), lengths(definitions))
  name <- unlist(uses, use.names = FALSE)
  found <- data.frame(
    from = rep(home, lengths(uses)), user = rep(names(uses), lengths(uses)),
    name = name, to = home[match(name, names(uses))]
  )
  found[which(found$from != found$to), ]
}

# The sets of files in which each reaches every other, largest first.
find_cycles <- function(references, files) {
  reaches <- diag(length(files)) > 0
  reaches[cbind(match(references$from, files), match(references$to, files))] <-
    TRUE
  for (via in seq_along(files)) {
    reaches <- reaches | outer(reaches[, via], reaches[via, ], `&`)
  }
  sets <- split(files, max.col(reaches & t(reaches), "first"))
  unname(sets[order(-lengths(sets))])
}

describe_uses <- function(references) {
  sprintf(
    "%s (%s) uses %s (%s)",
    references$user, references$from, references$name, references$to
  )
}

files <- dir("R", "[.]R$")
if (length(files) == 0L) stop("Run this from the package's root.")
definitions <- lapply(file.path("R", files), read_definitions)
names(definitions) <- files
references <- cross_references(definitions)

defined <- unlist(lapply(definitions, names), use.names = FALSE)

height <- rep(seq_along(layers), lengths(layers))
height <- height[match(sub("[-.].*", "", files), unlist(layers))]
names(height) <- files
upward <- references[which(height[references$to] > height[references$from]), ]
cycles <- find_cycles(references, files)

problems <- c(
  sprintf("No layer has the prefix of %s", files[is.na(height)]),
  sprintf("Defined twice: %s", setdiff(defined[duplicated(defined)], "NULL")),
  sprintf("Upward: %s", describe_uses(upward)),
  vapply(cycles[lengths(cycles) > longest_cycle], function(cycle) {
    within <- references$from %in% cycle & references$to %in% cycle
    inside <- references[within, ]
    inside <- inside[!duplicated(inside[c("from", "to")]), ]
    paste(
      c(sprintf("A cycle of %d files:", length(cycle)), describe_uses(inside)),
      collapse = "\n  "
    )
  }, "")
)
writeLines(problems)
cat(sprintf(
  "%d problems in %d files; the largest cycle spans %d\n",
  length(problems), length(files), length(cycles[[1]])
))
quit(status = as.integer(length(problems) > 0L))
