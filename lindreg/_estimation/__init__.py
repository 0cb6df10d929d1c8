"""The search for the maximum, and the covariance there."""
