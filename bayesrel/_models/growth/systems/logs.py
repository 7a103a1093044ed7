"""The failures of several systems, each on the scale of its own age."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel._errors import InputError, Notice
from bayesrel._fit.data import Data, Groups
from bayesrel._models.growth.log import MAX_ROWS, FailureLog, counts_of_events
from bayesrel._numerics.logs import Floats, floats
from bayesrel._tables import Table
from bayesrel._text import counted, listed, number, quoted

if TYPE_CHECKING:
    import xarray as xr

MAX_SYSTEMS = 10_000
#: Failures at one age make a forecast's variance too small. From this factor on, that is said.
_CLUSTERED = 1.2
_ROUNDING = 1e-10


def has_several(table: Table) -> bool:
    """Tell whether any of the rows that are fitted together belong to different systems."""
    return table.has("system") and len(table.members(["by", "system"])) > len(table.members(["by"]))


@dataclass(frozen=True, eq=False)
class SystemLogs(Data):
    """`names` and `ends` have the shape (systems,), and the other arrays (events,)."""

    names: tuple[str, ...]
    #: The age to which each system was observed.
    ends: Floats
    #: For each event: the index of its system, that system's age, and the number of failures.
    owners: np.ndarray
    times: Floats
    counts: Floats
    #: Which systems have no row that ends their observation; None once that is settled.
    is_open: np.ndarray | None = None
    #: Whether the table gave intervals, which go on from an earlier log's last failure.
    is_relative: bool = False
    #: Whether each system has a level of its own.
    levels_vary: bool = False
    place: str = "the data"

    @classmethod
    def of_rows(cls, names: Sequence[str], times: Floats, counts: Floats) -> "SystemLogs":
        """Take rows in any order. A row without failures shows that observation reached it."""
        index = {name: k for k, name in enumerate(dict.fromkeys(names))}
        owners, ends = np.array([index[name] for name in names]), np.zeros(len(index))
        np.maximum.at(ends, owners, times)
        is_open = np.ones(len(index), bool)
        is_open[owners[(counts == 0) & (times == ends[owners])]] = False
        events, rows = np.unique(np.c_[owners, times][counts > 0], axis=0, return_inverse=True)
        totals = floats(np.bincount(rows.ravel(), counts[counts > 0]))
        return cls(tuple(index), ends, events[:, 0].astype(int), events[:, 1], totals, is_open)

    @classmethod
    def read(cls, table: Table) -> "SystemLogs":
        if not table.has("system") or table.has("failures"):
            table.refuse("these are several systems. Give the columns system, time and failed.")
        names, counts = table.names("system"), counts_of_events(table)
        times = table.amounts("interval" if table.has("interval") else "time").copy()
        by_name: dict[str, list[int]] = {}
        for row, name in enumerate(names):
            by_name.setdefault(name, []).append(row)
        for name, rows in by_name.items():
            if table.has("interval"):
                times[rows] = np.cumsum(times[rows])
            last, ends = rows[times[rows].argmax()], [times[k] for k in rows if not counts[k]]
            if ends and counts[last] and max(ends) < times[last] and not table.has("interval"):
                table.refuse(
                    f"system {quoted(name)} fails at age {number(times[last])}, after the row that "
                    f"ends its observation at {number(max(ends))}. Give each time as the system's "
                    "own age, and end it with a row that is no failure.",
                    last,
                    "time",
                )
        logs = cls.of_rows(names, times, counts)
        return replace(logs, is_relative=table.has("interval"), place=table.place())

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def failures(self) -> Floats:
        """Give the number of failures of each system."""
        return floats(np.bincount(self.owners, self.counts, len(self)))

    @property
    def total(self) -> float:
        return float(self.counts.sum())

    @property
    def end(self) -> float:
        """Give the greatest age, which is the unit of time in the formulas."""
        return float(self.ends.max())

    @cached_property
    def pooled(self) -> FailureLog:
        """Give every failure's age, in order, as one log."""
        return FailureLog(np.sort(np.repeat(self.times, self.counts.astype(int))), None, self.end)

    @cached_property
    def free_events(self) -> np.ndarray:
        """Mark the events that precede their system's end, and so fall at random in its span."""
        return np.asarray(self.times < self.ends[self.owners])

    def ended(self, end: float | None) -> tuple["SystemLogs", list[Notice]]:
        """Give the logs as they are fitted, and what was assumed on the way."""
        logs, notes = replace(self, is_open=None), []
        if self.is_open is not None and self.is_open.any():
            names = [name for name, x in zip(self.names, self.is_open, strict=True) if x]
            subject = f"No row ends the observation of {listed(names, 5)}"
            if end is None:
                message = (
                    f"{subject}, so it is taken to stop with the last failure. If a system ran on "
                    "without failure, add a row with its age and failed 0, or give --end."
                )
            else:
                logs = replace(logs, ends=np.where(self.is_open, self._reaching(end), self.ends))
                message = f"{subject}, so it is taken to reach the age {number(end)}."
            notes.append(Notice("end_assumed", message))
        elif self.is_open is not None and end is not None:
            message = "Every system has a row that ends its observation, so the end was not used."
            notes.append(Notice("end_unused", message))
        if (unused := (logs.ends == 0) & (logs.failures == 0)).any():
            logs = logs.without(unused)
            message = f"Left out {counted(int(unused.sum()), 'system')} of age 0."
            notes.append(Notice("rows_dropped", message))
        logs.check_size()
        return logs, notes

    def _reaching(self, end: float) -> Floats:
        assert self.is_open is not None
        for k in np.flatnonzero(self.is_open & (self.ends * (1 - _ROUNDING) > end))[:1]:
            raise InputError(
                f"end: {number(end)} is before the last failure of system {quoted(self.names[k])}, "
                f"at {number(self.ends[k])}. Give the age to which the systems were observed."
            )
        return np.where(end > self.ends * (1 + _ROUNDING), end, self.ends)

    def without(self, dropped: np.ndarray) -> "SystemLogs":
        names = tuple(name for name, x in zip(self.names, dropped, strict=True) if not x)
        owners = (np.cumsum(~dropped) - 1)[self.owners]
        return replace(self, names=names, ends=self.ends[~dropped], owners=owners)

    def check_size(self) -> None:
        problem = None
        if self.total < 2:
            problem = (
                f"a curve cannot be fitted to {counted(self.total, 'failure')}. For a constant "
                "rate, use bayesrel rate or bayesrel fleet."
            )
        elif (self.ends == 0).any() or self.times.max() == 0:
            name = self.names[self.ends.argmin() if self.times.max() else self.owners[0]]
            problem = f"system {quoted(name)} fails only at age 0. Give the age at each failure."
        elif len(self) > MAX_SYSTEMS:
            problem = f"there are more than the limit of {MAX_SYSTEMS:,} systems. Fit a sample."
        elif self.total > MAX_ROWS:
            problem = f"there are more than the limit of {MAX_ROWS:,} failures. Fit fewer systems."
        if problem:
            raise InputError(f"{self.place}: {problem}")

    def describe(self) -> str:
        subject = f"{counted(self.total, 'failure')} of {counted(len(self), 'system')}"
        youngest = f"ages from {number(self.ends.min(), 6)} to" if np.ptp(self.ends) else "age"
        return f"{subject}, observed to {youngest} {number(self.end, 6)}"

    def totals(self) -> dict[str, float]:
        counts = {"rows": len(self.times) + len(self), "failures": int(self.total)}
        return {**counts, "end": self.end, "systems": len(self), "exposure": float(self.ends.sum())}

    def columns(self) -> dict[str, list[Any]]:
        return {
            "system": [*(self.names[k] for k in self.owners), *self.names],
            "time": [*self.times.tolist(), *self.ends.tolist()],
            "failed": [1] * len(self.times) + [0] * len(self),
            "count": [*self.counts.tolist(), *[1.0] * len(self)],
        }

    def warnings(self) -> list[Notice]:
        found = []
        if (factor := float(self.counts @ self.counts) / self.total) >= _CLUSTERED:
            message = (
                f"The {self.total:,.0f} failures came on {len(self.times):,} occasions, and the "
                f"model takes each as independent. Intervals may be {number(factor**0.5, 2)} times "
                "too narrow. To forecast the occasions, give one row for each and no count."
            )
            found.append(Notice("simultaneous_failures", message))
        if len(self) >= 5 and not self.free_events.any():
            message = (
                "Each system's observation ends with its only failure. If those are the lives of "
                "units that are not repaired, fit them as lifetimes."
            )
            found.append(Notice("looks_like_lifetimes", message))
        alike: dict[str, list[str]] = {}
        for name in self.names:
            alike.setdefault(" ".join(name.casefold().split()), []).append(name)
        for names in [names for names in alike.values() if len(names) > 1][:1]:
            message = (
                f"The systems {listed(names)} differ only in case or spacing, and were kept apart. "
                "If they are one, spell them alike."
            )
            found.append(Notice("similar_systems", message))
        return found

    def joined(self, later: "SystemLogs") -> "SystemLogs":
        last = np.zeros(len(self))
        np.maximum.at(last, self.owners, self.times)
        known = dict(
            zip(self.names, zip(last * later.is_relative, self.ends, strict=True), strict=True)
        )
        offsets, reached = floats([known.get(name, (0, 0)) for name in later.names]).T
        times, ends = later.times + offsets[later.owners], later.ends + offsets
        first = ends.copy()
        np.minimum.at(first, later.owners, times)
        for k in np.flatnonzero(first < reached * (1 - _ROUNDING))[:1]:
            raise InputError(
                f"{later.place}: system {quoted(later.names[k])} goes back to {number(first[k])}, "
                f"and its observation had reached {number(reached[k])}. Give only what came later."
            )
        names = [*self.names, *later.names]
        names += [logs.names[k] for logs in (self, later) for k in logs.owners]
        ages = np.concatenate([self.ends, ends, self.times, times])
        counts = np.concatenate([np.zeros(len(self) + len(later)), self.counts, later.counts])
        return replace(SystemLogs.of_rows(names, ages, counts), is_open=None)

    def groups(self) -> Groups:
        import xarray as xr

        coords = {"system": list(self.names)}
        observed = xr.Dataset({"failures": ("system", self.failures.astype(np.int64))}, coords)
        events = {"event_system": self.owners, "event_time": self.times, "event_count": self.counts}
        constant = xr.Dataset({name: ("event", x) for name, x in events.items()}, coords)
        constant["system_end"], constant["levels_vary"] = (
            ("system", self.ends),
            int(self.levels_vary),
        )
        return {"observed_data": observed, "constant_data": constant}

    @classmethod
    def stored(cls, idata: "xr.DataTree") -> "SystemLogs":
        held = idata["constant_data"]
        return cls(
            tuple(map(str, held["system"].to_numpy())),
            floats(held["system_end"]),
            held["event_system"].to_numpy().astype(int),
            floats(held["event_time"]),
            floats(held["event_count"]),
            levels_vary=bool(held["levels_vary"]),
        )
