"""Closed form, parts, local search and the final checks."""
