# Turning a data frame of variables into a numeric matrix.
#
# A variable's *coding* is a list. A numeric variable needs nothing in it, and a
# categorical one its `levels`, beyond which any value is "other". It may have:
#   names   the names of its columns
#   codes   a vector or matrix: the values for each level, and last for "other"
#   sorted  a flag: does a new level take its own place between the `codes`?
#   other   without `codes`, what "other" has in each level's indicator
#   fill    what replaces a missing value; for levels, `TRUE` for "other"

# Encode the variables in a data frame, and any of their interactions.
# - `codings`: a list with the coding of each variable in `frame`.
# - `products`: `NULL` for each variable alone. Otherwise a list of terms, each
#   with its `variables` and, if any is to lose its first level, a flag for
#   each: is it `contrasted`?
# Returns a double matrix.
design_matrix <- function(codings, frame, products = NULL) {
  blocks <- Map(code_variable, codings, frame)
  if (!is.null(products)) {
    blocks <- lapply(products, function(product) {
      Reduce(interact, Map(function(j, contrasted) {
        baseline <- contrasted && !is.null(codings[[j]]$levels)
        block <- as.matrix(blocks[[j]])
        if (baseline) block[, -1, drop = FALSE] else block
      }, product$variables, product$contrasted %||% FALSE))
    })
  }
  x <- as.double(unlist(blocks, use.names = FALSE))
  dim(x) <- c(nrow(frame), sum(vapply(blocks, NCOL, 0L)))
  x
}

# Encode one variable, as a numeric vector or matrix.
code_variable <- function(coding, x) {
  if (is.null(coding$levels)) {
    width <- max(NCOL(x), length(coding$names))
    values <- as.double(x)
    if (width != 1L) values <- matrix(values, NROW(x), width)
    if (!is.null(coding$fill) && !is.finite(sum(values))) {
      absent <- !is.finite(values)
      values[absent] <- rep(coding$fill, each = NROW(x))[absent]
    }
    return(values)
  }
  count <- length(coding$levels)
  level <- level_numbers(x, coding$levels)
  if (is.null(coding$fill)) level[is.na(x)] <- NA
  other <- which(level > count)
  if (isTRUE(coding$sorted) && length(other) > 0L) {
    text <- declared_text(c(coding$levels, as.character(x[other])))
    sorted <- order(text, method = "radix")
    place <- cumsum(sorted <= count)[order(sorted)][-seq_len(count)]
    return(as.matrix(replace(coding$codes[level], other, place + 0.5)))
  }
  if (!is.null(coding$codes)) {
    return(as.matrix(coding$codes)[level, , drop = FALSE])
  }
  # By default "other" lies as far from each level as they do from each other.
  values <- outer(level, seq_len(count), `==`) + 0
  values[other, ] <- coding$other %||% ((1 - sqrt(1 + count)) / count)
  values
}

# The position of each value among `levels`, and one more for any other.
level_numbers <- function(x, levels) {
  other <- length(levels) + 1L
  if (!is.factor(x)) {
    return(match(as.character(x), levels, other))
  }
  numbers <- match(levels(x), levels, other)[as.integer(x)]
  replace(numbers, is.na(numbers), other)
}

# Every column of `a` times every column of `b`.
interact <- function(a, b) {
  a[, rep(seq_len(ncol(a)), ncol(b)), drop = FALSE] *
    b[, rep(seq_len(ncol(b)), each = ncol(a)), drop = FALSE]
}

centred <- function(x, centre) x - rep(centre, each = nrow(x))

# Standardize a matrix by `scales`, a list of each `centre` and `spread`.
standardize <- function(x, scales) {
  centred(x, scales$centre) / rep(scales$spread, each = nrow(x))
}
