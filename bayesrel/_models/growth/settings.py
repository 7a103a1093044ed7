"""The options of growth: its curves, the end of observation, and the levels of several systems."""

from collections.abc import Sequence
from datetime import date, datetime
from typing import Any

from bayesrel._errors import InputError
from bayesrel._models.growth.curves import CURVES
from bayesrel._models.growth.drift import definition as drift
from bayesrel._questions.option import NUMBER, Option
from bayesrel._tables.cells import one_or_many
from bayesrel._text import listed, quoted, suggestion

#: What `curve` may name. Together they give the default forecast.
MODELS = (*CURVES, drift.NAME)
_LEVELS = ("auto", "shared", "varying")
OPTIONS = (
    Option(
        "curve",
        "NAME",
        f"One of {', '.join(MODELS)} (default: all, weighted; for several systems, crow-amsaa).",
        (str,),
        repeatable=True,
        wanted='a name in quotes, such as "pareto", or a list of them',
    ),
    Option(
        "end",
        "DATE|T",
        "When observation ended: a time or, with --start, a date.",
        (*NUMBER, str, date, datetime),
        wanted="a number or, with 'start', a date",
    ),
    Option(
        "levels",
        "HOW",
        "For several systems: shared, varying, or auto (default), which lets the levels vary "
        "if a test finds that the systems differ.",
        (str,),
        wanted='"auto", "shared" or "varying"',
    ),
)


def checked_names(given: Any) -> list[str]:
    names = [str(name).strip().lower().replace("_", "-") for name in one_or_many(given)]
    for name in [name for name in names if name not in MODELS] or ([] if names else [""]):
        raise InputError(
            f"curve: {quoted(name)} is unknown.{suggestion(name, MODELS)} Choose from "
            f"{listed(MODELS)}."
        )
    return list(dict.fromkeys(names))


def parameters_of(name: str) -> Sequence[str]:
    return CURVES[name].parameters if name in CURVES else [x.name for x in drift.SPREADS]


def checked_levels(given: Any) -> str:
    if given not in _LEVELS:
        raise InputError(f"levels: {quoted(given)} is unknown. Choose from {listed(_LEVELS)}.")
    return str(given)
