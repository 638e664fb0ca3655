"""The two errors that users are meant to read."""


class InputError(ValueError):
    """The data or a parameter cannot be used. The message names the cause and the remedy."""


class SolverError(RuntimeError):
    """A solver is missing, unlicensed or broken. The message says what to install or do."""
