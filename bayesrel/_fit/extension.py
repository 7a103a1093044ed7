"""PyMC models that a user has written, or has extended past the exact route."""

import logging
import math
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel._errors import InputError, Notice
from bayesrel._fit.record import Record
from bayesrel._numerics.logs import floats
from bayesrel._parallel.progress import progress
from bayesrel._posterior.posterior import Points
from bayesrel._posterior.quantity import Quantity, override_moments
from bayesrel._sampling.check import diagnose
from bayesrel._sampling.nuts import (
    CAREFUL,
    SamplerError,
    compile_model,
    divergences_of,
    sample_compiled,
    second_run_notes,
)
from bayesrel._sampling.second_route import scalar_draws, second_route
from bayesrel._text import counted, listed

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

#: Rows times draws up to which `idata` holds the pointwise groups: 320 MB.
MAX_POINTWISE_CELLS = 20_000_000
POINTWISE_OMITTED = Notice(
    "pointwise_omitted",
    "The draws come without anything that has a value for each row, as rows times "
    f"draws exceed {MAX_POINTWISE_CELLS:,}. Ask for fewer draws to have them.",
)
#: The target acceptance rate of NUTS' first run.
_ACCEPTANCE = 0.9
_FEW_PARAMETERS = 100


def doubt_moments(drawn: Quantity, before: Quantity) -> None:
    """Leave undefined each moment that was infinite before the extension.

    The extension may have cut off the tail that made it so, but draws cannot show that it has.
    """
    pairs = (drawn.mean(), before.mean()), (drawn.sd(), before.sd())
    override_moments(drawn, *(math.nan if math.isinf(y) and x != y else x for x, y in pairs))


def heavy_tail_warnings(quantities: Mapping[str, Quantity]) -> list[Notice]:
    if not (heavy := [name for name, quantity in quantities.items() if math.isnan(quantity.sd())]):
        return []
    message = (
        f"The tails of {listed(heavy)} are so heavy that a mean or standard deviation may be "
        "infinite; those in doubt are left undefined. Use quantiles."
    )
    return [Notice("heavy_tail", message)]


@contextmanager
def _quiet_pymc() -> Iterator[None]:
    logger = logging.getLogger("pymc")
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The effect of Potentials|Numba will use object mode")
            yield
    finally:
        logger.setLevel(level)


@contextmanager
def _without_initial_values(model: "pm.Model") -> Iterator[None]:
    """PyMC refuses to work out the pointwise likelihood of a model that has any."""
    given = dict(model.rvs_to_initial_values)
    model.rvs_to_initial_values.update(dict.fromkeys(given))
    try:
        yield
    finally:
        model.rvs_to_initial_values.update(given)


def _is_ridge(compiled: Any, trace: "xr.DataTree") -> bool:
    """Whether the parameters are so correlated that a diagonal mass matrix mixes slowly."""
    draws = np.concatenate(list(floats(trace["sample_stats"]["unconstrained_draw"])))
    if not 1 < draws.shape[1] <= min(_FEW_PARAMETERS, len(draws) / 10):
        return False
    # Where a density is level, as an improper one may be, nutpie's other mass matrix breaks down.
    if not all(compiled.logp_and_gradient(x.copy())[1].all() for x in draws[:: len(draws) // 100]):
        return False
    with np.errstate(all="ignore"):
        correlation = np.nan_to_num(np.corrcoef(draws.T))
    return bool(0 < np.linalg.eigvalsh(correlation)[0] < 0.05)


def _sampled(model: "pm.Model", record: Record) -> tuple["xr.DataTree", list[Notice], int]:
    """The draws, a note if they come from a second run, and the first run's divergences."""
    compiled = compile_model(model)
    run = partial(sample_compiled, compiled, record.draws, record.seed, 1000)
    trace = run(_ACCEPTANCE, store_unconstrained=True)
    divergences, is_ridge = divergences_of(trace), _is_ridge(compiled, trace)
    if not (notes := second_run_notes(divergences, is_ridge)):
        return trace, [], 0
    trace = run(
        CAREFUL if divergences else _ACCEPTANCE,
        adaptation="low_rank" if is_ridge else "diag",
        store_unconstrained=True,
    )
    return trace, notes, divergences


def _add_groups(trace: "xr.DataTree", model: "pm.Model", seed: int) -> list[Notice]:
    """Add the data and what ArviZ needs for each row, with a note on anything left out."""
    import pymc as pm
    from pymc.backends import arviz

    coords, dims = arviz.coords_and_dims_for_inferencedata(model)
    observed = arviz.find_observations(model)
    for name, own in (("observed_data", observed), ("constant_data", arviz.find_constants(model))):
        trace[name] = arviz.dict_to_dataset(own, coords=coords, dims=dims, sample_dims=[])
    cells = trace["sample_stats"]["diverging"].size * sum(map(np.size, observed.values()))
    if not 0 < cells <= MAX_POINTWISE_CELLS:
        return [POINTWISE_OMITTED] if cells else []
    free = [variable.name for variable in model.free_RVs]
    with progress("Predicting the data"), _quiet_pymc(), _without_initial_values(model):
        pm.compute_log_likelihood(trace, model=model, progressbar=False)
        # A custom distribution need not say how to draw from it.
        with suppress(NotImplementedError):
            predicted = pm.sample_posterior_predictive(
                trace, model=model, freeze_vars=free, random_seed=seed, progressbar=False
            )
            trace["posterior_predictive"] = predicted["posterior_predictive"].to_dataset()
    return []


def sample_and_check(
    model: "pm.Model", record: Record
) -> tuple["xr.DataTree", Record, Points | None]:
    """The draws with ArviZ's groups, the record with its check, and the second route's points."""
    try:
        trace, notes, divergences = _sampled(model, record)
    except SamplerError as error:
        raise InputError(
            f"model: {error} Its debug() method shows which term is at fault."
        ) from None
    statistics = trace["sample_stats"].to_dataset()
    unconstrained = floats(statistics["unconstrained_draw"])
    trace["sample_stats"] = statistics.drop_dims(statistics["unconstrained_draw"].dims[2:])
    trace = trace.drop_nodes("unconstrained_posterior", errors="ignore")

    free = trace["posterior"].to_dataset()[[variable.name for variable in model.free_RVs]]
    # Elements that a constraint fixes, such as a correlation's diagonal, have nothing to diagnose.
    series = list(scalar_draws(free).values())
    moving = [x for x in series if not np.allclose(x, x[0, 0], rtol=1e-14, atol=0)]
    with progress("Checking by importance sampling"):
        route = second_route(model, trace, unconstrained, diagnose(moving or series, trace))
    check = route.check
    if divergences and route.obstacle and not check.divergences:
        # Shorter steps can hide a funnel as well as cure it, and only a second route can tell.
        reason = f"The sampler's first run had {counted(divergences, 'divergence')}."
        check = replace(check, reasons=(*check.reasons, reason))
    notes += [*route.notes, *_add_groups(trace, model, record.seed)]
    found = {key: getattr(route, key) for key in ("obstacle", "error", "log_evidence")}
    record = replace(
        record,
        check=check,
        notes=(*record.notes, *notes),
        findings=record.findings | {"second_route": found},
    )
    return trace, record, route.points
