"""The XML of a file, read safely, with the line of each element."""

import math
import re
from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path
from typing import NoReturn
from xml.parsers import expat

from bayesrel._diagram.logic import postorder
from bayesrel._errors import InputError, errors_in
from bayesrel._expressions.formulas import MAX_DEPTH
from bayesrel._text import counted, quoted

MAX_MEGABYTES = 50
#: As the most children that an element may have.
MANY = 10**9
_REMARKS = ("label", "attributes")
_TRUTHS = {"true": True, "1": True, "false": False, "0": False}
_DECLARATION = re.compile(rb"(?:\xef\xbb\xbf)?\s*<\?xml\s[^>]*\?>")


@dataclass(slots=True, eq=False)
class Element:
    """An XML element. Labels and remarks are not among its children."""

    tag: str
    attributes: dict[str, str]
    line: int
    children: list["Element"] = field(default_factory=list)
    #: Its file's name, where the model has several.
    file: str = ""
    #: Its label or, for a <file> of a project, its text.
    label: str = ""

    @property
    def place(self) -> str:
        return f"line {self.line} of {self.file}" if self.file else f"line {self.line}"

    def refuse(self, message: str) -> NoReturn:
        raise InputError(f"{self.place}: {message}")

    def blamed(self) -> AbstractContextManager[None]:
        """Put the line before the errors of code that knows no XML."""
        return errors_in(self.place)

    def unsupported(self) -> NoReturn:
        self.refuse(
            f"the element {quoted(f'<{self.tag}>')} is not supported here, and skipping it could "
            "change the result. Remove it, or write it with gates and arithmetic."
        )

    def check_depth(self, depth: int, limit: int = MAX_DEPTH // 2) -> None:
        if depth > limit:
            self.refuse(f"it is nested deeper than the limit of {limit}. Split it.")

    def walk(self) -> Iterator["Element"]:
        return postorder([self], lambda element: element.children)

    def holding(self, least: int, most: int) -> list["Element"]:
        """Give the children, and refuse fewer than `least` or more than `most`."""
        if not least <= len(self.children) <= most:
            rest = "" if least == most else " or more" if most == MANY else f" or {most}"
            held = counted(len(self.children), "element")
            self.refuse(f"<{self.tag}> holds {held}. Give it {least or 'none'}{rest}.")
        return self.children

    def only(self) -> "Element":
        return self.holding(1, 1)[0]

    def text(self, key: str) -> str:
        if not (value := self.attributes.get(key)):
            self.refuse(f"<{self.tag}> has no {key}. Give it one.")
        return value

    def _refuse_value(self, key: str, wanted: str) -> NoReturn:
        self.refuse(f"<{self.tag}> has the {key} {quoted(self.text(key))}. Give {wanted}.")

    def number(self, key: str) -> float:
        # Fortran writes 1.0D-3. Python alone would take 1_0 for ten.
        text = self.text(key).lower().replace("d", "e").replace("_", "?")
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            self._refuse_value(key, "a finite number, such as 0.002 or 2e-3")
        return value

    def whole(self, key: str) -> int:
        if not (value := self.number(key)).is_integer():
            self._refuse_value(key, "a whole number")
        return int(value)

    def truth(self) -> bool:
        if (value := _TRUTHS.get(self.text("value").lower().removesuffix(".0"))) is None:
            self._refuse_value("value", "true or false")
        return value

    def state(self) -> float:
        """Read the state of a house event, as 0 or 1."""
        if self.tag not in ("constant", "bool", "int", "float"):
            self.unsupported()
        return float(self.truth())

    def repeats(self, other: "Element") -> bool:
        """Say whether this element and all below it say just what another element says."""
        pairs = zip(self.walk(), other.walk(), strict=False)
        return self.attributes == other.attributes and all(
            (a.tag, a.attributes, len(a.children)) == (b.tag, b.attributes, len(b.children))
            for a, b in pairs
        )


def _decoded(raw: bytes) -> bytes | str:
    """Expat knows few encodings, and takes no blank line before the declaration."""
    if not (declaration := _DECLARATION.match(raw)):
        return raw
    named = re.search(rb"""encoding\s*=\s*["']([\w.-]+)""", declaration[0])
    encoding = named[1].decode() if named else "UTF-8"
    # A declaration that can be read byte by byte is not in UTF-16, whatever it says.
    encoding = "UTF-8" if encoding.upper().startswith("UTF") else encoding
    body = b"\n" * declaration[0].count(b"\n") + raw[declaration.end() :]
    try:
        return body.decode(encoding)
    except (LookupError, ValueError) as error:
        line = body.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"line {line}: it cannot be read as {quoted(encoding)}. Name the file's own encoding "
            "in its first line, or save it as UTF-8."
        ) from None


def _parsed(content: bytes | str, file: str) -> Element:
    parser, path, words = expat.ParserCreate(), [Element("", {}, 0)], list[str]()

    def start(tag: str, attributes: dict[str, str]) -> None:
        stripped = {key: value.strip() for key, value in attributes.items()}
        element = Element(tag.rpartition(":")[2], stripped, parser.CurrentLineNumber, [], file)
        if element.tag not in _REMARKS or len(path) == 1:
            path[-1].children.append(element)
        path.append(element)
        if element.tag in ("label", "file"):
            parser.CharacterDataHandler = words.append

    def end(_: str) -> None:
        if (element := path.pop()).tag in ("label", "file"):
            owner = path[-1] if element.tag == "label" else element
            owner.label, parser.CharacterDataHandler = " ".join("".join(words).split()), None
            words.clear()

    def refuse_entity(*_: object) -> NoReturn:
        raise InputError(
            f"line {parser.CurrentLineNumber}: it has XML entities, which are never expanded. "
            "Write them out."
        )

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse_entity
    try:
        parser.Parse(content, True)
    except InputError:
        raise
    except (expat.ExpatError, ValueError, LookupError) as error:
        raise InputError(f"it is not valid XML: {error}. Mend it there.") from None
    return path[0].only()


def root_of(path: Path, name: str = "") -> Element:
    """Parse a file. `name` is what the places of its elements call it."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_MEGABYTES * 1_000_000 + 1)
    except OSError as error:
        raise InputError(f"{error.strerror}. Give the path of an Open-PSA file.") from None
    if len(raw) > MAX_MEGABYTES * 1_000_000:
        raise InputError(f"it is larger than the limit of {MAX_MEGABYTES} MB. Split it.")
    root = _parsed(_decoded(raw), name)
    if root.tag not in ("opsa-mef", "scram"):
        root.refuse(f"it starts with {quoted(f'<{root.tag}>')}. Give an <opsa-mef> file.")
    return root
