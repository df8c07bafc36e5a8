# The score of `method_density()`: how unlikely an outcome is under the density
# of learner-density.R. The `parameters` of its band (score.R) are the features.
#
# CD-split calibrates within clusters of rows whose densities are alike, and a
# row's `pool` is the number of its cluster. Densities are compared by their
# *profile*: the mass that lies where the density is below each of some heights.

# Create the score. `type` is "hpd" or "cd".
# - `base`: the score whose scale the density may be measured in.
density_score <- function(type, base, features) {
  new_score(
    "density", base$label,
    type = type, base = base, features = features
  )
}

facts_score_density <- list(
  cannot = "sign_errors", learns = "outcomes",
  infinity = function(score) c(hpd = 1, cd = 0)[[score$type]]
)

#' @export
bind_columns.conflocal_score_density <- function(spec, setting) {
  spec$level <- setting$level
  sized <- can(spec$base, "learn_size")
  bind_parts(spec, c(setting, wide = TRUE, sized = sized))
}

profile_limits <- list(
  # The most clusters, and the fewest rows and misses that each should get.
  clusters = 20, rows = 100, misses = 5,
  # Heights that are drawn, and the quantiles of them at which profiles are cut.
  draws = 5000L, cuts = 1:19 / 20
)

#' @export
score_train.conflocal_score_density <- function(score, reference, n, ...) {
  base <- score_train(score$base, reference)
  described <- train_beside(score$features, reference, base$score, base$band)
  score[c("base", "features")] <- list(base$score, described$features)
  band <- density_band(base$band, described$values$x)
  rows <- vctrs::vec_slice(with_columns(reference, band), is.finite(band$scale))
  check_role(rows, "reference", 2L)
  trained <- train_density(draw_batch(rows, density_limits$rows))
  score$density <- trained$density
  each <- max(profile_limits$rows, profile_limits$misses / (1 - score$level))
  count <- min(profile_limits$clusters, n %/% each)
  if (score$type == "cd" && count > 1) {
    score$profiles <- train_profiles(trained$held_out, count)
  }
  list(score = score, band = band)
}

density_band <- function(band, x) {
  band$scale[is_unusable(x)] <- NA
  c(band, list(parameters = x))
}

# Cluster the reference rows' profiles by k-means, into at most `count` groups.
# - `found`: as from `predict_density()`.
train_profiles <- function(found, count) {
  # The height at a random outcome: cells are drawn by their mass.
  mass <- found$values * found$widths
  heights <- (found$values / found$unit[col(mass)])[
    sample.int(length(mass), profile_limits$draws, TRUE, mass)
  ]
  profiles <- list(
    heights = stats::quantile(heights, profile_limits$cuts, names = FALSE)
  )
  x <- density_profiles(profiles, found)
  count <- min(count, vctrs::vec_unique_count(x) - 1L)
  if (count > 1L) {
    profiles$centres <- suppressWarnings(
      stats::kmeans(x, count, iter.max = 30L)
    )$centers
    profiles
  }
}

density_profiles <- function(profiles, found) {
  mass <- found$values * found$widths
  heights <- found$values / found$unit[col(mass)]
  matrix(nrow = ncol(mass), vapply(profiles$heights, function(height) {
    colSums(mass * (heights < height))
  }, double(ncol(mass))))
}

density_blocks <- function(rows, answer) {
  at <- seq_len(nrow(rows))
  blocks <- unname(split(at, at %/% density_limits$block))
  vctrs::list_unchop(lapply(blocks, function(block) {
    vctrs::new_data_frame(answer(vctrs::vec_slice(rows, block)))
  }))
}

#' @export
score_band.conflocal_score_density <- function(score, rows) {
  band <- score_band(score$base, rows)
  x <- features_values(score$features, beside_band(rows, band))$x
  band <- density_band(band, x)
  c(band, list(pool = density_pools(score, with_columns(rows, band))))
}

density_pools <- function(score, rows) {
  centres <- score[["profiles"]]$centres
  if (is.null(centres)) {
    return(rep(1L, nrow(rows)))
  }
  density_blocks(rows, function(rows) {
    x <- density_profiles(score$profiles, predict_density(score$density, rows))
    nearness <- centred(cpp_product(x, t(centres)), rowSums(centres^2) / 2)
    list(pool = max.col(nearness, "first"))
  })$pool
}

# The result of `predict_density()`, with the `scores` of its grid's cells.
scored_cells <- function(score, rows) {
  found <- predict_density(score$density, rows)
  c(found, list(scores = switch(score$type,
    hpd = cpp_denser_mass(found$values, found$widths),
    cd = -found$values / found$unit[col(found$values)]
  )))
}

#' @export
score_values.conflocal_score_density <- function(score, rows) {
  as.list(density_blocks(rows, function(rows) {
    cell <- density_cells(score$density, rows)
    scores <- scored_cells(score, rows)$scores[cbind(cell, seq_along(cell))]
    list(score = replace(scores, is.na(cell), fact(score, "infinity")))
  }))
}

#' @export
score_sets.conflocal_score_density <- function(score, rows, lower, upper) {
  rows$threshold <- upper
  as.list(density_blocks(rows, function(rows) {
    found <- scored_cells(score, rows)
    whole <- rows$threshold >= fact(score, "infinity")
    # Rows that share a density tie with the threshold.
    limit <- with_ties(rows$threshold)
    kept <- found$scores <= limit[col(found$scores)]
    kept[, whole] <- TRUE
    steps <- diff(rbind(FALSE, kept, FALSE))
    starts <- which(steps > 0, arr.ind = TRUE)
    row <- unname(starts[, 2])
    edges <- score$density$edges
    origin <- found$origin[row]
    lower <- 0 - extend(-origin, -edges[starts[, 1]], found$unit[row])
    upper <- extend(origin, edges[row(steps)[steps < 0]], found$unit[row])
    peak <- max.col(t(found$values), "first")
    pieced_bounds(
      row, replace(lower, whole[row], -Inf), replace(upper, whole[row], Inf),
      found$origin + found$unit * (edges[peak] + edges[peak + 1L]) / 2
    )
  }))
}

#' @export
describe.conflocal_score_density <- function(spec) {
  clusters <- NROW(spec[["profiles"]]$centres)
  labels <- c(hpd = "mass of the denser outcomes", cd = "negative density")
  label <- labels[[spec$type]]
  c(label, Features = describe(spec$features)[1], Density = paste0(
    "of the ", if (spec$density$raw) "outcome" else "error over its scale",
    if (clusters > 1L) paste(", in", clusters, "clusters of profiles")
  ))
}
