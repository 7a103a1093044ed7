"""What would have been forecast from earlier cuts of a log, and what then happened."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayesrel._errors import Notice
from bayesrel._fit.solution import Listing
from bayesrel._models.growth.log import FailureLog
from bayesrel._numerics.distribution import Distribution
from bayesrel._posterior.predictive import MAX_PREDICTED, FailureCount, has_interval
from bayesrel._text import interval_label, number

#: As shares of the log: where each forecast is made, and how far it reaches. Their horizons run
#: from a third of the time tested to as long again.
_SPANS = ((0.25, 0.5), (0.5, 1.0), (0.75, 1.0))
#: Before so many failures, a forecast would be the prior's.
_FEWEST = 3
#: A count within this share of the real one is scored as right: no forecast resolves a large one.
_CLOSE = 0.02
#: The share of right models that may be said to fail.
_SIGNIFICANCE = 0.05


@dataclass(frozen=True, eq=False)
class Cut:
    """The start of a log, and the failures that followed it up to a later time."""

    seen: FailureLog
    until: float
    failures: float

    @property
    def horizon(self) -> float:
        return self.until - self.seen.end


def cuts(log: FailureLog) -> list[Cut]:
    """Cut the log at a few times, in order. Counts are cut where a period ends."""
    found: dict[float, Cut] = {}
    for span in _SPANS:
        start, stop = (_nearest_edge(log, share * log.end) for share in span)
        rows, later = np.searchsorted(log.times, [start, stop], side="right").tolist()
        if log.failures[:rows].sum() < _FEWEST or rows < 2 or log.times[rows - 1] == 0:
            continue
        counts = None if log.counts is None else log.counts[:rows]
        seen = replace(log, times=log.times[:rows], counts=counts, given_end=start)
        if start < stop:
            found[start] = Cut(seen, stop, float(log.failures[rows:later].sum()))
    return list(found.values())


def _nearest_edge(log: FailureLog, time: float) -> float:
    if log.counts is None or time >= log.times[-1]:
        return time
    return float(log.times[np.abs(log.times - time).argmin()])


class Backtest:
    """`forecasts` are the posteriors of the failures expected after each cut."""

    def __init__(self, cuts: Sequence[Cut], forecasts: Iterable[Distribution]) -> None:
        self.cuts, self.forecasts = cuts, list(forecasts)
        self.counts = [FailureCount(forecast, 1, "exact") for forecast in self.forecasts]

    @cached_property
    def probabilities(self) -> list[float]:
        """Give the probability that each forecast gave to a count close to the real one."""
        found = []
        for cut, count in zip(self.cuts, self.counts, strict=True):
            slack = math.floor(_CLOSE * cut.failures)
            lower, upper = cut.failures - slack - 1, min(cut.failures + slack, MAX_PREDICTED)
            is_low = count.cdf(upper) < 0.5
            within = (
                count.cdf(upper) - count.cdf(lower) if is_low else count.sf(lower) - count.sf(upper)
            )
            found.append(max(within, 0.0))
        return found

    @cached_property
    def tails(self) -> list[float]:
        """Give the probability that each gave to a count so far out, on that side."""
        pairs = zip(self.cuts, self.counts, strict=True)
        return [min(x.cdf(cut.failures), x.sf(cut.failures - 1)) for cut, x in pairs]

    def held(self, level: float) -> list[bool]:
        return [tail >= (1 - level) / 2 for tail in self.tails]

    def rows(self, level: float) -> list[dict[str, Any]]:
        rows = []
        each = zip(self.cuts, self.counts, self.tails, self.held(level), strict=True)
        for cut, count, tail, held in each:
            lower, upper = count.interval(level) if has_interval(count, level) else (None, None)
            rows.append(
                {
                    "cut": cut.seen.end,
                    "until": cut.until,
                    "failures_before": int(cut.seen.total),
                    "lower": lower,
                    "upper": upper,
                    "failures": int(cut.failures),
                    "held": held,
                    "tail_probability": tail,
                }
            )
        return rows

    def listings(self, level: float) -> list[Listing]:
        rows = [
            [
                f"at {number(row['cut'], 6)}",
                number(row["until"], 6),
                f"{row['lower']:,.0f} to {row['upper']:,.0f}"
                if row["upper"] is not None
                else f"reaches beyond {number(MAX_PREDICTED)}",
                f"{row['failures']:,}",
                "held" if row["held"] else "missed",
            ]
            for row in self.rows(level)
        ]
        header = ["backtest", "up to", interval_label(level), "failures", "outcome"]
        return [Listing(header, rows, range(len(rows)))] if rows else []

    def warnings(self, advice: str) -> list[Notice]:
        if 2 * len(self.cuts) * min(self.tails, default=1) >= _SIGNIFICANCE or not self.cuts:
            return []
        message = (
            "The backtest fails: fitted to the start of this log, the model all but ruled out the "
            f"number of failures that followed. {advice}"
        )
        return [Notice("backtest_failed", message)]
