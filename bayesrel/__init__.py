"""Bayesian reliability from few failures: sampled with PyMC, checked against the formula.

The public interface is the names in ``__all__``, here and in the modules that it lists.
"""

from bayesrel import classical, plots, priors, random_testing
from bayesrel._calibration.ranks import calibrate
from bayesrel._errors import BayesrelWarning, InputError
from bayesrel._families.claims.model import ParetoClaims
from bayesrel._families.demand import FailureOnDemand
from bayesrel._families.fleet.model import Fleet
from bayesrel._families.growth.comparing import compare_curves
from bayesrel._families.growth.model import Growth
from bayesrel._families.mixture.model import DefectMixture
from bayesrel._families.rate import FailureRate
from bayesrel._inference.batch import compare_priors
from bayesrel._inference.check import Check
from bayesrel._inference.fit import Fit
from bayesrel._inference.fits import Fits
from bayesrel._inference.groups import fit_groups
from bayesrel._inference.predictive import FailureCount
from bayesrel._inference.quantity import Quantity
from bayesrel._limitstate.model import LimitState
from bayesrel._modelfile.saved import load
from bayesrel._network.events import Event
from bayesrel._network.model import EventNetwork
from bayesrel._planning.prior import plan_prior
from bayesrel._planning.result import Plan
from bayesrel._planning.testing import plan
from bayesrel._report.page import report
from bayesrel._running import run
from bayesrel._tables import DataSource
from bayesrel._version import __version__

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
    "LimitState",
    "ParetoClaims",
    "Plan",
    "Quantity",
    "__version__",
    "calibrate",
    "classical",
    "compare_curves",
    "compare_priors",
    "fit_groups",
    "load",
    "plan",
    "plan_prior",
    "plots",
    "priors",
    "random_testing",
    "report",
    "run",
]
