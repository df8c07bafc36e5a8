# Random and evenly spread choices, and control of R's random number generator.

draw_seeds <- function(n) sample.int(.Machine$integer.max, n)

restore_generator <- function(state) {
  if (is.null(state)) {
    rlang::env_unbind(globalenv(), ".Random.seed")
  } else {
    rlang::env_poke(globalenv(), ".Random.seed", state)
  }
}

# Evaluate `value`, and put the random generator back as it was. Some engines
# draw a seed that their predictions do not depend on.
without_drawing <- function(value) {
  state <- globalenv()$.Random.seed
  on.exit(restore_generator(state))
  value
}

# Evaluate `value` under a fixed seed, and leave R's generator as it was.
with_own_seed <- function(value) {
  without_drawing({
    set.seed(1L, "Mersenne-Twister", "Inversion", "Rejection")
    value
  })
}

# At most `count` elements of a vector, drawn at random.
draw_some <- function(x, count) x[sample.int(length(x), min(length(x), count))]

# At most `size` of `n` positions, one from each of `size` equal stretches. No
# random number is drawn. Golden-ratio offsets keep the choice from falling in
# step with data that has a period.
spread_positions <- function(n, size) {
  if (n <= size) {
    return(seq_len(n))
  }
  edges <- floor(seq(0, size) / size * n)
  offsets <- (seq_len(size) * (sqrt(5) - 1) / 2) %% 1
  edges[-length(edges)] + floor(offsets * diff(edges)) + 1
}
