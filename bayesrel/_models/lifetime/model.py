"""Lifetimes of units that wear out, or that may."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from bayesrel._errors import InputError
from bayesrel._fit.model import TableModel
from bayesrel._models.lifetime.alternatives import LifeFamily
from bayesrel._numerics.logs import floats
from bayesrel._questions import options
from bayesrel._tables import read_table
from bayesrel.priors import Prior

if TYPE_CHECKING:
    import pandas as pd


class Lifetime(TableModel, family=LifeFamily):
    """The distribution of a unit's life, learnt from ages at failure and at suspension:

        weibull       S(t) = exp(-(t / scale)**shape)
        lognormal     S(t) = 1 - Phi(log(t / scale) / sigma)
        loglogistic   S(t) = 1 / (1 + (t / scale)**shape)
        exponential   S(t) = exp(-t / scale)

    A row's likelihood is the density at ``time``, or ``S(lower) - S(upper)``, over ``S(entry)``.
    The data have the column ``time`` and perhaps ``failed`` or ``censored``, or the columns
    ``lower`` and ``upper``. They may have ``count``, ``mode`` and ``entry``.

    Parameters
    ----------
    prior
        Proper priors by name, as text or a mapping: ``shape`` or ``sigma``; one of ``scale``,
        ``life[F]``, ``reliability[T]`` and ``unreliability[T]``; and ``effect``. Those not named
        keep defaults that are weak and free of units. ``"shape=fixed(2)"`` is Weibayes.
    distribution
        One of the four names, or several, which are then weighted by their evidence.
    mode
        The failure mode that counts, the others being suspensions. Several are fitted apart and
        combined. Without it, every failure counts.
    age
        The age that a unit has reached when a mission starts.
    fraction
        Each F whose ``life[F]`` the summary gives, beside the B10 life.
    horizon
        Each H whose ``further_failures[H]`` it gives: how many running units fail within H.
    covariate
        Columns that shift log(scale): ``"NAME"``, ``"NAME:log"``, ``"NAME:arrhenius"`` or
        ``"NAME:category"``.
    at
        The covariates' values that the answer is for, such as ``{"celsius": 10}``.

    Examples
    --------
    >>> import bayesrel as br
    >>> ages = {"time": [310, 450, 620, 700], "failed": [1, 1, 1, 0], "count": [1, 1, 1, 47]}
    >>> fit = br.Lifetime(horizon=100).fit(ages, mission=300, sample=False)
    >>> round(fit.reliability(300), 2), fit["further_failures[100]"].median()
    (0.98, 1.0)
    """

    _family: LifeFamily

    def __init__(
        self,
        prior: Prior | str | Mapping[str, Any] | None = None,
        *,
        distribution: str | Sequence[str] = "weibull",
        mode: str | Sequence[str] | None = None,
        age: float = 0,
        fraction: ArrayLike | None = None,
        horizon: ArrayLike | None = None,
        covariate: str | Sequence[str] | None = None,
        at: Mapping[str, float | str] | str | Sequence[str] | None = None,
    ) -> None:
        asked = {"mode": mode, "age": age, "fraction": fraction, "horizon": horizon}
        super().__init__(
            LifeFamily.make(prior, distribution=distribution, covariate=covariate, at=at, **asked)
        )

    def simulate(
        self, ages: ArrayLike, *, seed: int | None = None, **parameters: float
    ) -> "pd.DataFrame":
        """Simulate a table: the parameters from their priors, then a life for each unit.

        Parameters
        ----------
        ages
            For each unit, the age at which it is suspended if it has not failed.
        seed
            The same seed gives the same table. Its ``attrs`` record the seed and the parameters.
        **parameters
            True values in place of draws: ``shape`` or ``sigma``, and ``scale``. The default prior
            on the scale depends on data, and cannot be drawn from.

        Examples
        --------
        >>> import bayesrel as br
        >>> list(br.Lifetime().simulate([500] * 20, shape=2, scale=1000, seed=1))
        ['time', 'failed']
        """
        import pandas as pd

        own = self._family
        if own.covariates or own.asks.modes or len(own.alternatives()) > 1:
            raise InputError("simulate: give one distribution, without modes or covariates.")
        known = {k: f"fixed({options.checked_number(k, x)!r})" for k, x in parameters.items()}
        replaced = own.given_anchor.name if own.given_anchor and "scale" in known else None
        given = {name: prior for name, prior in own.given.items() if name != replaced}
        family = LifeFamily({**given, **known} or None, distribution=own.distribution.name)
        if family.given_anchor is None:
            raise InputError("simulate: the default for scale needs data. Give scale, or a prior.")
        ends = read_table({"ages": ages}, [("ages",)]).amounts_or("ages", math.inf)
        blank = family.from_table(family.read({"time": [1]}))
        rng = np.random.default_rng(seed := options.checked_seed(seed))
        p, law = family.priors(blank).draw(1, rng), family.parametric_law(blank)
        lives = np.exp(law.log_age(p, own.distribution.quantile(rng.random(len(ends)))))
        frame = pd.DataFrame({"time": np.minimum(lives, ends), "failed": (lives < ends) * 1})
        shapes = {x.name: float(np.exp(p[x.variable][0])) for x in family.parameters}
        frame.attrs.update(seed=seed, **shapes, scale=float(np.exp(floats(law.log_age(p, 0))[0])))
        return frame
