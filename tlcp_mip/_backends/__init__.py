"""`solve` and its back ends."""
