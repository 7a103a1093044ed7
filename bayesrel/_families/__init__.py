"""The models. A new family is one file, and one entry here."""

from typing import Any

from bayesrel._families.demand import FailureOnDemand
from bayesrel._families.rate import FailureRate
from bayesrel._inference.model import Model

_ALL: tuple[type[Model[Any]], ...] = (FailureRate, FailureOnDemand)
FAMILIES = {family._kind: family for family in _ALL}
