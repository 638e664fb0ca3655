"""Thin scikit-learn shells around the fitting functions."""
