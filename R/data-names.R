# Keeping column names and levels the same in any encoding and any locale.
#
# Inside the package a column's name is UTF-8 text. A symbol can hold only the
# locale's own characters, so outside a UTF-8 locale it spells the same name in
# raw bytes or as `<U+00F6>`. Columns take a symbol's spelling only where an
# expression is evaluated.

# Convert a character vector of names, or of symbols' spellings, to UTF-8.
as_utf8 <- function(x) {
  odd <- grep("[^ -~]|<U[+]", x, useBytes = TRUE)
  if (length(odd) == 0L) {
    return(x)
  }
  text <- declared_text(x[odd])
  escapes <- gregexpr("<U[+]([0-9A-F]{4}|[0-9A-F]{8})>", text)
  regmatches(text, escapes) <- lapply(regmatches(text, escapes), function(x) {
    intToUtf8(strtoi(gsub("[<U+>]", "", x), 16L), multiple = TRUE)
  })
  replace(x, odd, text)
}

# Convert text to valid UTF-8. Undeclared bytes are read as UTF-8 if possible.
declared_text <- function(x) {
  undeclared <- Encoding(x) == "unknown" & validUTF8(x)
  if (any(undeclared)) Encoding(x[undeclared]) <- "UTF-8"
  iconv(enc2utf8(x), "UTF-8", "UTF-8", sub = "byte")
}

# Text without the differences that a reader cannot see. These are padding,
# accents kept apart from their letters, and UTF-8 that was read in an ASCII
# locale.
plain_text <- function(x) {
  x <- declared_text(as.character(x))
  trimws(utf8::utf8_normalize(x), whitespace = "[\\h\\v]")
}

as_symbol <- function(name) suppressWarnings(as.name(name))

# The names of the variables in an expression.
call_names <- function(expr) as_utf8(all.vars(expr))

call_label <- function(call) {
  as_utf8(if (is.name(call)) as.character(call) else deparse1(call))
}

# Name a data frame's columns as the symbols of `expr` spell them.
spelled_for <- function(data, expr) {
  if (l10n_info()[["UTF-8"]]) {
    return(data)
  }
  spellings <- all.vars(expr)
  at <- match(as_utf8(names(data)), as_utf8(spellings))
  # R warns each time that it has to translate one of the others.
  names(data) <- ifelse(is.na(at), enc2native(names(data)), spellings[at])
  data
}

# Evaluate an expression among a data frame's columns.
eval_in <- function(expr, data, env) eval(expr, spelled_for(data, expr), env)

# Levels as UTF-8, unless they are bytes that only this locale cannot read. A
# model that was trained on such bytes must get them back.
level_text <- function(x) {
  if (l10n_info()[["UTF-8"]]) {
    return(enc2utf8(x))
  }
  bytes <- Encoding(x) == "unknown" & is.na(iconv(x, "", "UTF-8"))
  replace(x, !bytes, enc2utf8(x[!bytes]))
}

# Levels in quotes, for a message.
show_level <- function(x) {
  x <- declared_text(as.character(x))
  # Bytes that are no valid text have become codes such as "<fc>".
  misread <- grepl("<[89a-f][0-9a-f]>", x)
  paste0(quoted(x), ifelse(misread, " (in another encoding?)", ""))
}
