"""Laws of log time: densities, tails, quantiles and moments."""
