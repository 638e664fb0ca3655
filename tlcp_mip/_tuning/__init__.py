"""Parameters from data, and the approximate estimators built on them."""
