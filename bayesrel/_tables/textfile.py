"""Text from users' files."""

import codecs
import sys
from pathlib import Path

from bayesrel._errors import InputError, Notice
from bayesrel._text import printable

_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BINARY = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1", b"\x89HDF", b"\x1f\x8b", b"%PDF")


def read_text(path: Path | None, megabytes: int, wanted: str) -> tuple[str, list[Notice]]:
    """The text of a file, or of standard input for None, and a note if its encoding was assumed."""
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

    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    if encoding is None and (raw.startswith(_BINARY) or b"\0" in raw):
        raise InputError(f"{place}: this is not plain text. Give {wanted}, saved as UTF-8.")
    try:
        return raw.decode(encoding or "utf-8"), []
    except UnicodeDecodeError:
        if encoding is not None:
            raise InputError(f"{place}: it is not valid {encoding}. Save it as UTF-8.") from None
    note = Notice("encoding_assumed", "The file is not UTF-8 and was read as Windows-1252.")
    return raw.decode("cp1252", errors="replace"), [note]
