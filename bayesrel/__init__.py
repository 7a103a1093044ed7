"""Bayesian reliability from few failures: sampled with PyMC, checked against the formula.

The public interface is the names in ``__all__``, here and in the modules that it lists.
"""

import importlib as _importlib
import typing as _typing

from bayesrel import _report  # noqa: F401
from bayesrel._compile_cache import provide_compile_folder as _provide_compile_folder
from bayesrel._errors import BayesrelWarning, InputError
from bayesrel._version import __version__

if _typing.TYPE_CHECKING:
    from bayesrel import classical, plots, priors, random_testing
    from bayesrel._calibration.ranks import calibrate
    from bayesrel._fit.batch import compare_priors
    from bayesrel._fit.fit import Fit
    from bayesrel._fit.fits import Fits
    from bayesrel._fit.groups import fit_groups
    from bayesrel._modelfile.exporting import export
    from bayesrel._modelfile.saved import load
    from bayesrel._models.custom.model import fit_pymc
    from bayesrel._models.defects.model import DefectMixture
    from bayesrel._models.demand import FailureOnDemand
    from bayesrel._models.fleet.model import Fleet
    from bayesrel._models.growth.comparing import compare_curves
    from bayesrel._models.growth.model import Growth
    from bayesrel._models.lifetime.model import Lifetime
    from bayesrel._models.limitstate.model import LimitState
    from bayesrel._models.losses.model import ParetoClaims
    from bayesrel._models.network.events import Event
    from bayesrel._models.network.model import EventNetwork
    from bayesrel._models.rate import FailureRate
    from bayesrel._planning.prior import plan_prior
    from bayesrel._planning.result import Plan
    from bayesrel._planning.testing import plan
    from bayesrel._posterior.predictive import FailureCount
    from bayesrel._posterior.quantity import Quantity
    from bayesrel._report.drawings import draw
    from bayesrel._report.page import report
    from bayesrel._running import run
    from bayesrel._sampling.check import Check
    from bayesrel._tables import DataSource

__all__ = [
    "BayesrelWarning",
    "Check",
    "DataSource",
    "DefectMixture",
    "Event",
    "EventNetwork",
    "FailureCount",
    "FailureOnDemand",
    "FailureRate",
    "Fit",
    "Fits",
    "Fleet",
    "Growth",
    "InputError",
    "Lifetime",
    "LimitState",
    "ParetoClaims",
    "Plan",
    "Quantity",
    "__version__",
    "calibrate",
    "classical",
    "compare_curves",
    "compare_priors",
    "draw",
    "export",
    "fit_groups",
    "fit_pymc",
    "load",
    "plan",
    "plan_prior",
    "plots",
    "priors",
    "random_testing",
    "report",
    "run",
]

#: Each name is imported on first use, so that a command loads only the model that it fits.
_HOMES = {
    "Check": "_sampling.check",
    "DataSource": "_tables",
    "DefectMixture": "_models.defects.model",
    "Event": "_models.network.events",
    "EventNetwork": "_models.network.model",
    "FailureCount": "_posterior.predictive",
    "FailureOnDemand": "_models.demand",
    "FailureRate": "_models.rate",
    "Fit": "_fit.fit",
    "Fits": "_fit.fits",
    "Fleet": "_models.fleet.model",
    "Growth": "_models.growth.model",
    "Lifetime": "_models.lifetime.model",
    "LimitState": "_models.limitstate.model",
    "ParetoClaims": "_models.losses.model",
    "Plan": "_planning.result",
    "Quantity": "_posterior.quantity",
    "calibrate": "_calibration.ranks",
    "compare_curves": "_models.growth.comparing",
    "compare_priors": "_fit.batch",
    "draw": "_report.drawings",
    "export": "_modelfile.exporting",
    "fit_groups": "_fit.groups",
    "fit_pymc": "_models.custom.model",
    "load": "_modelfile.saved",
    "plan": "_planning.testing",
    "plan_prior": "_planning.prior",
    "report": "_report.page",
    "run": "_running",
}

if not _typing.TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name in _HOMES:
            return getattr(_importlib.import_module(f"bayesrel.{_HOMES[name]}"), name)
        if name in __all__:
            return _importlib.import_module(f"bayesrel.{name}")
        raise AttributeError(f"module 'bayesrel' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})


_provide_compile_folder()
