"""What a family must say. Sampling, checking, summaries and saving are written against this."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from bayesrel._errors import Notice
from bayesrel._inference.check import Tails
from bayesrel._inference.options import Questions
from bayesrel._inference.predictive import FailureCount
from bayesrel._inference.quantity import Quantity, Source

if TYPE_CHECKING:
    import xarray as xr

type Groups = dict[str, xr.Dataset]


class Data(ABC):
    """A family's observations, checked."""

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def describe(self) -> str: ...

    @abstractmethod
    def totals(self) -> dict[str, float]:
        """The figures that stand for the data in a result."""

    @abstractmethod
    def warnings(self) -> list[Notice]: ...

    @abstractmethod
    def joined(self, later: Self) -> Self: ...

    @abstractmethod
    def informative(self) -> Self:
        """Without rows in which nothing was run, on which ArviZ's LOO would fail."""

    @abstractmethod
    def groups(self) -> Groups:
        """ArviZ's `observed_data` and `constant_data`, from which a saved fit is restored."""

    @abstractmethod
    def pointwise_groups(self, posterior: "xr.Dataset", rng: np.random.Generator) -> Groups:
        """ArviZ's `log_likelihood` and `posterior_predictive`."""


@dataclass(frozen=True)
class Line:
    """One row of the answer, as a person reads it."""

    label: str
    figure: Quantity | float | str
    #: One minus a probability, so that one near 1 can be printed in full.
    complement: Quantity | float | None = None
    #: Whether to keep it when several fits must share the screen.
    headline: bool = True


class Solution(ABC):
    """A posterior, and the quantities derived from it."""

    source: Source
    #: The names under which the family's own parameters are drawn.
    own_variables: tuple[str, ...]

    @abstractmethod
    def quantity_names(self, questions: Questions) -> list[str]: ...

    @abstractmethod
    def quantity(self, name: str) -> Quantity | None: ...

    @abstractmethod
    def values(self, questions: Questions) -> dict[str, float | None]: ...

    @abstractmethod
    def tables(self, questions: Questions) -> dict[str, list[dict[str, Any]]]: ...

    @abstractmethod
    def lines(self, questions: Questions) -> list[Line]: ...

    @abstractmethod
    def method(self) -> dict[str, Any]:
        """How the figures were reached: `name`, and `posterior` or `relative_error`."""

    @abstractmethod
    def warnings(self, questions: Questions) -> list[Notice]: ...

    @abstractmethod
    def notes(self, questions: Questions) -> list[Notice]: ...

    @abstractmethod
    def confidence(self, target: float) -> float: ...

    @abstractmethod
    def predictive(self, mission: float) -> FailureCount: ...

    @abstractmethod
    def tails_of_draws(self, posterior: "xr.Dataset") -> Mapping[str, Tails]:
        """Where each draw of each parameter falls in this posterior."""

    @abstractmethod
    def obstacle_to_sampling(self) -> str | None:
        """Why floating point cannot sample this posterior, if it cannot."""
