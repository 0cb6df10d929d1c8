"""Competing risks and multi-state models: ordinary fits, one for each transition."""
