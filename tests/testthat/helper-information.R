# The estimator from its definition, which assumes that nothing ties.
plain_information <- function(x, y, k = 3) {
  apart <- function(v) as.matrix(dist(scale(v), "maximum")) + diag(Inf, NROW(v))
  in_x <- apart(x)
  in_y <- apart(y)
  reach <- apply(pmax(in_x, in_y), 1, function(row) sort(row)[k])
  digamma(k) + digamma(NROW(x)) - mean(
    digamma(rowSums(in_x < reach) + 1) + digamma(rowSums(in_y < reach) + 1)
  )
}

# The rule for ties, on whole numbers, whose differences are exact.
plain_tied_information <- function(x, y, k = 3) {
  apart <- function(v) abs(outer(v, v, `-`)) / sd(v) + diag(Inf, length(v))
  joint <- pmax(apart(x), apart(y))
  reach <- apply(joint, 1, function(row) sort(row)[k])
  psi <- function(d) digamma(rowSums(d < reach | d == 0) + 1)
  digamma(length(x)) + mean(psi(joint) - psi(apart(x)) - psi(apart(y)))
}
