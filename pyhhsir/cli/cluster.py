"""The Dask cluster that --scheduler names."""

from collections.abc import Iterator
from contextlib import contextmanager

from pyhhsir.errors import InputError, require_extra

_CONNECT_SECONDS = 10


@contextmanager
def connected(address: str | None) -> Iterator[None]:
    """Let Dask work on the scheduler at an address, if there is one."""
    if address is None:
        yield
        return
    distributed = require_extra("distributed", "--scheduler")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler: no Dask scheduler answers at {address} ({error}). "
            "Give the address that `dask scheduler` prints, as in tcp://HOST:8786."
        ) from error
    with client:
        yield
