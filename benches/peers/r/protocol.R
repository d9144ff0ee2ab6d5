# Calls solve(finer, longer) with the two factors on the command line. Prints its answer on
# standard output and the time of the computation on standard error.
report <- function(solve) {
  factors <- as.numeric(commandArgs(trailingOnly = TRUE))
  started <- Sys.time()
  answer <- solve(factors[1], factors[2])
  message("computed in ", as.numeric(Sys.time() - started, units = "secs"), " s")
  cat(format(answer, digits = 15), "\n")
}
