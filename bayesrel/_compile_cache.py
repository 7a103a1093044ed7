"""Numba's disk cache, made safe for two runs at once and for a full disk.

Numba gives a function's compiled forms the first free number in its index. Two processes that save
different forms together take the same number, and one's code is then loaded for the other's types.
"""

from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any


@cache
def guard_compile_cache() -> None:
    from filelock import FileLock
    from numba.core.caching import IndexDataCacheFile

    unguarded = IndexDataCacheFile.save

    def save(file: Any, key: Any, data: Any) -> None:
        # What cannot be saved is only compiled again next time.
        with suppress(OSError), FileLock(Path(file._cache_path, "bayesrel.lock"), timeout=30):
            unguarded(file, key, data)

    IndexDataCacheFile.save = save
