"""Bayesian reliability from few failures: sampled with PyMC, checked against the formula.

The public interface is the names in ``__all__``, here and in `bayesrel.priors`.
"""

from bayesrel import priors
from bayesrel._errors import BayesrelWarning, InputError
from bayesrel._families.demand import FailureOnDemand
from bayesrel._families.rate import FailureRate
from bayesrel._inference.check import Check
from bayesrel._inference.fit import Fit
from bayesrel._inference.fits import Fits
from bayesrel._inference.predictive import FailureCount
from bayesrel._inference.quantity import Quantity
from bayesrel._modelfile.saved import load
from bayesrel._modelfile.toml import run
from bayesrel._version import __version__

__all__ = [
    "BayesrelWarning",
    "Check",
    "FailureCount",
    "FailureOnDemand",
    "FailureRate",
    "Fit",
    "Fits",
    "InputError",
    "Quantity",
    "__version__",
    "load",
    "priors",
    "run",
]
