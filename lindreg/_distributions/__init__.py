"""The families as SciPy distributions, and integrals over any lifetime distribution."""
