"""The covariates that a user names, and the conditions at which the answer is stated."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesrel._errors import InputError
from bayesrel._numerics.logs import Floats, floats
from bayesrel._questions.option import NUMBER, Option
from bayesrel._tables import Table
from bayesrel._tables.cells import CellError, one_or_many, to_signed
from bayesrel._tables.names import spoken
from bayesrel._tables.table import covariate_role
from bayesrel._text import listed, quoted, suggestion

OPTIONS = (
    Option(
        "covariate",
        "NAME[:log|:arrhenius|:category]",
        "A column on which the answer depends: a number, its log, a temperature in Celsius, or "
        "a category, as any column of text is.",
        (str,),
        repeatable=True,
        wanted='a header in quotes, such as "celsius:arrhenius", or a list of them',
    ),
    Option(
        "at",
        "NAME=VALUE",
        "A covariate's value in the conditions that the answer is for.",
        (str, dict),
        repeatable=True,
        wanted="a table such as { celsius = 10 }",
    ),
)
#: One over Boltzmann's constant, in kelvin per electronvolt.
_KELVIN_PER_EV = 11604.518
#: For each transform, the value that all must exceed.
_LEAST = {"": -math.inf, "log": 0.0, "arrhenius": -273.15}
_TRANSFORMS = ("log", "arrhenius", "category")
_NOT_CELSIUS = {"kelvin", "fahrenheit", "k", "f", "(k)", "(f)"}

#: A number, or the name of a level.
type Condition = float | str


@dataclass(frozen=True)
class Covariate:
    name: str
    transform: str = ""

    @classmethod
    def parsed(cls, text: object) -> "Covariate":
        if not (isinstance(text, str) and text.strip()):
            raise InputError(f"covariate: {quoted(text)} cannot be used. Give a column's header.")
        name, colon, transform = (part.strip() for part in text.rpartition(":"))
        if colon and transform.lower() in _TRANSFORMS:
            return cls(name, transform.lower())
        if colon and (near := suggestion(transform, _TRANSFORMS)):
            raise InputError(f"covariate: {quoted(transform)} is no transform.{near}")
        return cls(text.strip())

    def __str__(self) -> str:
        return f"{self.name}:{self.transform}" if self.transform else self.name

    def transformed(self, values: Any) -> Floats:
        if self.transform == "arrhenius":
            return _KELVIN_PER_EV / (floats(values) + 273.15)
        return np.log(floats(values)) if self.transform == "log" else floats(values)

    def _limit(self) -> str:
        least = _LEAST[self.transform]
        return f"Give {'degrees Celsius' if least else 'a number'} above {least:g}."

    def read(self, table: Table) -> np.ndarray:
        """Read the covariate's column, as numbers or else as the names of levels."""
        role = covariate_role(self.name)
        header, names = table.header(role), table.names(role)
        numbers = (~np.isnan(table.loosely(header))).sum()
        if self.transform == "category" or not (self.transform or 2 * numbers >= len(table)):
            # A level keeps its first spelling, so that "B" and "b" are one.
            spellings: dict[str, str] = {}
            return np.array([spellings.setdefault(x.casefold(), x) for x in names], object)
        try:
            values = table.signed(role)
        except InputError as error:
            other = quoted(f"{self.name}:category")
            raise InputError(f"{error} For a column of names, give --covariate {other}.") from None
        words = {*spoken(header).split(), header.casefold().replace("°", "")[-3:]}
        if self.transform == "arrhenius" and words & _NOT_CELSIUS:
            table.refuse("arrhenius takes degrees Celsius. Convert it, and rename it.", role=role)
        for row in np.flatnonzero(values <= _LEAST[self.transform])[:1].tolist():
            table.refuse(f"it has no {self.transform} transform. {self._limit()}", row, role)
        return values

    def condition(self, given: object, column: np.ndarray) -> Condition:
        """Check one value of the covariate, as a user gave it."""
        if column.dtype == object:
            levels = {level.casefold(): level for level in dict.fromkeys(column)}
            if (level := levels.get(str(given).strip().casefold())) is None:
                raise InputError(
                    f"at: {quoted(self.name)} is never {quoted(given)} in the data. Choose from "
                    f"{listed(levels.values())}."
                )
            return str(level)
        try:
            value = to_signed(given)
        except CellError as error:
            raise InputError(f"at: for {quoted(self.name)}, {error}") from None
        if value <= _LEAST[self.transform]:
            raise InputError(f"at: {quoted(self.name)} cannot be {quoted(given)}. {self._limit()}")
        return value


def checked_covariates(given: Any) -> tuple[Covariate, ...]:
    covariates = tuple(map(Covariate.parsed, () if given is None else one_or_many(given)))
    names = [covariate.name.casefold() for covariate in covariates]
    for name in (name for name in names if names.count(name) > 1):
        raise InputError(f"covariate: {quoted(name)} is given twice. Give each once.")
    return covariates


def checked_conditions(given: Any, covariates: Sequence[Covariate]) -> dict[str, Condition]:
    """Read the answer's conditions from a mapping, or from texts such as ``"celsius=10"``."""
    names, found = {x.name.casefold(): x.name for x in covariates}, dict[str, Condition]()
    for item in [given] if isinstance(given, Mapping) else one_or_many(given or ()):
        if not isinstance(item, Mapping) and "=" not in str(item):
            raise InputError(f"at: {quoted(item)} cannot be used. Give NAME=VALUE.")
        for key, value in item.items() if isinstance(item, Mapping) else [str(item).split("=", 1)]:
            if (name := names.get(str(key).strip().casefold())) is None:
                fix = f"Choose from {listed(names.values())}" if names else "Give --covariate too"
                raise InputError(f"at: {quoted(key)} is not a covariate. {fix}.")
            if name in found:
                raise InputError(f"at: {quoted(name)} is given twice. Give one value.")
            found[name] = value if type(value) in NUMBER else str(value).strip()
    return found
