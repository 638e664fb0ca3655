"""The problem, its least-squares forms and the result."""
