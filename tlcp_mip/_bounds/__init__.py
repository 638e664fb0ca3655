"""What every back end shares: closed form, warm start, bounds and answer checks."""
