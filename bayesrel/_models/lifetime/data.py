"""Ages at failure and at suspension, as intervals that hold each unit's life."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from bayesrel._fit.data import Groups, group_of_rows
from bayesrel._models.covariates.design import Design
from bayesrel._models.covariates.family import CovariateData
from bayesrel._numerics.logs import Floats
from bayesrel._text import counted

#: The fields that hold a value for each row.
COLUMNS = ("lower", "upper", "count", "entry", "running", "modes")


@dataclass(frozen=True, eq=False)
class Lives(CovariateData):
    """Each row stands for `count` units, seen from the age `entry`, that failed in (lower, upper].

    The two are equal for a failure whose age is known, and `upper` is infinite for a suspension.
    """

    lower: Floats
    upper: Floats
    count: Floats
    entry: Floats
    #: Whether the units are still in service, and so may yet fail.
    running: np.ndarray
    #: The failure mode of each row, or an empty text.
    modes: np.ndarray
    design: Design
    #: The modes that count. With none, every failure does.
    counted_modes: tuple[str, ...] = ()
    #: Whether it is one group of a table, in which a mode may well be absent.
    is_group: bool = False

    def __len__(self) -> int:
        return len(self.count)

    def has_mode(self, *names: str) -> np.ndarray:
        labels, index = np.unique(self.modes.astype(str), return_inverse=True)
        wanted = {name.casefold() for name in names}
        return np.array([label.casefold() in wanted for label in labels], bool)[index]

    @cached_property
    def failed(self) -> np.ndarray:
        """Mark the failures that count. One of another mode is a suspension."""
        ended = self.upper < math.inf
        return ended & self.has_mode(*self.counted_modes) if self.counted_modes else ended

    @cached_property
    def is_exact(self) -> np.ndarray:
        return np.asarray(self.failed & (self.lower == self.upper))

    @cached_property
    def is_interval(self) -> np.ndarray:
        return np.asarray(self.failed & (self.lower < self.upper))

    @property
    def failures(self) -> int:
        return int(self.count[self.failed].sum())

    @property
    def sides(self) -> np.ndarray:
        return np.asarray((self.is_interval & (self.lower == self.entry)) * 1 - ~self.failed)

    @cached_property
    def typical_age(self) -> float:
        """Give the geometric mean of the ages, weighted by exposure. The data say most about it."""
        ages, weights = last_ages(self.lower, self.upper), self.design.weights
        return math.exp(np.average(np.log(ages[weights > 0]), weights=weights[weights > 0]))

    def take(self, rows: np.ndarray) -> Self:
        taken = {name: getattr(self, name)[rows] for name in COLUMNS}
        return replace(self, **taken, design=self.design.take(rows))

    def joined(self, later: Self) -> Self:
        both: Any = {name: np.append(getattr(self, name), getattr(later, name)) for name in COLUMNS}
        return replace(self, **both, design=self.design.joined(later.design))

    def describe(self) -> str:
        modes = f" by {' or '.join(self.counted_modes)}" if self.counted_modes else ""
        return (
            f"{counted(self.failures, 'failure')}{modes} among {counted(self.count.sum(), 'unit')}"
        )

    def totals(self) -> dict[str, float]:
        units = {"units": int(self.count.sum()), "running": int(self.count[self.running].sum())}
        return {"failures": self.failures, **units, "rows": len(self)}

    def columns(self) -> dict[str, list[Any]]:
        own: dict[str, np.ndarray] = {"time": self.lower, "failed": (self.upper < math.inf) * 1}
        if ((self.lower < self.upper) & (self.upper < math.inf)).any():
            own = {"lower": self.lower, "upper": self.upper}
        own["count"] = self.count.astype(np.int64)
        own |= {"entry": self.entry} if self.entry.any() else {}
        own |= {"mode": self.modes} if any(self.modes) else {}
        return {name: x.tolist() for name, x in (own | dict(self.design.columns)).items()}

    def groups(self) -> Groups:
        import xarray as xr

        constants = {name: getattr(self, name) for name in COLUMNS[1:]} | self.design.stored()
        constants["running"] = self.running.astype(np.int8)
        return {
            "observed_data": group_of_rows("time", "row", self.lower),
            "constant_data": xr.merge(group_of_rows(k, "row", x) for k, x in constants.items()),
        }


def last_ages(lower: Floats, upper: Floats) -> Floats:
    """Give the age at which each row was last seen."""
    return np.where(upper < math.inf, upper, lower)


def exposures(lower: Floats, upper: Floats, count: Floats, entry: Floats) -> Floats:
    return count * (last_ages(lower, upper) - entry)
