# The birth pulse's periods, with all values of alpha integrated as one system.
library(deSolve)
source("r/protocol.R")

settings <- list(years = 200, steps = 10, same = 5e-3)
rho <- 20
mu <- 2
alpha <- seq(10, 30, length.out = 200)
longest <- 8
kept <- 32
first_half <- seq_along(alpha)

# Of ln f, which survives near-extinction, and of the integral of f. x decays exactly.
rates <- function(time, state, census) {
  resource <- exp(state[first_half])
  list(c(rho * (1 - resource - exp(-mu * time) * census), resource))
}

# The shortest lag up to `longest` at which each row repeats, or 0.
periods <- function(censuses, same) {
  recent <- ncol(censuses) - seq_len(kept - longest) + 1
  found <- numeric(nrow(censuses))
  for (lag in longest:1) {
    differs <- abs(censuses[, recent - lag] / censuses[, recent] - 1) >= same
    found[rowSums(differs) == 0] <- lag
  }
  found
}

report(function(finer, longer) {
  times <- seq(0, 1, length.out = round(settings$steps * finer) + 1)
  log_resource <- rep(log(0.5), length(alpha))
  census <- rep(0.5, length(alpha))
  censuses <- matrix(0, length(alpha), round(settings$years * longer))
  for (year in seq_len(ncol(censuses))) {
    course <- rk4(c(log_resource, 0 * alpha), times, rates, census, ynames = FALSE)
    end <- unname(course[length(times), -1])
    log_resource <- end[first_half]
    census <- (1 + alpha * end[-first_half]) * exp(-mu) * census
    censuses[, year] <- census
  }
  periods(censuses, settings$same / longer)
})
