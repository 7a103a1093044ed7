"""The claims at or above a threshold."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from bayesrel._errors import InputError, Notice
from bayesrel._fit.data import Data, Groups, group_of_rows
from bayesrel._numerics.logs import Floats, floats
from bayesrel._tables import Table
from bayesrel._text import amount, counted, figure, number

LAYOUTS = (("cost", "year", "censored"), ("cost", "year"), ("cost", "censored"), ("cost",))
_MOST_YEARS = 10_000


@dataclass(frozen=True, eq=False)
class Claims(Data):
    costs: Floats
    #: Whether the true cost was at least the one recorded.
    censored: np.ndarray
    years: Floats | None
    threshold: float
    #: The first and last year of the table, claims below the threshold included.
    span: tuple[float, float] | None = None
    below: int = 0
    #: The length of observation, if it was given apart from the table.
    given_years: float | None = None
    place: str = "the data"

    @classmethod
    def read(cls, table: Table, threshold: float, given_years: float | None) -> "Claims":
        costs = table.amounts("cost")
        flags = ~table.failed()
        years = table.counts("year") if table.has("year") else None
        span = None
        if years is not None:
            every = np.append(years, table.years)
            span = float(every.min()), float(every.max())
        if span and span[1] - span[0] > _MOST_YEARS:
            table.refuse(
                f"the years run from {span[0]:.0f} to {span[1]:.0f}. Give calendar years, such as "
                "1998.",
                role="year",
            )
        kept = costs >= threshold
        years = None if years is None else years[kept]
        below, place = int((~kept).sum()), table.place()
        return cls(costs[kept], flags[kept], years, threshold, span, below, given_years, place)

    def __len__(self) -> int:
        return len(self.costs)

    @cached_property
    def log_ratios(self) -> Floats:
        return np.log1p((self.costs - self.threshold) / self.threshold)

    @cached_property
    def exact_count(self) -> int:
        return int((~self.censored).sum())

    @cached_property
    def log_sum(self) -> float:
        return float(self.log_ratios.sum())

    @property
    def period(self) -> float | None:
        """Give the number of years observed, if it is known."""
        return self.given_years or (self.span and self.span[1] - self.span[0] + 1)

    def by_claim(self, log_shape: Floats) -> Floats:
        """Give each claim's log likelihood, along a new last axis."""
        u = log_shape[..., None]
        return np.where(self.censored, 0, u - np.log(self.costs)) - np.exp(u) * self.log_ratios

    def log_likelihood(self, log_shape: float) -> float:
        return float(self.by_claim(floats(log_shape)).sum())

    def checked(self) -> list[Notice]:
        """Refuse what cannot be fitted, and say what was left out."""
        if not self.log_sum > 0:
            raise InputError(
                f"{self.place}: no claim is above the threshold, {number(self.threshold)}. Lower "
                "it, and check that it is in the costs' unit."
            )
        if self.given_years and self.span and self.given_years <= self.span[1] - self.span[0] - 1:
            raise InputError(
                f"years: {number(self.given_years)} is too few for claims from {self.span[0]:.0f} "
                f"to {self.span[1]:.0f}. Give the whole time observed, or leave it out."
            )
        message = f"Left out {counted(self.below, 'claim')} below the threshold."
        return [Notice("below_threshold", message)] if self.below else []

    def describe(self) -> str:
        censored = len(self) - self.exact_count
        text = f"{counted(len(self), 'claim')} of {amount(self.threshold)} or more"
        return text + f", {censored:,} censored" * bool(censored)

    def totals(self) -> dict[str, float]:
        return {
            "rows": len(self),
            "claims": len(self),
            "censored": len(self) - self.exact_count,
            "below_threshold": self.below,
            "total_cost": float(self.costs.sum()),
            "sum_log_ratio": self.log_sum,
        }

    def columns(self) -> dict[str, list[Any]]:
        columns = {"cost": self.costs.tolist()}
        columns |= {} if self.years is None else {"year": self.years.tolist()}
        return columns | (
            {"censored": floats(self.censored).tolist()} if self.censored.any() else {}
        )

    def warnings(self) -> list[Notice]:
        top = self.costs.max()
        if (tied := int(((self.costs == top) & ~self.censored).sum())) < 2:
            return []
        message = (
            f"{tied:,} claims cost exactly {number(top)}, the most of all. If that is a policy "
            "limit, mark them in a column 'censored', or the tail will be understated."
        )
        return [Notice("looks_capped", message)]

    def yearly_warnings(self) -> list[Notice]:
        """Warn if the counts vary more between years than a Poisson frequency lets them."""
        if self.years is None or self.span is None or self.span[1] == self.span[0]:
            return []
        length = int(self.span[1] - self.span[0]) + 1
        counts = np.bincount((self.years - self.span[0]).astype(int), minlength=length)
        # The likelihood ratio, since Pearson's statistic raises false alarms on small counts.
        deviance = 2 * special.xlogy(counts, counts / counts.mean()).sum()
        factor = counts.var(ddof=1) / counts.mean()
        if special.chdtrc(length - 1, min(deviance, factor * (length - 1))) > 0.005:
            return []
        message = (
            f"The yearly counts vary {figure(factor, 2)} times as much as Poisson counts would, so "
            "the yearly loss is too narrow. Look for a trend or part years, or give a wider "
            "--frequency."
        )
        return [Notice("overdispersion", message)]

    def joined(self, later: "Claims") -> "Claims":
        if self.given_years:
            raise InputError(
                "update: the years observed would change too. Fit all the claims with the new "
                "number of years, or use a column 'year'."
            )
        years = span = None
        if self.years is not None and later.years is not None:
            ends = [*(self.span or ()), *(later.span or ())]
            years, span = np.append(self.years, later.years), (min(ends), max(ends))
        elif self.years is not None or later.years is not None:
            raise InputError(f"{later.place}: give the column 'year' in both tables or neither.")
        costs, flags = np.append(self.costs, later.costs), np.append(self.censored, later.censored)
        below = self.below + later.below
        return replace(self, costs=costs, censored=flags, years=years, span=span, below=below)

    def constants(self) -> dict[str, Any]:
        """Give what a PyMC model and a saved fit hold beside the costs."""
        first, last = self.span or (math.nan, math.nan)
        years = {"year": self.years, "first_year": first, "last_year": last}
        own = {"censored": self.censored.astype(np.int8), "below_threshold": self.below}
        return own | ({} if self.years is None else years)

    def groups(self) -> Groups:
        import xarray as xr

        constant = {k: ("claim", x) if np.ndim(x) else x for k, x in self.constants().items()}
        return {
            "observed_data": group_of_rows("cost", "claim", self.costs),
            "constant_data": xr.Dataset(constant),
        }

    @classmethod
    def stored(cls, costs: Any, held: Any, threshold: float, given_years: float | None) -> "Claims":
        years = span = None
        if "year" in held:
            years, span = (
                floats(held["year"]),
                (float(held["first_year"]), float(held["last_year"])),
            )
        flags, below = floats(held["censored"]) > 0, int(held["below_threshold"])
        return cls(floats(costs), flags, years, threshold, span, below, given_years)
