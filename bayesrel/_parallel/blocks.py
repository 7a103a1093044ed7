"""Large arrays with a row for each draw, filled in blocks by several threads."""

import os
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context

import numpy as np

_CELLS, _THREADS = 250_000, 4

type Work = Callable[[Mapping[str, np.ndarray], np.random.Generator], np.ndarray | None]


def in_blocks(
    work: Work, draws: Mapping[str, np.ndarray], width: int, rng: np.random.Generator
) -> np.ndarray | None:
    """Give `work` of all the draws, with the shape (draws, width), or None if it gives None.

    `work` gets each variable with the shape (draws in the block, 1). Every block has a generator of
    its own, so the result does not depend on the number of threads.
    """
    columns = {name: x.reshape(-1, 1) for name, x in draws.items()}
    step = max(_CELLS // max(width, 1), 1)
    starts = range(0, max(map(len, columns.values())), step)
    blocks = [{name: x[i : i + step] for name, x in columns.items()} for i in starts]
    with ThreadPoolExecutor(min(_THREADS, os.cpu_count() or 1)) as pool:
        # The context holds NumPy's settings for floating-point errors.
        jobs = [
            pool.submit(copy_context().run, work, block, own)
            for block, own in zip(blocks, rng.spawn(len(blocks)), strict=True)
        ]
    results = [result for job in jobs if (result := job.result()) is not None]
    return np.concatenate(results) if results else None
