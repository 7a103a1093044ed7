"""A Dask cluster as the workers of a run."""

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

from bayesrel._errors import InputError
from bayesrel._text import quoted

_CONNECT_SECONDS = 10


@contextmanager
def executor_at(address: str | None) -> Iterator[Executor | None]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler: it needs Dask. Install bayesrel with its dask extra, or use --jobs."
        ) from None
    try:
        client = Client(address or ":", timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"--scheduler: there is no Dask scheduler at {quoted(address)} ({quoted(error)}). Give "
            "the address that it printed, as tcp://HOST:PORT."
        ) from None
    with client:
        yield client.get_executor(pure=False)
