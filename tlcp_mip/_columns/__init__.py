"""A user's columns: their kinds, their names and their coding as numbers."""
