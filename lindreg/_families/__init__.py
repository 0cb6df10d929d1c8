"""The families: their shapes, the papers' parameters, their limits and how they nest."""
