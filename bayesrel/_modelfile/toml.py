"""TOML model files: `kind` names the command, and the other keys are its options."""

import re
import tomllib
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from bayesrel._errors import InputError, errors_in
from bayesrel._modelfile.job import Job, parse_columns
from bayesrel._modelfile.keys import PLAN_INPUTS, inline_keys, keys_of, own_keys
from bayesrel._models.registry import FAMILIES, every_family
from bayesrel._tables.cells import one_or_many
from bayesrel._tables.textfile import read_text
from bayesrel._text import listed, printable, quoted, suggestion

FORMAT = 1
MAX_MEGABYTES = 10
_PATH_KEYS = {"data", "save", "report", "output", "counts", "export", "draw", "load"}


def _is_open_psa(path: Path) -> bool:
    return path.suffix.lower() in (".xml", ".opsa", ".mef")


def read_files(paths: Sequence[Path], kind: str | None = None) -> Job:
    """One model file, or Open-PSA files that make one model together."""
    if len(paths := list({path.resolve(): path for path in paths}.values())) == 1:
        return read_job(paths[0], kind)
    others = [path for path in paths if not _is_open_psa(path)]
    if not paths or len(others) > 1:
        raise InputError(
            "only Open-PSA files make one model together, with one model file at most."
        )
    if others:
        return read_job(others[0], "network", list(filter(_is_open_psa, paths)))
    return _open_psa_job(paths)


def _open_psa_job(paths: Sequence[Path]) -> Job:
    from bayesrel._models.network.mef.reader import DEFAULT_MISSION, read_mef

    settings, is_timed, warnings = read_mef(paths)
    job = Job("network", settings=settings, mission=[DEFAULT_MISSION] * is_timed, warnings=warnings)
    return replace(job, origin=paths[0], further_origins=tuple(paths[1:]))


def _over_loaded(job: Job, further: Sequence[Path]) -> Job:
    own = dict(job.settings)
    if not (paths := [*own.pop("load", ()), *further]):
        return replace(job, settings=own)
    from bayesrel._modelfile.loading import overlaid

    is_one = len({path.resolve() for path in paths}) == 1
    with errors_in(paths[0]) if is_one else nullcontext():
        loaded = _open_psa_job(paths)
    return replace(
        job,
        settings=overlaid(loaded.settings, own),
        mission=job.mission or loaded.mission,
        warnings=loaded.warnings,
        further_origins=tuple(paths),
    )


def read_job(path: Path, kind: str | None = None, loads: Sequence[Path] = ()) -> Job:
    """`kind` is what the file must be, if a command says so. `loads` adds to its key `load`."""
    if _is_open_psa(path) and kind in (None, "network"):
        with errors_in(path):
            return _open_psa_job([path])
    text, _ = read_text(path, MAX_MEGABYTES, "a TOML model file")
    with errors_in(path):
        content = _parsed(text.replace("\r\n", "\n").replace("\r", "\n"))
        if kind and content.setdefault("kind", kind) != kind:
            raise InputError(f"it is no {kind}, but {quoted(content['kind'])}. Use bayesrel run.")
        return _over_loaded(job_of(content, path), loads)


def _parsed(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1 if place else -1]
        if "Cannot overwrite" in str(error):
            name = quoted(line.partition("=")[0].strip())
            where = f"line {place[1]}" if place else "the last line"
            raise InputError(f"{where}: {name} is defined twice. Remove or rename one.") from None
        cause = re.sub(r"(?s)(.{100}).+(.{60})", r"\1...\2", printable(str(error)))
        raise InputError(
            f"it is not valid TOML: {cause}. Write key = value, with text in quotes."
        ) from None


def job_of(content: dict[str, Any], path: Path) -> Job:
    if (version := content.pop("format", FORMAT)) != FORMAT:
        raise InputError(
            f"key 'format': it is {quoted(version)}, and this release reads {FORMAT}. "
            "Upgrade bayesrel."
        )
    kind = content.pop("kind", None)
    kinds = [*every_family(), *PLAN_INPUTS]
    if kind not in kinds:
        cause = "it is missing" if kind is None else f"{quoted(kind)} is unknown"
        raise InputError(f"key 'kind': {cause}. Choose from {listed(kinds)}.")

    keys, family = keys_of(kind), FAMILIES.get(kind)
    if family and (alias := family.mission_option) and alias.name in content:
        # It may also be a column, and is one if a whole table is written out.
        is_column = any(content.keys() >= set(layout) for layout in family.layouts)
        content |= {} if is_column else {"mission": content.pop(alias.name)}
    content = {key.replace("-", "_"): value for key, value in content.items()}
    if isinstance(renames := content.get("column"), dict):
        content["column"] = [f"{role}={header}" for role, header in renames.items()]
    if isinstance(kept := content.get("where"), dict):
        content["where"] = [f"{name}={x}" for name in kept for x in one_or_many(kept[name])]
    if isinstance(named := content.get("prior"), dict):
        content["prior"] = ", ".join(f"{name}={prior}" for name, prior in named.items())
    settings: dict[str, Any] = {}
    for key, value in content.items():
        if key == "scheduler":
            raise InputError(
                "key 'scheduler': a model file may not choose a machine to connect to. Give "
                "--scheduler on the command line."
            )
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

    inline = {role: settings.pop(role) for role in inline_keys(kind) if role in settings}
    if "table" in settings:
        if "data" in settings:
            raise InputError("key 'table': it means the same as 'data'. Give one of them.")
        settings["data"] = settings.pop("table")
    for key in settings.keys() & _PATH_KEYS:
        names = list(map(str, one_or_many(settings[key])))
        if any("\0" in name for name in names):
            raise InputError(f"key {quoted(key)}: it holds a null character. Give a path.")
        paths = [path.parent / name for name in names]
        settings[key] = paths if key == "load" else paths[0]
    outputs = {key: settings.pop(key, None) for key in ("export", "draw")}
    settings["settings"] = {key: settings.pop(key) for key in own_keys(kind) if key in settings}
    settings["column"] = parse_columns(settings.get("column", []))
    return Job(kind, inline=inline, option_style="key '{}'", origin=path, **outputs, **settings)
