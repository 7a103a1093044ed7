"""Writing files so that nothing is lost."""

import os
import secrets
from pathlib import Path

from bayesrel._errors import InputError
from bayesrel._text import printable


def check_destination(path: str | os.PathLike[str]) -> Path:
    """The file to write. Call this before any long work, so that a bad path costs nothing."""
    destination, place = Path(os.path.realpath(path)), printable(os.fspath(path))
    try:
        if destination.exists() and not destination.is_file():
            raise InputError(f"{place}: this is not an ordinary file. Give a file's name.")
        if not destination.parent.is_dir():
            raise InputError(
                f"{place}: its folder does not exist. Create it, or give another path."
            )
    except OSError as error:
        raise InputError(f"{place}: {error.strerror}. Give another path.") from None
    if not os.access(destination.parent, os.W_OK):
        raise InputError(f"{place}: its folder cannot be written to. Give another path.")
    return destination


def write_atomically(path: str | os.PathLike[str], image: bytes | memoryview) -> None:
    destination = check_destination(path)
    temporary = destination.with_name(f".bayesrel-{secrets.token_hex(8)}.tmp")
    try:
        with temporary.open("xb") as file:
            file.write(image)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(destination)
    except OSError as error:
        raise InputError(
            f"{printable(os.fspath(path))}: {error.strerror}. Nothing was changed; save elsewhere."
        ) from None
    finally:
        temporary.unlink(missing_ok=True)
