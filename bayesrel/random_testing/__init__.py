"""Random testing without a failure log: faults left, test lengths, coverage, usage profiles.

An input is a number or a distribution: a prior's text, a `Prior`, a SciPy distribution, a fit's
`Quantity`, or an earlier answer from here. Numbers alone give a number; any distribution gives a
`Quantity`. One object is one unknown wherever it is used, also through earlier answers. Different
objects are independent, and so is each text.

Examples
--------
>>> from bayesrel import random_testing
>>> round(random_testing.faults_remaining(1e-4, 1e5, 0.5), 6)
20.0
>>> random_testing.faults_remaining(1e-4, 1e5, "uniform(0.3, 0.7)")
<Quantity: mean 21.1824, 90% interval 14.7059 to 31.25>
"""

from bayesrel.random_testing._detection import FaultCount, faults_detected, length_for_detection
from bayesrel.random_testing._power_law import (
    coverage,
    dangerous_rate,
    effective_length,
    faults_remaining,
    further_for_rate,
    rate_after,
)
from bayesrel.random_testing._profile import Profile, operational_profile

__all__ = [
    "FaultCount",
    "Profile",
    "coverage",
    "dangerous_rate",
    "effective_length",
    "faults_detected",
    "faults_remaining",
    "further_for_rate",
    "length_for_detection",
    "operational_profile",
    "rate_after",
]
