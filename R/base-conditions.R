# Errors, warnings and messages, each with a class that a caller can catch.

# Signal a classed error or warning that names the user's call.
# - `class`: a string: the end of `conflocal_error_*` or `conflocal_warning_*`.
# - `...`: strings: cli templates, named for bullets. Users' text goes in only
#   through `{}`, which inserts it without evaluating it.
# - `parent`: the condition that caused this one, or `NULL`.
# - `.envir`: the environment in which `{}` is evaluated.
abort_conflocal <- function(class, ..., parent = NULL,
                            .envir = parent.frame()) {
  cli::cli_abort(
    c(...),
    class = c(paste0("conflocal_error_", class), "conflocal_error"),
    call = user_frame(), parent = parent, .envir = .envir
  )
}

warn_conflocal <- function(class, ..., .envir = parent.frame()) {
  warn_text(class, cli::format_warning(c(...), .envir = .envir))
}

# Tell the user of a choice that was made for them.
inform_conflocal <- function(class, ..., .envir = parent.frame()) {
  cli::cli_inform(
    c(...),
    class = c(paste0("conflocal_message_", class), "conflocal_message"),
    .envir = .envir
  )
}

# Signal a warning whose text is already formatted. cli takes as long to format
# one as we take over thousands of intervals, so the commonest warning of
# `predict()` comes straight here.
# - `hints`: a character vector of plain text, one element a bullet.
warn_text <- function(class, text, hints = NULL) {
  warning(warningCondition(
    paste(c(text, hints), collapse = paste0("\n", cli::symbol$info, " ")),
    class = c(paste0("conflocal_warning_", class), "conflocal_warning"),
    call = rlang::error_call(user_frame())
  ))
}

# Which of the first `last` frames on the stack run a function of ours?
package_frames <- function(last) {
  namespace <- environment(package_frames)
  Filter(
    function(i) identical(environment(sys.function(i)), namespace),
    seq_len(last)
  )
}

# The frame through which the user entered the package. Following callers rather
# than the stack blames a constructor, not `conformalize()`, for a mistake in an
# argument that is evaluated lazily.
user_frame <- function() {
  parents <- sys.parents()
  ours <- package_frames(sys.nframe())
  frame <- entry <- sys.nframe()
  while (frame > 0L && parents[frame] < frame) {
    frame <- parents[frame]
    if (frame %in% ours) entry <- frame
  }
  sys.frame(entry)
}

# Evaluate `value` without its warnings, and give `NULL` if it fails.
quietly <- function(value) {
  tryCatch(suppressWarnings(value), error = function(error) NULL)
}
