"""The frame of a model with one rate or probability."""

from abc import abstractmethod
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from bayesrel._errors import InputError, Notice
from bayesrel._families.counts.data import Counts, draw_failures, exposure_name, line_draws
from bayesrel._families.counts.solution import CountSolution, checked_target
from bayesrel._inference import options
from bayesrel._inference.draws import DrawnDistribution
from bayesrel._inference.model import Model
from bayesrel._inference.progress import progress
from bayesrel._inference.sampling import Blueprint
from bayesrel._inference.simulation import draw_from_prior
from bayesrel._numerics.conjugate import normalised
from bayesrel._numerics.distribution import ExactDistribution
from bayesrel._numerics.logs import floats
from bayesrel._numerics.scales import RATE, Scale
from bayesrel._tables import read_table
from bayesrel._text import number, quoted
from bayesrel.priors import Prior
from bayesrel.priors._resolve import resolve, spelled_out

if TYPE_CHECKING:
    import pandas as pd
    import pymc as pm
    import xarray as xr


class CountModel(Model[Counts]):
    _scale: ClassVar[Scale]

    def __init__(self, prior: Prior | str | None = None) -> None:
        super().__init__(prior)
        self._resolved = resolve(self.prior, self._scale)

    @abstractmethod
    def _declare_likelihood(self, u: Any, variables: Mapping[str, Any]) -> None:
        """Add the observed variables to the current PyMC model, given the parameter's line."""

    def _explicit_prior(self) -> Prior:
        return spelled_out(self.prior, self._scale)

    def _prior_warnings(self) -> list[Notice]:
        return self._resolved.warnings()

    def _questions(self, mission: Any, target: Any, level: float) -> options.Questions:
        return options.Questions(
            options.checked_numbers("mission", mission, whole=self._scale is not RATE),
            tuple(
                checked_target(self._scale, x) for x in options.checked_numbers("target", target)
            ),
            options.checked_level(level),
        )

    def _solve(self, data: Counts) -> CountSolution:
        kernel, failures = self._resolved.kernel(), data.total_failures
        survived = float(self._scale.survived(failures, data.total_exposure))
        posterior = normalised(kernel.after(failures, survived))
        if posterior is None:
            lacking, way_out = (
                ("failure", "Use jeffreys, or a gamma prior whose shape a is above 0.")
                if kernel.power + failures == 0
                else ("exposure", "Give some exposure, or a gamma prior whose rate b is above 0.")
            )
            raise InputError(
                f"{data.place}: with no {lacking}, the posterior under the prior "
                f"{quoted(self.prior)} is improper. {way_out}"
            )

        return CountSolution(posterior, partial(self._log_evidence, data, posterior))

    def _log_evidence(self, data: Counts, posterior: ExactDistribution) -> float | None:
        prior = normalised(self._resolved.kernel())
        if prior is None:
            return None
        if data.total_failures == 0:
            return prior.log_reliability(data.total_exposure) if data.total_exposure else 0.0
        return prior.log_evidence(posterior, data.log_likelihood)

    def _solve_from_draws(self, posterior: "xr.Dataset") -> CountSolution:
        return CountSolution(DrawnDistribution(self._scale, line_draws(self._scale, posterior)))

    def _blueprint(self, data: Counts, solution: CountSolution, reduced: bool) -> Blueprint:
        with progress("Loading PyMC"):
            import pymc as pm

            from bayesrel._inference import prior_variable, stretch

        posterior = solution.posterior
        bounded = stretch.is_bounded(posterior)
        rows = data.pooled() if reduced else data
        columns = {
            "observed_failures": (rows.failures.astype(np.int64), "row"),
            exposure_name(self._scale): (rows.exposure, "row"),
            "observed_interval": (rows.intervals, "failure"),
        }
        columns = {name: column for name, column in columns.items() if len(column[0])}
        inputs = {
            **prior_variable.prior_inputs(self._resolved),
            **prior_variable.stretch_inputs(posterior),
            **{name: values for name, (values, _) in columns.items()},
        }

        def build() -> "pm.Model":
            with pm.Model(coords=rows.coordinates(), model=None) as model:
                u = prior_variable.declare_prior(self._resolved, bounded, inputs)
                variables = {
                    name: pm.Data(name, values, dims=dimension)
                    for name, (values, dimension) in columns.items()
                }
                self._declare_likelihood(u, variables)
            return model

        structure = (type(self), self._resolved.density, bounded, len(rows.failures), len(rows))
        return Blueprint(structure, inputs, build)

    def _counts(self, failures: Any, intervals: Any, exposures: Mapping[Any, Any]) -> Counts:
        """Data as a PyMC model or a saved fit holds them; either kind of row may be None."""
        if failures is None and intervals is None:
            raise InputError("its data are missing. Fit the model again.")
        rows = ([], []) if failures is None else (failures, exposures[exposure_name(self._scale)])
        waits = floats([] if intervals is None else intervals)
        return Counts(self._scale, floats(rows[0]), floats(rows[1]), waits)

    def _from_groups(self, idata: "xr.DataTree") -> Counts:
        # By name and dimension, since an extension may observe an "interval" of its own.
        observed = {(name, *v.dims): v for name, v in idata["observed_data"].data_vars.items()}
        failures = observed.get(("failures", "row"))
        intervals = observed.get(("interval", "failure"))
        return self._counts(failures, intervals, idata["constant_data"].data_vars)

    def _from_pymc(self, model: "pm.Model") -> Counts:
        from bayesrel._inference.prior_variable import is_declared_by

        if not is_declared_by(self._resolved, model):
            raise InputError(
                f"model: it does not come from build() of {self!r}. Pass it to the fit() of the "
                "model that built it."
            )
        data = {variable.name: variable.get_value() for variable in model.data_vars}
        return self._counts(data.get("observed_failures"), data.get("observed_interval"), data)

    def _to_mapping(self, data: Counts) -> Mapping[str, Any]:
        rows = data.pooled() if len(data.intervals) else data
        return {"failures": rows.failures, exposure_name(self._scale): rows.exposure}

    def _simulate(
        self, exposure: ArrayLike, truth: float | None, seed: int | None
    ) -> "pd.DataFrame":
        import pandas as pd

        scale, name = self._scale, exposure_name(self._scale)
        table = read_table({name: exposure}, [(name,)])
        amounts = table.amounts(name) if scale is RATE else table.counts(name)
        seed = options.checked_seed(seed)
        rng = np.random.default_rng(seed)
        if truth is None:
            u = draw_from_prior(self._resolved, rng)
            truth = float(scale.value(u))
        else:
            truth = options.checked_number(scale.name, truth)
            if scale is not RATE and truth > 1:
                raise InputError(f"probability: {number(truth)} is above 1. Give one from 0 to 1.")
            u = scale.to_line(truth)
        if scale is RATE and truth * amounts.max() > 1e18:
            raise InputError(
                "exposure: more than the limit of 1e18 failures are expected. Lower it."
            )
        frame = pd.DataFrame(
            {
                "failures": draw_failures(scale, u, amounts, rng),
                name: amounts if scale is RATE else amounts.astype(np.int64),
                f"simulated_{scale.name}": truth,
            }
        )
        frame.attrs["seed"] = seed
        return frame
