"""A fitted model: its predictions, its description and its saved form. NumPy and pandas are enough for it."""
