"""One quantity of a joint posterior, from its tabulated distribution function."""

from collections.abc import Callable

import numpy as np

from bayesrel._numerics.links import Link
from bayesrel._numerics.logs import Floats
from bayesrel._numerics.tabulated import Tabulated
from bayesrel._posterior.quantity import Quantity, Source


class Marginal(Quantity):
    """The table is on the unconstrained scale. The mean and sd are worked out when asked for."""

    source: Source = "exact"

    def __init__(
        self, link: Link, table: Tabulated, moments: Callable[[], tuple[float, float]]
    ) -> None:
        self._link, self._table, self._given_moments = link, table, moments

    def _moments(self) -> tuple[float, float]:
        return self._given_moments()

    def _quantile(self, probability: Floats, upper: bool) -> Floats:
        return self._link.value(self._table.quantile(probability, upper))

    def _tail(self, x: Floats, above: bool) -> Floats:
        return self._table.tails(self._link.to_unconstrained(x))[above]

    def tails_of_draws(self, u: Floats) -> tuple[Floats, Floats]:
        """Give the probability below and above each draw, which is on the unconstrained scale.

        A draw that rounding has put on a bound is not an impossible one.
        """
        slack = 2 * np.abs(np.spacing(u))
        return self._table.tails(u + slack)[0], self._table.tails(u - slack)[1]
