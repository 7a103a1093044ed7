"""TOML model files: `kind` names the command, and the other keys are its options."""

import os
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from bayesrel._errors import InputError
from bayesrel._families import FAMILIES
from bayesrel._modelfile.job import Job, parse_columns
from bayesrel._modelfile.planning import PLAN_INPUTS
from bayesrel._tables.table import TEXT_ROLES
from bayesrel._tables.textfile import read_text
from bayesrel._text import listed, printable, quoted, suggestion

FORMAT = 1
MAX_MEGABYTES = 10

_NUMBER = (int, float)
#: For each key, the types of its value, whether it may be a list of them, and what to give.
_KEYS: dict[str, tuple[tuple[type, ...], bool, str]] = {
    "data": ((str,), False, "a path in quotes"),
    "table": ((str,), False, "a path in quotes"),
    "prior": ((str,), True, 'a prior in quotes, such as "jeffreys", or a list of them'),
    "mission": (_NUMBER, True, "a number or a list of numbers"),
    "target": (_NUMBER, True, "a number or a list of numbers"),
    "confidence": (_NUMBER, False, "a number between 0 and 1"),
    "reliability": (_NUMBER, False, "a number between 0 and 1"),
    "level": (_NUMBER, False, "a number between 0 and 1"),
    "exact": ((bool,), False, "true or false"),
    "draws": (_NUMBER, False, "a whole number"),
    "seed": (_NUMBER, False, "a whole number"),
    "column": ((str,), True, 'a table such as { failures = "Ausfaelle" }'),
    "by": ((str,), False, "a column's header in quotes"),
    "save": ((str,), False, "a path in quotes"),
    "report": ((str,), False, "a path in quotes"),
    "json": ((bool,), False, "true or false"),
}
_NAMES = ((str, int), True, "a list of names")
#: The keys of one kind alone, which go to its model.
_OWN_KEYS: dict[str, dict[str, tuple[tuple[type, ...], bool, str]]] = {
    "mixture": {
        "components": ((int, str), False, 'a whole number or "auto"'),
        "size_exponent": (_NUMBER, False, "a number"),
    },
    "growth": {
        "curve": ((str,), True, 'a name in quotes, such as "pareto", or a list of them'),
        "end": (_NUMBER, False, "a number"),
    },
}


@contextmanager
def errors_in(path: str | os.PathLike[str]) -> Iterator[None]:
    """Put a file's name before the errors that its content causes."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{printable(os.fspath(path))}: {error}") from None


def read_job(path: Path) -> Job:
    text, _ = read_text(path, MAX_MEGABYTES, "a TOML model file")
    with errors_in(path):
        try:
            content = tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
        except (ValueError, RecursionError) as error:
            raise InputError(
                f"it is not valid TOML: {error}. Write key = value, with text in quotes."
            ) from None
        return _job(content, path)


def _job(content: dict[str, Any], path: Path) -> Job:
    if (version := content.pop("format", FORMAT)) != FORMAT:
        raise InputError(
            f"key 'format': it is {quoted(version)}, and this release reads {FORMAT}. "
            "Upgrade bayesrel."
        )
    kind = content.pop("kind", None)
    kinds = [*FAMILIES, *PLAN_INPUTS]
    if kind not in kinds:
        cause = "it is missing" if kind is None else f"{quoted(kind)} is unknown"
        raise InputError(f"key 'kind': {cause}. Choose from {listed(kinds)}.")

    layouts = [PLAN_INPUTS[kind]] if kind in PLAN_INPUTS else FAMILIES[kind]._layouts
    roles = list(dict.fromkeys(role for layout in layouts for role in layout))
    own = _OWN_KEYS.get(kind, {})
    keys = {
        **{role: _NAMES if role in TEXT_ROLES else _KEYS["mission"] for role in roles},
        **_KEYS,
        **own,
    }
    if kind == "mixture" and "defects" not in content and "size" in content:
        content["mission"] = content.pop("size")  # As the option: the sizes of new modules.
    content = {key.replace("-", "_"): value for key, value in content.items()}
    if isinstance(renames := content.get("column"), dict):
        content["column"] = [f"{role}={header}" for role, header in renames.items()]
    if isinstance(named := content.get("prior"), dict):
        content["prior"] = ", ".join(f"{name}={prior}" for name, prior in named.items())
    settings: dict[str, Any] = {}
    for key, value in content.items():
        if key not in keys:
            raise InputError(
                f"key {quoted(key)}: it is unknown.{suggestion(key, keys)} "
                f"Choose from {listed(keys, len(keys))}."
            )
        types, repeatable, wanted = keys[key]
        values = value if repeatable and isinstance(value, list) else [value]
        if any(type(item) not in types for item in values):
            raise InputError(f"key {quoted(key)}: {quoted(value)} cannot be used. Give {wanted}.")
        settings[key] = values if repeatable else value

    inline = {role: settings.pop(role) for role in roles if role in settings}
    settings["settings"] = {key: settings.pop(key) for key in own if key in settings}
    if "table" in settings:
        if "data" in settings:
            raise InputError("key 'table': it means the same as 'data'. Give one of them.")
        settings["data"] = settings.pop("table")
    for key in settings.keys() & {"data", "save", "report"}:
        if "\0" in settings[key]:
            raise InputError(f"key {quoted(key)}: it holds a null character. Give a path.")
        settings[key] = path.parent / settings[key]
    settings["column"] = parse_columns(settings.get("column", []))
    return Job(kind, inline=inline, option_style="key '{}'", origin=path, **settings)
