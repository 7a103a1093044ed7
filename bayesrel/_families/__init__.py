"""The models. A new family is one file, and one entry here."""

from typing import Any

from bayesrel._families.claims.model import ParetoClaims
from bayesrel._families.demand import FailureOnDemand
from bayesrel._families.fleet.model import Fleet
from bayesrel._families.growth.model import Growth
from bayesrel._families.mixture.model import DefectMixture
from bayesrel._families.rate import FailureRate
from bayesrel._inference.model import Model

_ALL: tuple[type[Model[Any]], ...] = (
    FailureRate,
    FailureOnDemand,
    Fleet,
    DefectMixture,
    Growth,
    ParetoClaims,
)
FAMILIES = {family._kind: family for family in _ALL}
