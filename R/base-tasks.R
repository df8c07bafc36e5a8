# Running refits and other repeated tasks, here or on the future package's plan.

# Apply a function to tasks, on the workers of the user's plan if there is one.
# Each task runs under a seed of its own, so neither the results nor the state
# in which the generator is left depend on the plan.
# - `tasks`: a list or a vector.
# - `fn`: a function of a task and `...`. It travels to the workers, so it
#   should be a function of the package, not a closure.
# - `.label`: a string, for the progress bar.
# - `.name`: a function of a task's position that returns a string: what failed,
#   such as `"The refit without fold 3"`.
# - `.class`: a string: the class of that error.
# - `.seeds`: an integer for each task.
# - `.here`: a flag: stay in this process, whatever the plan?
# Returns a list with an element for each task.
map_tasks <- function(tasks, fn, ..., .label = "Refitting",
                      .name = function(i) paste("Task", i), .class = "refit",
                      .seeds = draw_seeds(length(tasks)), .here = FALSE) {
  job <- list(
    fn = fn, arguments = list(...), kinds = RNGkind(), threads = thread_limit()
  )
  force(.seeds)
  rlang::local_options(future.rng.onMisuse = "ignore")
  state <- globalenv()$.Random.seed
  on.exit(restore_generator(state), add = TRUE)
  report <- new_progress(.label, length(tasks), environment())
  results <- vector("list", length(tasks))
  collect <- function(at, done) {
    if (!is.null(done$error)) {
      abort_conflocal(
        .class, "{(.name(at[length(done$values) + 1L]))} failed.",
        parent = done$error
      )
    }
    results[at] <<- done$values
    report(max(at))
  }
  if (!.here && length(tasks) > 1L && has_plan()) {
    run_futures(tasks, .seeds, job, collect)
  } else {
    for (i in seq_along(tasks)) collect(i, run_tasks(tasks[i], .seeds[i], job))
  }
  stats::setNames(results, names(tasks))
}

# Has the user set a plan that runs futures in parallel?
has_plan <- function() {
  isNamespaceLoaded("future") && !inherits(future::plan(), "sequential")
}

# Run tasks in turn, as far as the first that fails.
# Returns a list: the `values` so far, and the `error` or `NULL`.
run_tasks <- function(tasks, seeds, job) {
  if (!identical(RNGkind(), job$kinds)) do.call(RNGkind, as.list(job$kinds))
  # Passed on as dots, the arguments stay out of the calls in a backtrace.
  run <- function(...) with_thread_limit(job$threads, job$fn(tasks[[i]], ...))
  values <- vector("list", length(tasks))
  for (i in seq_along(tasks)) {
    set.seed(seeds[i])
    error <- tryCatch(
      {
        values[i] <- list(do.call(run, job$arguments, quote = TRUE))
        NULL
      },
      error = identity
    )
    if (!is.null(error)) {
      error$trace <- NULL
      return(list(values = values[seq_len(i - 1L)], error = error))
    }
  }
  list(values = values)
}

# Run tasks in chunks on the plan's workers, and collect the results in order.
# - `collect`: a function of some tasks' positions and their `run_tasks()`.
run_futures <- function(tasks, seeds, job, collect) {
  # A few chunks for each worker even out the load and move the progress bar.
  count <- min(length(tasks), 4 * future::nbrOfWorkers())
  position <- seq_along(tasks)
  chunks <- split(position, ceiling(position * count / length(tasks)))
  needs <- worker_needs(list(tasks, job$arguments))
  futures <- list()
  collected <- 0L
  for (at in chunks) {
    work <- list(
      run = run_tasks, tasks = tasks[at], seeds = seeds[at], job = job
    )
    futures[[length(futures) + 1L]] <- future::future(
      quote(.conflocal$run(.conflocal$tasks, .conflocal$seeds, .conflocal$job)),
      substitute = FALSE, seed = NULL, envir = globalenv(),
      globals = c(list(.conflocal = work), needs$globals),
      packages = needs$packages
    )
    last <- length(futures) == length(chunks)
    while (collected < length(futures) &&
      (last || future::resolved(futures[[collected + 1L]]))) {
      collected <- collected + 1L
      collect(chunks[[collected]], future::value(futures[[collected]]))
    }
  }
}

# What a worker needs from the user's session in order to use `x`. That includes
# the workspace's `predict()` methods, which no code names.
# Returns a list: `globals` and `packages`.
worker_needs <- function(x) {
  methods <- ls(globalenv(), pattern = "^predict[.]")
  methods <- Filter(is.function, mget(methods, globalenv()))
  needs <- function_needs(list(x, methods))
  needs$globals[names(methods)] <- methods
  needs
}

# The globals and attached packages that the user's functions in `x` rely on.
function_needs <- function(x) {
  needs <- list(globals = list(), packages = character())
  if (is.function(x) && identical(topenv(environment(x)), globalenv())) {
    found <- future::getGlobalsAndPackages(x, envir = environment(x))
    needs$globals <- unclass(found$globals)[names(found$globals)]
    needs$packages <- found$packages
  } else if (is.list(x) && (!is.object(x) || is_part(x))) {
    for (part in Filter(is.recursive, unclass(x))) {
      more <- function_needs(part)
      needs$globals[names(more$globals)] <- more$globals
      needs$packages <- union(needs$packages, more$packages)
    }
  }
  needs
}

warn_workers <- function() {
  warn_conflocal(
    "workers",
    "The workers of your plan do not predict as this process does, so the work
     was done here.",
    i = "The model relies on something that they lack, such as an option, a
         method or a pointer. Set it up in the function that predicts."
  )
}
