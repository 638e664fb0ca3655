"""Studies that fit many models: `validate` and `compare`."""
