"""Components that fail at a rate, and that may be tested and repaired."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from bayesrel._errors import InputError, errors_in
from bayesrel._expressions.evaluation import evaluate
from bayesrel._expressions.formulas import Formula, one_minus
from bayesrel._expressions.periodic import FORMS, PERIODIC_TEST
from bayesrel._models.network.keys import keyed
from bayesrel._models.network.laws import (
    NOT_NEGATIVE,
    POSITIVE,
    PROBABILITY,
    TEST_DOMAINS,
    exponential,
    repaired,
)
from bayesrel._questions.options import in_plain_numbers
from bayesrel._text import number, quoted

#: The keys that call for the complete form of a periodic test, and their defaults.
_DETAILS = {"test_duration": 0.0, "test_failure": 0.0, "detection": 1.0, "restart_failure": 0.0}
_IN_TEST = ("rate_in_test", "available_in_test")
_OF_TESTS = ("first_test", "coverage", *_DETAILS, *_IN_TEST)
KEYS = ("rate", "test_interval", "repair_time", "repair_rate", *_OF_TESTS)
_DOMAINS = {**TEST_DOMAINS, "repair_time": POSITIVE, "coverage": PROBABILITY}


def is_component(given: Any) -> bool:
    """Say whether a table states a component. Any other table stands for a fit."""
    return (
        isinstance(given, Mapping)
        and bool(given.keys() & set(KEYS))
        and not given.keys() & {"kind", "file", "fit"}
    )


def _check_keys(given: Mapping[str, Any]) -> None:
    keyed(given, (), KEYS)
    if "rate" not in given:
        raise InputError("the key 'rate' is missing. Give the component's failure rate.")
    repairs = given.keys() & {"repair_time", "repair_rate"}
    if len(repairs) > 1:
        raise InputError("it has both 'repair_time' and 'repair_rate'. Give one of them.")
    for key in given:
        if key in _OF_TESTS and "test_interval" not in given:
            raise InputError(f"the key {quoted(key)} is about tests. Give 'test_interval' too.")
        if key in _IN_TEST and "test_duration" not in given:
            raise InputError(f"the key {quoted(key)} needs tests to last. Give 'test_duration'.")
        if key in _DETAILS and not repairs:
            raise InputError(f"the key {quoted(key)} needs repairs to last. Give 'repair_time'.")
    if not isinstance(available := given.get("available_in_test", False), bool):
        raise InputError(f"available_in_test: {quoted(available)} is neither true nor false.")


def _check(key: str, value: float) -> None:
    domain = _DOMAINS.get(key, NOT_NEGATIVE)
    if not domain.holds(value):
        raise InputError(f"{key}: it is {number(value, 6)}, which is not {domain.words}. Give one.")


def unavailability(given: Mapping[str, Any], read: Callable[[str, Any], Formula]) -> Formula:
    """Build a component's unavailability as a formula of `mission`. `read` parses one value."""
    _check_keys(given)
    law: dict[str, Formula] = {}
    for key in (key for key in given if key != "available_in_test"):
        own = given[key]
        if isinstance(own, str) and own.strip().lower().endswith(("%", " fit")):
            (own,) = in_plain_numbers(key, [own], key.startswith("rate"))
        law[key] = read(key, own)
        if isinstance(value := law[key], float):
            _check(key, value)
    if "repair_time" in law:
        law["repair_rate"] = "/", 1.0, law["repair_time"]
    rate, repair = law["rate"], law.get("repair_rate")
    if "test_interval" not in law:
        if repair is None:
            return exponential(rate, "mission")
        return repaired(0.0, rate, repair, "mission")

    size = 11 if law.keys() & _DETAILS else 4 if repair is None else 5
    if "coverage" in law:
        law["rate"] = "*", law["coverage"], rate
    defaults: dict[str, Formula] = {
        **_DETAILS,
        "first_test": law["test_interval"],
        "rate_in_test": law["rate"],
        "available_in_test": float(given.get("available_in_test", "test_duration" not in law)),
        "time": "mission",
    }
    tested = (PERIODIC_TEST, *((defaults | law)[name] for name in FORMS[size]))
    if "coverage" not in law:
        return tested
    # The failures that no test reveals are a second component, in series with the first.
    hidden = "*", one_minus(law["coverage"]), rate
    spared = "exp", ("neg", ("*", hidden, "mission"))
    return "+", exponential(hidden, "mission"), ("*", spared, tested)


def periodic_tests(formula: Formula) -> Iterator[dict[str, Formula]]:
    """Yield the arguments, by name, of each periodic test in a formula."""
    if isinstance(formula, tuple):
        if formula[0] == PERIODIC_TEST:
            yield dict(zip(FORMS[len(formula) - 1], formula[1:], strict=True))
        for operand in formula[1:]:
            yield from periodic_tests(operand)


@np.errstate(all="ignore")
def check_tests(section: str, formulas: Mapping[str, Formula], means: Mapping[Any, Any]) -> None:
    """Refuse a periodic test whose arguments are impossible with the parameters at their means."""
    for name, formula in formulas.items():
        for law in periodic_tests(formula):
            values = {key: float(evaluate(x, means)) for key, x in law.items()}
            with errors_in(f"{section}.{name}"):
                for key, value in values.items():
                    _check(key, value)
                if values.get("test_duration", 0) > values["test_interval"]:
                    raise InputError(
                        "its test lasts longer than the interval between tests. Check both."
                    )
