# Coercion of one column to the type that a fit expects.

#' @param x A column.
#' @param type A list from `column_type()`.
#' @param name A string: the column's name.
#' @noRd
as_column <- function(x, type, name) {
  switch(type$kind,
    number = as_number(x, name),
    factor = as_factor(x, type),
    text = enc2utf8(as.character(x)),
    flag = as_flag(x, name),
    date = as_date(x, name),
    time = as_time(x, type, name),
    matrix = as_matrix_column(x, type, name),
    x
  )
}

#' Refuse a column, showing a value that is at fault
#' @param expected A string: what the column should hold.
#' @param readable A logical vector: which values could pass for that.
#' @param hint A string: a cli template.
#' @noRd
abort_column <- function(x, name, expected, readable, hint) {
  text <- as.character(x)
  text <- c(text[!readable & !is.na(text)], text[!is.na(text)], NA)
  abort_conflocal(
    "column",
    "Column {.var {name}} must hold {expected}, but it has {.val {text[1]}}
     ({.cls {class(x)[1]}}).",
    i = hint
  )
}

as_number <- function(x, name) {
  if ((is.numeric(x) || is.logical(x)) && NCOL(x) == 1L) {
    return(as.double(x))
  }
  if (all(is.na(x))) {
    return(rep(NA_real_, NROW(x)))
  }
  text <- iconv(as.character(x), to = "ASCII", sub = "?")
  hint <- if (any(grepl("^-?[0-9.]+,[0-9]+$", text))) {
    "If the comma is a decimal mark, read the file with {.fn read.csv2}."
  } else {
    "Convert it to numbers, with {.code NA} for those that are missing."
  }
  readable <- !is.na(suppressWarnings(as.numeric(text))) | text == ""
  abort_column(x, name, "numbers", readable, hint)
}

#' Unseen levels go last, so that the known ones keep their codes
#' @noRd
as_factor <- function(x, type) {
  text <- enc2utf8(as.character(x))
  codes <- match(text, type$levels)
  levels <- type$levels
  if (anyNA(codes)) {
    levels <- c(levels, unique(text[is.na(codes) & !is.na(text)]))
    codes <- match(text, levels)
  }
  class <- c(if (isTRUE(type$ordered)) "ordered", "factor")
  structure(codes, levels = levels, class = class)
}

as_flag <- function(x, name) {
  flags <- as.logical(if (is.factor(x)) as.character(x) else x)
  readable <- !is.na(flags) & (!is.numeric(x) | x %in% 0:1)
  if (!all(readable | is.na(x) | x %in% "")) {
    abort_column(x, name, "TRUE or FALSE", readable, "Convert it to logical.")
  }
  flags
}

#' Only ISO spellings are read: any other order of day and month is a guess
#' @param parse A function from text to dates or times.
#' @noRd
read_iso <- function(x, name, parse) {
  text <- as.character(x)
  text[text %in% ""] <- NA
  iso <- grepl(
    "^[0-9]{4}-[0-9]{2}-[0-9]{2}([ T][0-9:.]{5,})?$", text,
    useBytes = TRUE
  )
  values <- parse(ifelse(iso, text, NA_character_))
  if (any(is.na(values) & !is.na(text))) {
    abort_column(
      x, name, "dates", !is.na(values) | is.na(text),
      "Convert it with {.fn as.Date} or {.fn as.POSIXct}, giving the format."
    )
  }
  values
}

as_date <- function(x, name) {
  if (inherits(x, "Date")) {
    return(.Date(as.double(x)))
  }
  if (inherits(x, "POSIXt")) x <- format(x, "%Y-%m-%d")
  read_iso(x, name, function(text) as.Date(text, "%Y-%m-%d"))
}

as_time <- function(x, type, name) {
  if (inherits(x, "POSIXt")) {
    return(.POSIXct(as.double(x), type$zone))
  }
  read_iso(x, name, function(text) {
    padding <- substring("0000-00-00 00:00:00", nchar(text) + 1L)
    text <- paste0(sub("T", " ", text), padding)
    as.POSIXct(text, type$zone, format = "%Y-%m-%d %H:%M:%OS")
  })
}

as_matrix_column <- function(x, type, name) {
  if (is.data.frame(x) || is.null(dim(x))) x <- as.matrix(x)
  if (!is.numeric(x) || ncol(x) != type$width) {
    abort_conflocal(
      "column",
      "Column {.var {name}} must be a numeric matrix with {type$width}
       column{?s}.",
      x = "It is {show_value(x)} with {ncol(x)} column{?s}."
    )
  }
  if (!anyDuplicated(type$names) && setequal(colnames(x), type$names) &&
    !is.null(type$names)) {
    x <- x[, match(type$names, colnames(x)), drop = FALSE]
  }
  matrix(as.double(x), nrow(x), ncol(x), dimnames = list(NULL, type$names))
}

#' Which rows of a column are missing, or infinite?
#' @noRd
is_unusable <- function(x) {
  bad <- if (is.double(x)) !is.finite(x) else is.na(x)
  if (is.matrix(bad)) rowSums(bad) > 0 else bad
}
