"""Classical (frequentist) bounds, sample sizes and a test of fit. No prior enters them.

Limits come as ``(lower, upper)``. With ``side="both"``, the default, each misses with probability
at most ``(1 - level) / 2``. With ``side="upper"`` or ``"lower"`` that limit takes all of
``1 - level``, and the other is the end of the possible range.

Examples
--------
>>> from bayesrel import classical
>>> print("%g to %.4g" % classical.garwood(0, 1000, level=0.99, side="upper"))
0 to 0.004605
"""

from bayesrel.classical._approximate import chebyshev, normal, normal_prediction
from bayesrel.classical._chi_square import ChiSquare, chi_square
from bayesrel.classical._exact import clopper_pearson, garwood, prediction
from bayesrel.classical._sizes import (
    demands_for_precision,
    exposure_for_precision,
    faults_for_coverage,
)

__all__ = [
    "ChiSquare",
    "chebyshev",
    "chi_square",
    "clopper_pearson",
    "demands_for_precision",
    "exposure_for_precision",
    "faults_for_coverage",
    "garwood",
    "normal",
    "normal_prediction",
    "prediction",
]
