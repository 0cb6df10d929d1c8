"""From the caller's data and formulas to checked numeric rows."""
