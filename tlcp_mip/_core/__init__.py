"""The problem, its rules and forms, and the result."""
