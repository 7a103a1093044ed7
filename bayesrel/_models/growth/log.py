"""A failure log: the times of failures, or their counts in periods."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from bayesrel._errors import InputError, Notice
from bayesrel._fit.data import Data, Groups, group_of_rows
from bayesrel._models.counts.data import MAX_FAILURES
from bayesrel._models.rate import checked_exposure
from bayesrel._numerics.logs import Floats, floats
from bayesrel._tables import Table
from bayesrel._tables.aliases import RUNNING_TOTAL
from bayesrel._tables.misreadings import column_of_counts
from bayesrel._tables.names import spoken
from bayesrel._text import counted, number, quoted

if TYPE_CHECKING:
    import xarray as xr

LAYOUTS = (
    ("failures", "exposure"),
    ("failures", "time"),
    *((role, *flag) for role in ("interval", "time") for flag in ((), ("failed",), ("censored",))),
    *((role, "system", "count") for role in ("interval", "time")),
)
MAX_ROWS = 100_000
#: So many values in ascending order arise by chance once in 120 tables.
_SUSPICIOUS = 5
#: A sum of intervals differs from the end that a user worked out by about this much.
_ROUNDING = 1e-10


@dataclass(frozen=True, eq=False)
class FailureLog(Data):
    """Each row ends at its time. Without counts, it ends in one failure."""

    times: Floats
    counts: Floats | None = None
    #: The end of observation; None until it is settled.
    given_end: float | None = None
    #: Whether the table gave lengths, which go on from an earlier log's last row.
    is_relative: bool = False
    place: str = "the data"
    #: The time of the table's last row, if that is no failure.
    suspended_at: float | None = None

    @classmethod
    def read(cls, table: Table) -> "FailureLog":
        if table.span is not None:
            if not len(table):
                table.refuse("growth cannot be seen in 0 failures. Use bayesrel rate.")
            return cls(table.amounts("time"), None, table.span, place=table.place())
        if table.has("system") and len(set(table.names("system"))) > 1:
            table.refuse("it has several systems, and this is the log of one. Fit them afresh.")
        if table.has("system") and table.has("time"):
            table = table.take(np.argsort(table.amounts("time"), kind="stable").tolist())
        table = _by_period(table)
        if table.has("exposure"):
            counts, lengths = checked_exposure(table)
            return cls(np.cumsum(lengths), counts, None, True, table.place()).checked(table)
        if table.has("interval"):
            return cls._of_events(table, np.cumsum(table.amounts("interval")))
        times = table.amounts("time")
        for row in (np.flatnonzero(np.diff(times) < 0)[:1] + 1).tolist():
            for doubt in (x for x in table.warnings if x.code == "several_systems"):
                table.refuse(f"the time goes back here. {doubt.message}", row, "time")
            other = "exposure" if table.has("failures") else "interval"
            table.refuse(
                f"{number(times[row])} comes after {number(times[row - 1])}, and times count from "
                f"the start of testing. Sort the rows or, if these are lengths, call the column "
                f"'{other}'.",
                row,
                "time",
            )
        if not table.has("failures"):
            _refuse_other_readings(table, times)
            return cls._of_events(table, times)
        return cls(times, table.counts("failures"), place=table.place()).checked(table)

    @classmethod
    def _of_events(cls, table: Table, times: Floats) -> "FailureLog":
        """A row that is no failure only shows that observation went on until then."""
        if not (counts := counts_of_events(table)).any():
            table.refuse("growth cannot be seen in 0 failures. Use bayesrel rate.")
        last = None if counts[-1] else float(times[-1])
        times = np.repeat(times, counts.astype(int))
        return cls(times, None, None, table.has("interval"), table.place(), last)

    def checked(self, table: Table) -> "FailureLog":
        for row in np.flatnonzero((self.failures > 0) & (self.lengths == 0))[:1].tolist():
            table.refuse(
                "its period has failures but no length. Give the time at which each period "
                "ends, and join periods that are too short to tell apart.",
                row,
                "time" if table.has("time") else "exposure",
            )
        return self

    def __len__(self) -> int:
        return len(self.times)

    @cached_property
    def lengths(self) -> Floats:
        return np.diff(self.times, prepend=0)

    @cached_property
    def starts(self) -> Floats:
        return np.append(0, self.times[:-1])

    @cached_property
    def failures(self) -> Floats:
        return np.ones(len(self)) if self.counts is None else self.counts

    @cached_property
    def total(self) -> float:
        return float(self.failures.sum())

    @property
    def end(self) -> float:
        if self.given_end is not None:
            return self.given_end
        return self.suspended_at or float(self.times[-1])

    @property
    def has_quiet_end(self) -> bool:
        return self.end > float(self.times[-1])

    def ended(self, end: float | None) -> tuple["FailureLog", list[Notice]]:
        """Give the log as it is fitted, and what was assumed on the way."""
        log, last, notes = self, self.suspended_at or float(self.times[-1]), []
        row = "row" if self.suspended_at else "failure" if self.counts is None else "period"
        if self.given_end is None and end is not None and end < last * (1 - _ROUNDING):
            raise InputError(
                f"end: {number(end)} is before the last {row}, at {number(last)}. Give the "
                "whole time of observation, counted from the start of testing."
            )
        if self.given_end is None:
            is_later = end is not None and end > last * (1 + _ROUNDING)
            log = replace(log, given_end=end if is_later else last)
            if end is None and not self.suspended_at:
                message = (
                    f"No end was given: observation is taken to stop with the last {row}. If "
                    "testing went on without failure, give its end with --end."
                )
                notes.append(Notice("end_assumed", message))
        if self.counts is not None and (empty := self.lengths == 0).any() and last > 0:
            log = replace(log, times=self.times[~empty], counts=self.counts[~empty])
            message = f"Left out {counted(int(empty.sum()), 'period')} of no length."
            notes.append(Notice("rows_dropped", message))
        log.check_size()
        return log, notes

    def check_size(self) -> None:
        way_out = "For a constant rate, use bayesrel rate."
        problem = None
        if self.total < 2:
            problem = f"growth cannot be seen in {counted(self.total, 'failure')}. {way_out}"
        elif self.times[-1] == 0:
            problem = "every failure is at time 0. Give the time that each took."
        elif len(self) + self.has_quiet_end < 2:
            problem = f"growth cannot be seen in one period. Give two or more. {way_out}"
        elif len(self) > MAX_ROWS:
            problem = f"there are more than the limit of {MAX_ROWS:,} rows. Count by periods."
        elif self.total > MAX_FAILURES:
            problem = "there are more than the limit of 1e12 failures. Check the counts."
        if problem:
            raise InputError(f"{self.place}: {problem}")

    @cached_property
    def periods(self) -> tuple[Floats, Floats, Floats]:
        """Give the starts, lengths and counts, with any failure-free end as one more period."""
        rows = self.starts, self.lengths, self.failures
        if not self.has_quiet_end:
            return rows
        starts, lengths, counts = map(
            np.append, rows, (self.times[-1], self.end - self.times[-1], 0)
        )
        return starts, lengths, counts

    def describe(self) -> str:
        periods = "" if self.counts is None else f", in {len(self):,} periods"
        return f"{counted(self.total, 'failure')} by time {number(self.end, 8)}{periods}"

    def totals(self) -> dict[str, float]:
        return {"rows": len(self), "failures": int(self.total), "end": self.end}

    def columns(self) -> dict[str, list[Any]]:
        counts = {} if self.counts is None else {"failures": self.counts.tolist()}
        return {"time": self.times.tolist(), **counts}

    def warnings(self) -> list[Notice]:
        """Warn of a cumulative column under the name of one that is not."""
        slack = _ROUNDING * self.end
        suspects = {}
        if self.is_relative and _is_ascending(self.lengths, slack):
            suspects["intervals" if self.counts is None else "periods' lengths"] = (
                "If they count from the start of testing, call the column 'time'."
            )
        if self.counts is not None and _is_ascending(self.counts, 0):
            suspects["counts"] = "If they are running totals, give each period's own count."
        found = [
            Notice("looks_cumulative", f"The {what} never fall, as if they were cumulative. {fix}")
            for what, fix in suspects.items()
        ]
        if self.counts is None and len(self) > 3 and np.ptp(self.lengths) <= slack:
            message = (
                "The times are evenly spaced, as if they were the ends of periods. If they are, "
                "name the column of their counts: --column failures=HEADER."
            )
            found.append(Notice("looks_like_periods", message))
        return found

    def _refuse_as_past(self, later: "FailureLog", time: float) -> NoReturn:
        raise InputError(
            f"{later.place}: it goes back to {number(time)}, and observation had already reached "
            f"{number(self.end)}. Give only what came later."
        )

    def joined(self, later: "FailureLog") -> "FailureLog":
        if later.counts is not None and later.total == 0:
            end = later.end + self.end * later.is_relative
            if end < self.end:
                self._refuse_as_past(later, end)
            return replace(self, given_end=end)
        if (self.counts is None) != (later.counts is None):
            raise InputError(
                f"{later.place}: times of failures and counts in periods cannot be mixed. Give "
                "the new data in the form of the old."
            )
        starts, lengths, counts = self.periods
        old = self.times if self.counts is None else starts + lengths
        times = later.times + old[-1] * later.is_relative
        is_too_early = times[0] < self.end * (1 - _ROUNDING)
        if is_too_early or (later.counts is not None and times[0] <= self.end and later.counts[0]):
            self._refuse_as_past(later, times[0])
        every = None if later.counts is None else np.append(counts, later.counts)
        end = max(later.end + float(old[-1]) * later.is_relative, self.end)
        return FailureLog(np.append(old, times), every, end)

    @property
    def observed(self) -> tuple[str, str, Floats]:
        """Give the name, dimension and values of what a PyMC model observes."""
        if self.counts is None:
            return "time", "failure", self.times
        return "failures", "period", self.periods[2]

    def dataset(self, values: np.ndarray, like: "xr.Dataset | None" = None) -> "xr.Dataset":
        name, dimension, _ = self.observed
        return group_of_rows(name, dimension, values, like)

    def groups(self) -> Groups:
        import xarray as xr

        values = self.observed[2]
        constant = xr.Dataset({"end": self.end, "from_lengths": int(self.is_relative)})
        if self.counts is not None:
            constant["row_end"] = ("row", self.times)
        observed = self.dataset(values if self.counts is None else values.astype(np.int64))
        return {"observed_data": observed, "constant_data": constant}

    @classmethod
    def stored(cls, idata: "xr.DataTree") -> "FailureLog":
        constant, observed = idata["constant_data"], idata["observed_data"]
        end, is_relative = float(floats(constant["end"])), bool(constant["from_lengths"])
        if "row_end" not in constant:
            return cls(floats(observed["time"]), None, end, is_relative)
        times = floats(constant["row_end"])
        return cls(times, floats(observed["failures"])[: len(times)], end, is_relative)


def counts_of_events(table: Table) -> Floats:
    """Give the number of failures at each row's time."""
    failed, counts = table.failed(), np.ones(len(table))
    if table.has("count"):
        # A row that is no failure may leave its count empty.
        counts[failed] = table.take(np.flatnonzero(failed).tolist()).counts("count")
        if counts[failed].sum() > MAX_ROWS:
            table.refuse(
                f"there are more than the limit of {MAX_ROWS:,} failures. Check the counts."
            )
    return floats(counts * failed)


def _by_period(table: Table) -> Table:
    """Replace a running total of failures by each period's own count."""
    if not (
        table.has("failures")
        and RUNNING_TOTAL.fullmatch(spoken(header := table.header("failures")))
    ):
        return table
    counts = np.diff(table.counts("failures"), prepend=0)
    for row in np.flatnonzero(counts < 0)[:1].tolist():
        table.refuse(
            "a running total cannot fall. If these are counts by period, call them 'failures'.",
            row,
            "failures",
        )
    return replace(table, columns={**table.columns, header: counts.tolist()})


def _refuse_other_readings(table: Table, times: Floats) -> None:
    """Beside `time`, a column that is left unused can change what each row means."""
    for header in (header for header in table.columns if header.strip().casefold() == "interval"):
        sums = np.cumsum(table.loosely(header))
        if not (np.isnan(sums[-1]) or np.allclose(sums, times, 0.01, 0.01 * times[-1])):
            table.refuse(
                f"the intervals add up to {number(sums[-1], 6)}, and the times end at "
                f"{number(times[-1], 6)}. Remove the column that is wrong."
            )
    if counts := column_of_counts(table):
        table.refuse(
            f"column {quoted(counts)} looks like counts, and without it each row is one failure. "
            f"Give --column {quoted(f'failures={counts}')}, or --column "
            f"{quoted(f'ignore={counts}')}."
        )


def _is_ascending(values: Floats, slack: float) -> bool:
    """Tell whether the values never fall, and rise too often for chance to be the cause."""
    steps = np.diff(values)
    return bool((steps >= -slack).all() and (steps > slack).sum() >= _SUSPICIOUS - 1)
