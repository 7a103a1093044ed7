"""Text from users' files."""

import codecs
import sys
from pathlib import Path

from bayesrel._errors import InputError, Notice
from bayesrel._text import printable, quoted

_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BINARY = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1", b"\x89HDF", b"\x1f\x8b", b"%PDF")


def read_bytes(path: Path | None, megabytes: int, wanted: str) -> bytes:
    """Read a file within a limit of size, or standard input if the path is None."""
    place = "standard input" if path is None else printable(str(path))
    limit = megabytes * 1_000_000
    try:
        if path is None:
            raw = sys.stdin.buffer.read(limit + 1)
        else:
            with path.open("rb") as file:
                raw = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"{place}: {error.strerror}. Give the path of {wanted}.") from None
    if len(raw) > limit:
        raise InputError(f"{place}: it is larger than the limit of {megabytes} MB. Split it.")
    return raw


def read_text(path: Path, megabytes: int, wanted: str) -> tuple[str, list[Notice]]:
    return decoded(read_bytes(path, megabytes, wanted), printable(str(path)), wanted)


def _unmarked_utf16(start: bytes) -> str | None:
    """Recognise UTF-16 without a mark: in a header of Latin letters, every other byte is 0."""
    for encoding, low, high in (("utf-16-le", 0, 1), ("utf-16-be", 1, 0)):
        if b"\0" not in start[low::2] and start[high::2].count(0) > len(start) / 4:
            return encoding
    return None


def decoded(
    raw: bytes, place: str, wanted: str, given: str | None = None
) -> tuple[str, list[Notice]]:
    """Decode a file's bytes, with a note if the encoding was assumed."""
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), given)
    if encoding is None and not raw.startswith(_BINARY):
        encoding = _unmarked_utf16(raw[:400])
    if encoding is None and (raw.startswith(_BINARY) or b"\0" in raw):
        raise InputError(f"{place}: this is not plain text. Give {wanted}, with any text in UTF-8.")
    try:
        return raw.decode(encoding or "utf-8"), []
    except UnicodeError:
        if encoding is not None:
            raise InputError(f"{place}: it is not valid {encoding}. Save it as UTF-8.") from None
    except (LookupError, ValueError):
        raise InputError(
            f"encoding: {quoted(given)} is unknown. Give one such as cp1251."
        ) from None
    message = "The file is not UTF-8 and was read as Windows-1252; --encoding names any other."
    # Spelling out the undefined bytes keeps two names apart that differ only in them.
    return raw.decode("cp1252", "backslashreplace"), [Notice("encoding_assumed", message)]
