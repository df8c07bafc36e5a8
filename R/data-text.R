# Columns of text: the levels that values stand for, and text that was misread.

#' Unseen levels go last, so that the known ones keep their codes
#' @param name The column's name, to warn of a value that fits several levels.
#' @noRd
as_factor <- function(x, type, name = NULL) {
  levels <- type$levels
  class <- c(if (isTRUE(type$ordered)) "ordered", "factor")
  if (identical(attributes(x), list(levels = levels, class = class))) {
    return(x)
  }
  labels <- attr(x, "labels", exact = TRUE)
  if (any(names(labels) %in% levels)) {
    x <- ifelse(x %in% labels, names(labels)[match(x, labels)], x)
  }
  text <- as.character(x)
  codes <- match(level_text(text), levels)
  unseen <- which(is.na(codes) & !is.na(text))
  if (length(unseen) > 0L) {
    codes[unseen] <- if (is.numeric(x)) {
      # An integer and a double spell 100000 differently.
      match(x[unseen], suppressWarnings(as.double(levels)))
    } else {
      match_loosely(text[unseen], levels, name)
    }
    unseen <- unseen[is.na(codes[unseen])]
    levels <- c(levels, unique(level_text(text[unseen])))
    codes[unseen] <- match(level_text(text[unseen]), levels)
  }
  structure(codes, levels = levels, class = class)
}

#' The one level that each value is, but for its case, spacing or encoding
#' @return Positions in `levels`, or `NA`.
#' @noRd
match_loosely <- function(x, levels, name) {
  values <- unique(x)
  found <- match(plain_text(values), plain_text(levels))
  keys <- folded_text(levels)
  asked <- folded_text(values)
  several <- is.na(found) & asked %in% keys[duplicated(keys)]
  open <- is.na(found) & !several
  found[open] <- match(asked[open], keys)
  if (any(several) && !is.null(name)) {
    warn_conflocal(
      "level",
      "In {.var {name}}, {.val {declared_text(values[several][1])}} could be
       {.or {.val {levels[keys %in% asked[several][1]]}}}.",
      i = "It counts as an unseen level. Spell it as one of those."
    )
  }
  found[match(x, values)]
}

folded_text <- function(x) {
  x <- as.character(x)
  # Bytes that are no UTF-8 are most often Latin-1, as Windows extends it.
  bytes <- Encoding(x) != "latin1" & !validUTF8(x)
  x[bytes] <- iconv(x[bytes], "CP1252", "UTF-8", sub = "byte")
  x <- declared_text(x)
  # UTF-8 that was read as Latin-1 has two or three letters for one.
  twice <- iconv(x, "UTF-8", "CP1252")
  mended <- which(!is.na(twice) & validUTF8(twice))
  Encoding(twice) <- "UTF-8"
  x[mended] <- twice[mended]
  folded <- utf8::utf8_normalize(x, map_case = TRUE, map_quote = TRUE)
  gsub("[\\h\\v]", "", folded, perl = TRUE)
}

# Text was misread if it has more values than a set of codes would, and more
# than this share of them look like numbers.
misread_limits <- list(values = 20L, share = 0.8)

#' Warn of text that a file's reader should have made numbers or dates
#'
#' Whole numbers alone are taken for codes that are text on purpose.
#' @noRd
warn_misread <- function(x, name) {
  values <- unique(x)
  values <- values[spread_positions(length(values), 1000L)]
  values <- setdiff(plain_text(values), c(NA, ""))
  if (length(values) <= misread_limits$values) {
    return(invisible())
  }
  numeric <- grepl("^[-+]?[0-9][0-9.,:'/ +-]*$", without_words(values))
  odd <- c(values[!numeric], grep("[^0-9]", values, value = TRUE))
  if (mean(numeric) > misread_limits$share && length(odd) > 0L) {
    warn_conflocal(
      "text",
      "Column {.var {name}} looks like numbers or dates, but it is text, such as
       {.val {odd[1]}}, so each value counts as a level.",
      i = "Convert it, or make it a factor if levels are what you mean."
    )
  }
}

#' Text without the words of a date, a currency, or a unit that most of it has
#' @noRd
without_words <- function(x) {
  swap <- function(x, pattern, by) {
    gsub(pattern, by, x, ignore.case = TRUE, perl = TRUE)
  }
  any_of <- function(words) {
    paste0("(?<!\\pL)(", paste(words, collapse = "|"), ")(?!\\pL)[.]?")
  }
  x <- swap(swap(x, "\\h+", " "), "\u2212", "-")
  # With one number, such a word is as likely to be a name: "Market 12".
  dated <- grepl("[0-9]{4}|[0-9][^0-9]+[0-9]", x)
  x[dated] <- swap(x[dated], any_of(month_words), "1")
  x <- swap(x, any_of(c(date_words, "eur", "usd", "gbp", "chf")), " ")
  x <- trimws(swap(x, "\\p{Sc}", ""), whitespace = "[ ,]")
  unit <- sub("^[-+]?[0-9][0-9.,' ]*", "", x)
  usual <- vctrs::vec_count(unit)$key[1]
  has <- unit == usual & unit != x & nchar(usual) <= 12L
  if (mean(has) > misread_limits$share) {
    x[has] <- substr(x[has], 1L, nchar(x[has]) - nchar(usual))
  }
  x
}

# The first letters of the months in English, German, French, Spanish and
# Italian, and what else a date may hold.
month_words <- paste0(c(
  "jan", "ene", "gen", "f.[bv]", "m.r", "a[bpv]r", "ma[giy]", "jun", "jui",
  "giu", "jul", "lug", "aug", "ao.", "ago", "se[pt]", "o[ckt]t", "nov", "d.[cz]"
), "\\pL{0,7}")
date_words <- c(
  "(mon|tue|wed|thu|fri|sat|sun)\\pL{0,6}", "(?<=[0-9])(st|nd|rd|th|t|z)",
  "de", "[ap]m", "utc", "gmt"
)
