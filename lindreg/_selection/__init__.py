"""Fitting many models to one study, comparing them and combining them."""
