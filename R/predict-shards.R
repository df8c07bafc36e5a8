# Spreading new rows over the workers of the user's future plan.

# As `answer_rows()`, with the rows divided into `shards`. They already carry
# their random numbers, so workers draw none. As a check, each worker also
# predicts a few rows that the fit keeps, the `sentinel`. If its values differ
# from this process's, all the rows are answered here instead.
answer_in_shards <- function(fit, rows, levels, details, shards, omitted) {
  check_installed("future.apply", "to predict in shards")
  n <- nrow(rows)
  shard <- ceiling(seq_len(n) / n * min(shards, n))
  needs <- worker_needs(fit)
  homes <- unlist(lapply(Filter(is.object, needs$globals), model_package))
  # future.apply moves the generator on, which a serial call would not.
  answers <- without_drawing(future.apply::future_lapply(
    vctrs::vec_split(rows, shard)$val, answer_shard,
    fit = fit, levels = levels, details = details, homes = homes,
    threads = thread_limit(), future.seed = NULL,
    future.globals = needs$globals, future.packages = needs$packages
  ))
  for (sentinel in unique(lapply(answers, `[[`, "sentinel"))) {
    if (!answers_alike(function() sentinel_values(fit), sentinel)) {
      warn_workers()
      return(answer_rows(fit, rows, levels, details, omitted))
    }
  }
  answers <- lapply(answers, `[[`, "answer")
  failure <- Find(rlang::is_condition, answers)
  if (!is.null(failure)) {
    failure$call <- rlang::error_call(user_frame())
    stop(failure)
  }
  gather <- function(name) lapply(answers, `[[`, name)
  bands <- lapply(seq_along(levels), function(i) {
    pieces <- lapply(gather("bands"), `[[`, i)
    lapply(rlang::set_names(names(pieces[[1]])), function(name) {
      columns <- lapply(pieces, `[[`, name)
      do.call(if (is.matrix(columns[[1]])) rbind else c, columns)
    })
  })
  for (entries in gather("omitted")) add_omissions(omitted, entries)
  list(bands = bands, infinite = stacked_rows(gather("infinite")))
}

answer_shard <- function(rows, fit, levels, details, homes, threads) {
  load_packages(c(fit$packages, homes))
  answer <- function(omitted = no_omissions()) {
    found <- answer_rows(fit, rows, levels, details, omitted)
    c(found[c("bands", "infinite")], list(omitted = as.list(omitted)))
  }
  with_thread_limit(threads, list(
    sentinel = without_drawing(sentinel_values(fit)),
    answer = tryCatch(answer(), conflocal_error = identity)
  ))
}

sentinel_values <- function(fit) {
  quietly(row_values(fit, probed_sample(fit)$data))
}
