# Back-transforming results from the model's scale to the outcome's own.
#
# A transform is a list:
#   inverse, rising  the back-transformation, and a flag: is it increasing?
#   image, limits    the interval on which it is monotone, and its values there
#   label            the name of the original scale
#   outcome, exact   if the data hold the original outcome: its terms, and the
#                    result of `with_exact_values()`

# Make the transform that the user asked for.
# - `back_transform`: the user's argument.
# - `outcome`: the terms of the modelled outcome.
# Returns a transform, or `NULL`.
new_transform <- function(back_transform, outcome, data) {
  if (is.null(back_transform) || isFALSE(back_transform)) {
    return(NULL)
  }
  if (!isTRUE(back_transform) && !is.function(back_transform)) {
    abort_argument(back_transform, "back_transform", "TRUE or a function")
  }
  transform <- if (is.function(back_transform)) {
    list(inverse = detached(back_transform))
  } else {
    known_inverse(outcome)
  }
  y <- outcome_values(outcome, data, "data")
  transform[c("image", "rising")] <- monotone_stretch(transform$inverse, y)
  transform$limits <- image_limits(transform)

  # Outcomes read from the data are exact, where mapped ones are rounded.
  calls <- c(transform[["call"]], column_terms(outcome$columns)$calls)
  transform$call <- NULL
  transform$label <- paste("back-transformed", names(outcome$calls))
  for (call in calls) {
    original <- outcome
    original$calls <- stats::setNames(list(call), call_label(call))
    values <- quietly(outcome_values(original, data, "data"))
    same <- abs(values - transform$inverse(y)) <= 1e-9 * pmax(abs(values), 1e-3)
    if (length(same) > 0L && all(same, na.rm = TRUE)) {
      transform[c("outcome", "label")] <- list(original, names(original$calls))
      break
    }
  }
  if (is.function(back_transform)) check_inverse(transform, outcome, y, data)
  transform
}

# Refuse a function that does not undo the transform of a single column.
# - `y`: the outcomes of `data`, on the modelled scale.
check_inverse <- function(transform, outcome, y, data) {
  if (length(outcome$columns) != 1L) {
    return(invisible())
  }
  column <- outcome
  column$calls <- column_terms(outcome$columns)$calls
  original <- quietly(outcome_values(column, data, "data"))[!is.na(y)]
  y <- y[!is.na(y)]
  # A column may hold transformed values, and a transform may have no inverse.
  order <- quietly(stats::cor(rank(original), rank(y)))
  if (!isTRUE(abs(order) > 1 - 1e-12) || identical(original, y)) {
    return(invisible())
  }
  mapped <- transform$inverse(y)
  # The function may have been written with rounded constants.
  slack <- 1e-3 * pmax(abs(original), stats::median(abs(original)), 1e-6)
  wrong <- which(abs(mapped - original) > slack)[1]
  if (!is.na(wrong)) {
    abort_conflocal(
      "argument",
      "{.arg back_transform} does not undo {.code {names(outcome$calls)}}.",
      x = "Where {.var {outcome$columns}} is {signif(original[wrong], 5)}, it
           gives {signif(mapped[wrong], 5)}.",
      i = "Give the inverse, or {.code TRUE} for a logarithm or a root."
    )
  }
}

# Undo the steps of an outcome such as `log(y + 1)`, from the outside in.
# Returns a list: the `inverse`, and the `call` that is left.
known_inverse <- function(outcome) {
  call <- outcome$calls[[1]]
  inverse <- quote(z)
  repeat {
    step <- undo_step(call, inverse, outcome)
    if (is.null(step)) break
    call <- step$call
    inverse <- step$inverse
  }
  if (is.name(inverse)) {
    abort_conflocal(
      "argument",
      "The outcome {.code {names(outcome$calls)}} has no transform whose inverse
       is known.",
      i = "Give {.arg back_transform} the function that takes its values back
           to the original scale."
    )
  }
  arguments <- list(z = rlang::missing_arg())
  inverse <- rlang::new_function(arguments, inverse, baseenv())
  list(inverse = inverse, call = call)
}

# Undo the outermost function of a call, such as the `log()` of `log(y + 1)`.
# - `z`: the expression for the value of `call`.
# Returns `NULL`, or a list: the argument that holds the outcome, as `call`, and
# the expression for its value, as `inverse`.
undo_step <- function(call, z, outcome) {
  if (!is.call(call) || !length(call) %in% 2:3) {
    return(NULL)
  }
  arguments <- as.list(call)[-1]
  varies <- vapply(arguments, function(x) {
    any(call_names(x) %in% outcome$columns)
  }, NA)
  k <- if (!all(varies)) quietly(eval(arguments[!varies][[1]], outcome$env))
  if (sum(varies) != 1L || !all(varies) && !is_number(k)) {
    return(NULL)
  }
  form <- paste(ifelse(varies, "y", "k"), collapse = ",")
  inverse <- switch(paste0(rlang::call_name(call), "(", form, ")"),
    `((y)` = ,
    `I(y)` = z,
    `log(y)` = bquote(exp(.(z))),
    `log(y,k)` = bquote(.(k)^.(z)),
    `log2(y)` = bquote(2^.(z)),
    `log10(y)` = bquote(10^.(z)),
    `log1p(y)` = bquote(expm1(.(z))),
    `sqrt(y)` = bquote(.(z)^2),
    `^(y,k)` = if (k != round(k)) bquote(.(z)^.(1 / k)),
    `+(y,k)` = ,
    `+(k,y)` = bquote(.(z) - .(k)),
    `-(y,k)` = bquote(.(z) + .(k)),
    `*(y,k)` = ,
    `*(k,y)` = bquote(.(z) / .(k)),
    `/(y,k)` = bquote(.(z) * .(k))
  )
  if (!is.null(inverse)) list(call = arguments[varies][[1]], inverse = inverse)
}

# The widest interval around some values on which a function is monotone. The
# values only choose among the function's branches.
# Returns a list: its two ends, and whether the function rises there.
monotone_stretch <- function(inverse, values) {
  ends <- if (all(is.na(values))) c(1, 2) else range(values, na.rm = TRUE)
  if (ends[1] == ends[2]) ends[2] <- ends[2] + 1e-3 * max(abs(ends[2]), 1)
  inside <- quietly(inverse(seq(ends[1], ends[2], length.out = 200L)))
  steps <- if (is.numeric(inside) && length(inside) == 200L) diff(inside)
  rising <- isTRUE(all(steps >= 0) && any(steps > 0))
  if (!rising && !isTRUE(all(steps <= 0) && any(steps < 0))) {
    abort_conflocal(
      "argument",
      "{.arg back_transform} must give one number for each value, and only rise
       or only fall from {format_number(ends[1])} to {format_number(ends[2])}.",
      i = "Give the inverse of the outcome's transform."
    )
  }
  image <- vapply(c(-1, 1), function(way) {
    climb <- function(z) (if (rising) way else -way) * inverse(z)
    start <- ends[(way + 3) / 2]
    # Steps double, from a millionth of the range to far beyond any outcome.
    turning_point(climb, start + way * diff(ends) * c(0, 2^(-20:80)))
  }, 0)
  list(image, rising)
}

# Where, along a path, a function stops rising: infinity if it never does.
turning_point <- function(climb, path) {
  # Each round narrows the search 32 times, so these pass double precision.
  for (round in 1:16) {
    heights <- suppressWarnings(climb(path))
    onward <- heights[-1] >= heights[-length(path)]
    last <- match(FALSE, onward %in% TRUE)
    if (is.na(last) && round == 1L) {
      return(Inf * (path[length(path)] - path[1]))
    }
    if (is.na(last)) last <- length(path) - 1L
    best <- path[last]
    ends <- path[c(max(last - 1L, 1L), last + 1L)]
    path <- seq(ends[1], ends[2], length.out = 65L)
  }
  # Powers and roots turn at zero, which no search would hit exactly.
  if (abs(best) < 1e-15 && isTRUE(climb(0) >= climb(best))) 0 else best
}

# The limits of the inverse at the two ends of the image. No search lands just
# on a pole, as of `1 / z`, so one is detected by steps that fail to shrink.
image_limits <- function(transform) {
  vapply(1:2, function(side) {
    end <- transform$image[side]
    outward <- (2 * side - 3) * if (transform$rising) 1 else -1
    gaps <- c(1e-4, 1e-8, 1e-12) * min(max(abs(end), 1), diff(transform$image))
    near <- if (is.finite(end)) end - (2 * side - 3) * gaps
    values <- as.double(suppressWarnings(transform$inverse(c(near, end))))
    steps <- abs(diff(values))
    pole <- isTRUE(steps[2] > steps[1] / 2)
    limit <- values[length(values)]
    if (pole || is.na(limit)) outward * Inf else limit
  }, 0)
}

# Back-transform values, after clipping them to the transform's image.
map_back <- function(transform, z) {
  image <- transform$image
  mapped <- as.double(suppressWarnings(transform$inverse(clamp(z, image))))
  lost <- is.na(mapped) & !is.na(z)
  mapped[lost] <- (if (transform$rising) Inf else -Inf) * z[lost]
  mapped[which(z <= image[1])] <- transform$limits[1]
  mapped[which(z >= image[2])] <- transform$limits[2]
  mapped
}

# Map an interval back, so that it holds every outcome that maps into it.
# - `outcome`: the terms of the modelled outcome.
# Returns a list of the two ends.
map_interval <- function(transform, outcome, lower, upper) {
  forward <- forward_map(transform, outcome)
  rise <- if (transform$rising) 1 else -1
  ends <- Map(function(z, side) {
    accepts <- if (!is.null(forward)) {
      function(y, at) side * forward(y) <= side * z[at]
    }
    mapped <- map_back(transform, rounded_out(z, side))
    mapped <- rounded_out(mapped, side * rise, accepts)
    exact <- match(z, transform[["exact"]]$modelled)
    mapped[!is.na(exact)] <- transform[["exact"]]$shown[exact[!is.na(exact)]]
    clamp(mapped, range(transform$limits))
  }, list(lower, upper), c(-1, 1))
  if (transform$rising) ends else rev(ends)
}

# Store repeated outcomes on both scales, so that a bound which equals one of
# them maps back to it exactly.
# - `modelled`, `shown`: the outcomes on both scales.
with_exact_values <- function(transform, modelled, shown, most = 1000L) {
  pairs <- vctrs::data_frame(modelled = modelled, shown = shown)
  pairs <- vctrs::vec_count(pairs)
  keys <- pairs$key
  # An outcome that was computed may differ in digits that the transform loses.
  plain <- !vctrs::vec_duplicate_detect(keys$modelled) & !is.na(keys$modelled)
  kept <- utils::head(which(plain & pairs$count > 1L), most)
  c(transform, list(exact = as.list(vctrs::vec_slice(keys, kept))))
}

# The transform itself, as a function, or `NULL` if the data do not show it.
forward_map <- function(transform, outcome) {
  original <- transform[["outcome"]]$calls[[1]]
  if (is.null(original)) {
    return(NULL)
  }
  symbol <- if (is.name(original)) original else quote(.outcome)
  call <- replace_call(outcome$calls[[1]], original, symbol)
  function(y) {
    scope <- stats::setNames(list(y), as.character(symbol))
    quietly(as.double(eval(call, scope, outcome$env)))
  }
}
