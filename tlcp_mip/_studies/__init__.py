"""Studies that fit many models: `validate`, `compare` and `benchmark`."""
