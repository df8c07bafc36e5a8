# Installs conflocal from this checkout, with whatever it needs that is missing
# or too old. It all goes into a library of the project's own, so the user's
# packages stay as they are and their library need not be writable.
#
# Nothing here may load a package that could be replaced.

#' The first of these folders that can be written to, put on the search path
use_project_library <- function(root) {
  version <- paste0(R.version$platform, "-", getRversion()[, 1:2])
  chosen <- Sys.getenv("CONFLOCAL_LIBRARY")
  homes <- c(
    chosen[nzchar(chosen)], file.path(root, ".packages"),
    tools::R_user_dir("conflocal", "cache"), tempdir()
  )
  for (path in file.path(homes, version)) {
    dir.create(path, showWarnings = FALSE, recursive = TRUE)
    probe <- tempfile(tmpdir = path)
    if (file.create(probe, showWarnings = FALSE)) break
  }
  unlink(probe)
  .libPaths(c(path, .libPaths()))
  Sys.setenv(R_LIBS = paste(.libPaths(), collapse = .Platform$path.sep))
  normalizePath(path)
}

#' The packages in some fields of DESCRIPTION
#' @return The least version of each, named by package.
declared_packages <- function(root, fields) {
  text <- read.dcf(file.path(root, "DESCRIPTION"), fields)
  entries <- trimws(unlist(strsplit(text[!is.na(text)], ",")))
  bounded <- grepl(">=", entries, fixed = TRUE)
  versions <- ifelse(bounded, gsub(".*>=|[ )]", "", entries), "0")
  names(versions) <- sub("[ (].*", "", entries)
  versions[!duplicated(names(versions))]
}

lacking <- function(versions) {
  present <- vapply(names(versions), function(package) {
    nzchar(system.file(package = package)) &&
      utils::packageVersion(package) >= versions[[package]]
  }, NA)
  names(versions)[!present]
}

#' The user's repositories, with R's first mirror if none was chosen for CRAN
repositories <- function() {
  repos <- getOption("repos", "@CRAN@")
  mirror <- utils::getCRANmirrors(local.only = TRUE)$URL[1]
  replace(repos, repos == "@CRAN@", mirror)
}

#' RcppParallel 6 cannot be built without cmake, but version 5 can
install_without_cmake <- function(library) {
  from_source <- .Platform$pkgType == "source"
  if (!from_source || nzchar(Sys.which(Sys.getenv("CMAKE", "cmake")))) {
    return(invisible())
  }
  message("There is no cmake, so RcppParallel 5.1.10 is used.")
  archive <- "Archive/RcppParallel/RcppParallel_5.1.10.tar.gz"
  for (url in utils::contrib.url(repositories(), "source")) {
    try(utils::install.packages(paste0(url, "/", archive), library, NULL))
    if (dir.exists(file.path(library, "RcppParallel"))) break
  }
}

install_lacking <- function(versions, library) {
  if (length(lacking(versions)) == 0L) {
    return(invisible())
  }
  message("Installing ", toString(lacking(versions)), " into ", library)
  # Without this, the fs package looks for a system copy of libuv.
  Sys.setenv(USE_BUNDLED_LIBUV = "1")
  options(timeout = max(600, getOption("timeout")))
  if ("RcppParallel" %in% lacking(versions)) install_without_cmake(library)
  wanted <- lacking(versions)
  if (length(wanted) > 0L) {
    utils::install.packages(wanted, library, repositories(), Ncpus = cores())
  }
  if (length(lacking(versions)) > 0L) {
    stop(
      "Could not install ", toString(lacking(versions)), ". See the messages ",
      "above, and check your connection and `getOption(\"repos\")`.",
      call. = FALSE
    )
  }
}

cores <- function() min(8L, max(1L, parallel::detectCores(), na.rm = TRUE))

#' Install from a copy, which leaves the checkout clean, unless nothing changed
install_conflocal <- function(root, library) {
  parts <- file.path(root, c("DESCRIPTION", "NAMESPACE", "R", "src", "man"))
  files <- c(parts[1:2], dir(parts, full.names = TRUE, recursive = TRUE))
  built <- "[.](o|so|dll)$"
  linked <- names(declared_packages(root, "LinkingTo"))
  state <- unname(c(
    tools::md5sum(grep(built, files, value = TRUE, invert = TRUE)),
    vapply(linked, function(name) format(utils::packageVersion(name)), "")
  ))
  stamp <- file.path(library, "conflocal", "installed-from")
  if (file.exists(stamp) && identical(readLines(stamp), state)) {
    return(invisible())
  }
  message("Compiling conflocal into ", library)
  copy <- file.path(tempfile(), "conflocal")
  dir.create(copy, recursive = TRUE)
  file.copy(parts, copy, recursive = TRUE, copy.mode = FALSE)
  unlink(dir(copy, built, full.names = TRUE, recursive = TRUE))
  if (Sys.getenv("MAKEFLAGS") == "") {
    Sys.setenv(MAKEFLAGS = paste0("-j", cores()))
  }
  log <- tempfile()
  arguments <- c("CMD", "INSTALL", "-l", shQuote(library), shQuote(copy))
  if (system2(file.path(R.home("bin"), "R"), arguments, log, log) != 0L) {
    writeLines(readLines(log))
    stop("conflocal did not install: see above.", call. = FALSE)
  }
  writeLines(state, stamp)
}

#' @param root The checkout's folder.
#' @param suggested The suggested packages to install too, or `NULL` for all.
set_up <- function(root, suggested = NULL) {
  library <- use_project_library(root)
  optional <- declared_packages(root, "Suggests")
  install_lacking(library = library, c(
    declared_packages(root, c("Imports", "LinkingTo")),
    if (is.null(suggested)) optional else optional[suggested]
  ))
  install_conflocal(root, library)
}
