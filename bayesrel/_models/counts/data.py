"""Failure counts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from bayesrel._errors import InputError, Notice
from bayesrel._fit.data import Data, Groups
from bayesrel._models.counts import pooling
from bayesrel._numerics.logs import Floats, floats
from bayesrel._numerics.scales import RATE, Scale
from bayesrel._tables.cells import MAX_COUNT
from bayesrel._text import counted, number

if TYPE_CHECKING:
    import xarray as xr

#: Beyond this, rounding in the log likelihood starts to show in the draws.
MAX_FAILURES = 1e12


def exposure_name(scale: Scale) -> str:
    return "exposure" if scale is RATE else "demands"


def unconstrained_draws(scale: Scale, posterior: "xr.Dataset") -> Floats:
    """Give the parameter's draws on the unconstrained scale, where they do not underflow."""
    if scale.unconstrained_name in posterior:
        return floats(posterior[scale.unconstrained_name])
    return scale.to_unconstrained(posterior[scale.name])


def draw_failures(
    scale: Scale, u: Floats, exposure: Floats, rng: np.random.Generator
) -> np.ndarray:
    return draw_counts(scale, scale.value(u), exposure, rng)


@np.errstate(over="ignore")
def draw_counts(
    scale: Scale, values: Floats, exposure: Floats, rng: np.random.Generator
) -> np.ndarray:
    if scale is RATE:
        # NumPy's limit, far above any count that a table may hold.
        return np.asarray(rng.poisson(np.minimum(values * exposure, 9e18)))
    return np.asarray(rng.binomial(exposure.astype(np.int64), values))


@dataclass(frozen=True, eq=False)
class Counts(Data):
    """Rows of failures in an exposure (time or demands) and, for rates, times between failures."""

    scale: Scale
    failures: Floats
    exposure: Floats
    intervals: Floats = field(default_factory=lambda: np.empty(0))
    #: Where the rows came from, for messages.
    place: str = "the data"
    #: What a dated log's times showed, of which only the totals are kept.
    doubts: Sequence[Notice] = ()

    def __post_init__(self) -> None:
        if self.total_failures > MAX_FAILURES:
            raise InputError(
                f"{self.place}: the failures add up to more than the limit of 1e12. Check them."
            )
        if self.scale is not RATE and self.total_exposure > MAX_COUNT:
            raise InputError(
                f"{self.place}: the demands add up to more than the limit of 9e15. Fit a rate."
            )

    @cached_property
    def total_failures(self) -> float:
        return float(self.failures.sum()) + len(self.intervals)

    @cached_property
    def total_exposure(self) -> float:
        return math.fsum([*self.exposure.tolist(), *self.intervals.tolist()])

    def __len__(self) -> int:
        return len(self.failures) + len(self.intervals)

    def describe(self) -> str:
        total = self.total_exposure
        run = f"exposure {number(total, 8)}" if self.scale is RATE else counted(total, "demand")
        rows = f", pooled from {len(self):,} rows" if len(self) > 1 else ""
        return f"{counted(self.total_failures, 'failure')} in {run}{rows}"

    def totals(self) -> dict[str, float]:
        total = self.total_exposure if self.scale is RATE else int(self.total_exposure)
        failures = int(self.total_failures)
        return {"rows": len(self), "failures": failures, exposure_name(self.scale): total}

    def columns(self) -> dict[str, list[Any]]:
        # An interval is a row with one failure.
        failures = [*self.failures.tolist(), *[1.0] * len(self.intervals)]
        if not len(self.failures):
            return {"interval": self.intervals.tolist()}
        sizes = [*self.exposure.tolist(), *self.intervals.tolist()]
        return {"failures": failures, exposure_name(self.scale): sizes}

    def warnings(self) -> list[Notice]:
        if self.total_exposure == 0:
            return [Notice("no_exposure", "Nothing was run, so these data tell nothing.")]
        if len(self) == 1:
            return []
        ages = np.append(self.intervals, self.exposure[self.failures == 0])
        return [
            *pooling.wear_out_warnings(ages, np.arange(len(ages)) < len(self.intervals)),
            *pooling.row_warnings(self.scale, self.failures, self.exposure),
            *pooling.interval_warnings(self.intervals),
        ]

    def joined(self, later: "Counts") -> "Counts":
        return Counts(
            self.scale,
            np.append(self.failures, later.failures),
            np.append(self.exposure, later.exposure),
            np.append(self.intervals, later.intervals),
        )

    def informative(self) -> "Counts":
        """Leave out the rows in which nothing was run, on which ArviZ's LOO would fail."""
        run = self.exposure > 0
        if run.all() or self.total_exposure == 0:
            return self
        return replace(self, failures=self.failures[run], exposure=self.exposure[run])

    def _pointwise_log_likelihood(self, u: ArrayLike) -> dict[str, Floats]:
        u = floats(u)[..., None]
        return {
            "failures": self.scale.log_likelihood(self.failures, self.exposure, u),
            "interval": u - self.scale.hazard(u) * self.intervals,
        }

    def log_likelihood(self, u: float) -> float:
        """The log probability of the rows as they stand, with every constant."""
        return sum(float(terms.sum()) for terms in self._pointwise_log_likelihood(u).values())

    def coordinates(self) -> dict[str, range]:
        sizes = {"row": len(self.failures), "failure": len(self.intervals)}
        return {name: range(1, size + 1) for name, size in sizes.items() if size}

    def _dataset(self, arrays: dict[str, np.ndarray], like: "xr.Dataset | None") -> "xr.Dataset":
        import xarray as xr

        leading = () if like is None else ("chain", "draw")
        coordinates = self.coordinates()
        variables = {}
        for name, values in arrays.items():
            dimension = "failure" if name == "interval" else "row"
            if dimension in coordinates:
                dims = (*leading, dimension)
                coords = {
                    **{d: like[d] for d in leading if like},
                    dimension: coordinates[dimension],
                }
                variables[name] = xr.DataArray(values, coords, dims)
        return xr.Dataset(variables, attrs={"sample_dims": list(leading)} if leading else {})

    def groups(self) -> Groups:
        observed = {"failures": self.failures.astype(np.int64), "interval": self.intervals}
        return {
            "observed_data": self._dataset(observed, None),
            "constant_data": self._dataset({exposure_name(self.scale): self.exposure}, None),
        }

    @np.errstate(over="ignore")
    def pointwise_groups(self, posterior: "xr.Dataset", rng: np.random.Generator) -> Groups:
        u = unconstrained_draws(self.scale, posterior)
        waits = rng.standard_exponential((*u.shape, len(self.intervals)))
        predicted = {
            "failures": draw_failures(self.scale, u[..., None], self.exposure, rng),
            "interval": waits * np.exp(-u[..., None]),
        }
        return {
            "log_likelihood": self._dataset(self._pointwise_log_likelihood(u), posterior),
            "posterior_predictive": self._dataset(predicted, posterior),
        }
