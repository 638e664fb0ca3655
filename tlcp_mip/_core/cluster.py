"""Reaching a Dask cluster."""

from typing import Any

from .errors import InputError

CONNECT_SECONDS = 10


def connect(address: str) -> Any:
    """A `distributed.Client`, which the caller must close."""
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError('A scheduler needs Dask. Run: pip install "dask[distributed]"') from error
    try:
        return Client(address, timeout=CONNECT_SECONDS)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"No Dask scheduler answers at {address}. Check the address, or leave it out.") from error
