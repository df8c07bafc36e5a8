# Spreading new rows over the workers of the user's future plan.

#' As `answer_rows()`, in pieces
#'
#' The rows already carry their random numbers, so workers draw none.
#' @noRd
answer_in_shards <- function(fit, rows, levels, details, shards) {
  check_installed("future.apply", "to predict in shards")
  n <- nrow(rows)
  shard <- ceiling(seq_len(n) / n * min(shards, n))
  answers <- future.apply::future_lapply(
    vctrs::vec_split(rows, shard)$val, answer_shard,
    fit = fit, levels = levels, details = details,
    future.seed = NULL, future.packages = "conflocal"
  )
  gather <- function(name) lapply(answers, `[[`, name)
  bands <- lapply(seq_along(levels), function(i) {
    pieces <- lapply(gather("bands"), `[[`, i)
    lapply(rlang::set_names(names(pieces[[1]])), function(name) {
      vctrs::list_unchop(lapply(pieces, `[[`, name))
    })
  })
  list(
    bands = bands, causes = unlist(gather("causes")),
    infinite = vctrs::list_unchop(gather("infinite"))
  )
}

answer_shard <- function(rows, fit, levels, details) {
  load_packages(fit$packages)
  answer_rows(fit, rows, levels, details)
}
