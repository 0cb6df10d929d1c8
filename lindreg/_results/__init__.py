"""The results class, its summaries, and saving."""
