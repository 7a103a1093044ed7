"""The keys that a model file of each kind may have."""

from datetime import date, datetime
from typing import Any

from bayesrel._fit.tables import TableFamily
from bayesrel._models.registry import FAMILIES
from bayesrel._questions.option import NUMBER, Option
from bayesrel._tables.table import FLAG_ROLES, TEXT_ROLES

#: The types of a key's value, whether it may be a list of them, and what to give.
type Key = tuple[tuple[type, ...], bool, str]

#: The numbers that each kind of plan takes in place of a table.
PLAN_INPUTS = {
    "plan rate": ("failures", "exposure"),
    "plan demand": ("failures", "demands"),
    "plan life": ("failures", "units", "time"),
    "plan prior": ("failures", "exposure", "shape", "rate"),
}

_KEYS: dict[str, Key] = {
    "data": ((str,), False, "a path in quotes"),
    "table": ((str,), False, "a path in quotes"),
    "prior": ((str,), True, 'a prior in quotes, such as "jeffreys", or a list of them'),
    "mission": (NUMBER, True, "a number or a list of numbers"),
    "target": ((*NUMBER, str), True, 'a number, text such as "100 FIT", or a list of them'),
    "mtbf": (NUMBER, True, "a number or a list of numbers"),
    **dict.fromkeys(
        ("confidence", "reliability", "level"),
        ((*NUMBER, str), False, 'a number between 0 and 1, or text such as "90%"'),
    ),
    "exact": ((bool,), False, "true or false"),
    "draws": (NUMBER, False, "a whole number"),
    "seed": (NUMBER, False, "a whole number"),
    "column": ((str,), True, 'a table such as { failures = "Ausfaelle" }'),
    "where": ((str,), True, 'a table such as { Status = "Closed" }'),
    "by": ((str,), False, "a column's header in quotes"),
    "sheet": ((str,), False, "a sheet's name in quotes"),
    "encoding": ((str,), False, 'a name in quotes, such as "cp1251"'),
    "decimal": ((str,), False, '"point" or "comma"'),
    "start": ((str, date, datetime), False, "a date such as 2024-01-31"),
    "time_unit": ((str,), False, 'a unit in quotes, such as "hours"'),
    "date_order": ((str,), False, '"dmy", "mdy" or "ymd"'),
    "units": ((int,), False, "a whole number"),
    "save": ((str,), False, "a path in quotes"),
    "report": ((str,), False, "a path in quotes"),
    "output": ((str,), False, "a path in quotes"),
    "jobs": ((int,), False, "a whole number"),
    "json": ((bool,), False, "true or false"),
}

_NAMES = ((str, int), True, "a list of names")
_FLAGS = ((int, bool), True, "a list of true or false")
#: The keys of the kinds that have no table.
_STUDY_KEYS: dict[str, dict[str, Key]] = {
    "plan life": {"distribution": ((str,), False, "a name in quotes")},
    "limit-state": {
        **dict.fromkeys(("variables", "parameters"), ((dict,), False, "a [table]")),
        **dict.fromkeys(("margin", "method"), ((str,), False, "text in quotes")),
        "correlation": ((dict, list), False, 'rows of numbers, or pairs such as { "a, b" = 0.3 }'),
        "proofs": ((dict,), True, "[[tables]]"),
        "cov": (NUMBER, False, "a number such as 0.02"),
    },
    "network": {
        **dict.fromkeys(("parameters", "events", "gates", "loss"), ((dict,), False, "a [table]")),
        **dict.fromkeys(
            ("event_trees", "initiating_events", "end_states"), ((dict,), False, "a [table]")
        ),
        **dict.fromkeys(("tests", "common_cause", "requirements"), ((dict,), True, "[[tables]]")),
        **dict.fromkeys(("importance", "cut_sets", "dependence", "average"), _KEYS["exact"]),
        **dict.fromkeys(("counts", "export", "draw"), _KEYS["data"]),
        "labels": ((dict,), False, "a [table]"),
        "load": ((str,), True, "the path of an Open-PSA file in quotes, or a list of them"),
        "top": ((str,), True, "a name in quotes, or a list of them"),
        "given": ((str,), False, 'an expression in quotes, such as "a and not b"'),
    },
}
_END_DATE = Option(
    "end",
    "DATE",
    "When a dated log's observation ended.",
    (str, date, datetime),
    wanted="a date such as 2024-01-31",
)


def own_options(family: type[TableFamily[Any, Any]]) -> tuple[Option, ...]:
    """Those that it declares and, if it reads dated logs, their end."""
    return (*family.options, _END_DATE) if ends_only_on_date(family) else family.options


def ends_only_on_date(family: type[TableFamily[Any, Any]]) -> bool:
    return family.reads_dated_logs and all(option.name != "end" for option in family.options)


def own_keys(kind: str) -> dict[str, Key]:
    """The keys of this kind alone, which become a job's `settings`."""
    if kind not in FAMILIES:
        return _STUDY_KEYS.get(kind, {})
    return {x.name: (x.types, x.repeatable, x.what_to_give) for x in own_options(FAMILIES[kind])}


def inline_keys(kind: str) -> dict[str, Key]:
    """The columns that may be written out in place of a table. An option keeps its own name."""
    layouts = FAMILIES[kind].layouts if kind in FAMILIES else [PLAN_INPUTS.get(kind, ())]
    special = {**dict.fromkeys(TEXT_ROLES, _NAMES), **dict.fromkeys(FLAG_ROLES, _FLAGS)}
    roles = (role for layout in layouts for role in layout if role not in own_keys(kind))
    return {role: special.get(role, _KEYS["mission"]) for role in roles}


def keys_of(kind: str) -> dict[str, Key]:
    return {**inline_keys(kind), **_KEYS, **own_keys(kind)}
