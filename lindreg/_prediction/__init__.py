"""Predictions, their errors, averages over covariates, simulation and residuals."""
