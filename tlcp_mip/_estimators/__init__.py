"""The scikit-learn estimators and their data preparation."""
