"""The posterior: priors as terms of the objective, and a sampler."""
