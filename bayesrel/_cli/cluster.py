"""A Dask cluster as the workers of a run."""

import warnings
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

from bayesrel._errors import BayesrelWarning, InputError
from bayesrel._text import quoted

_CONNECT_SECONDS = 10


@contextmanager
def executor_at(address: str | None, jobs: int | None) -> Iterator[Executor | None]:
    if address is None:
        yield None
        return
    if jobs is not None:
        raise InputError("--jobs: there is a --scheduler too. Give one of them.")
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
        if not client.nthreads():
            message = "The scheduler has no workers yet. The run waits until one joins."
            warnings.warn(message, BayesrelWarning, stacklevel=1)
        yield client.get_executor(pure=False)
