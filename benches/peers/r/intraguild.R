# The intraguild predator's speed by the method of lines, with a banded Jacobian.
library(deSolve)
source("r/protocol.R")

settings <- list(spacing = 0.135, until = 90, rtol = 1e-4, atol = 1e-7)
level <- 0.01
capacity <- 3
gamma <- 1.5
m1 <- 0.6
m2 <- 1.2
e1 <- 0.6
e2 <- 1.2
diffusion <- 0.5

# Species are interleaved, which keeps the Jacobian within three bands of its diagonal.
rates <- function(time, state, grid) {
  prey <- state[grid$prey]
  predator <- state[grid$predator]
  resource <- state[grid$resource]
  reaction <- rbind(
    prey * (gamma * m1 * resource - m1 - predator),
    predator * (m2 / gamma * resource - m2 + prey),
    resource * (1 - resource / capacity - e1 * prey - e2 * predator)
  )
  list(reaction + grid$coupling * (state[grid$left] + state[grid$right] - 2 * state))
}

position <- function(density, x) {
  i <- max(which(density >= level))
  x[i] + (x[i + 1] - x[i]) * log(density[i] / level) / log(density[i] / density[i + 1])
}

report(function(finer, longer) {
  spacing <- settings$spacing / finer
  until <- settings$until * longer
  # The start is symmetric about 0, so a half-line will do.
  x <- seq(spacing / 2, 1.1 * until + 2 * sqrt(until), by = spacing)
  start <- c(rbind((1 - 1 / (gamma * capacity)) / e1, 0.1 * exp(-x^2), 1 / gamma))
  size <- length(start)
  first <- seq.int(1L, size, by = 3L)
  grid <- list(
    prey = first, predator = first + 1L, resource = first + 2L,
    left = c(1:3, 1:(size - 3L)), right = c(4:size, (size - 2L):size),
    coupling = diffusion / spacing^2
  )
  times <- seq(until / 3, until, length.out = 20)
  states <- lsoda(
    start, c(0, times), rates, grid,
    jactype = "bandint", bandup = 3, banddown = 3,
    # A longer run depends on densities further down the tail.
    rtol = settings$rtol / finer^2, atol = settings$atol^longer / finer^2, maxsteps = 1e5
  )
  positions <- apply(states[-1, grid$predator + 1L], 1, position, x)
  # A pulled front lags by a logarithm, so a plain slope would read low.
  qr.solve(cbind(times, 1, log(times)), positions)[[1]]
})
