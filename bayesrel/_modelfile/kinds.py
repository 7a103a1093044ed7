"""Every kind of model, by the name that commands, model files and saved fits give it."""

from typing import Any

from bayesrel._families import FAMILIES
from bayesrel._inference.analysis import Analysis
from bayesrel._limitstate.model import LimitState
from bayesrel._network.model import EventNetwork

KINDS: dict[str, type[Analysis[Any]]] = {
    **FAMILIES,
    "network": EventNetwork,
    "limit-state": LimitState,
}
