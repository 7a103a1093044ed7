"""The priors, as plain checked data."""

import numbers
from dataclasses import dataclass, field

from bayesrel._errors import InputError
from bayesrel._text import lossless, number, quoted

_SHAPE = (1e-12, 1e15)
_MAGNITUDE = (1e-100, 1e100)
_ERROR_FACTOR = (1 + 1e-6, 1e6)


@dataclass(frozen=True, repr=False)
class Prior:
    """A prior's name and parameters. Make one with the functions of `bayesrel.priors`.

    Examples
    --------
    >>> from bayesrel import priors
    >>> str(priors.lognormal(median=1e-6, error_factor=10))
    'lognormal(median=1e-6, error_factor=10)'
    """

    name: str
    _parameters: tuple[tuple[str, float], ...] = ()
    #: The user's own spelling, which results repeat.
    _text: str | None = field(default=None, compare=False)

    @property
    def parameters(self) -> dict[str, float]:
        """The parameters by name."""
        return dict(self._parameters)

    def __repr__(self) -> str:
        if self._text is not None:
            return self._text
        named = self.name == "lognormal"
        arguments = [(f"{key}=" if named else "") + lossless(v) for key, v in self._parameters]
        return f"{self.name}({', '.join(arguments)})" if arguments else self.name


def _parameter(
    name: str, value: object, limits: tuple[float, float], zero: bool = False
) -> tuple[str, float]:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{name} must be a number, not {quoted(value)}.")
    low, high = limits
    if not (low <= float(value) <= high or (zero and value == 0)):
        raise InputError(
            f"{name} must be {'0 or ' if zero else ''}from {number(low)} to {number(high)}, "
            f"not {number(float(value))}."
        )
    return name, float(value) + 0.0


def _bounded(name: str, lower: float, upper: float, zero: bool) -> Prior:
    bounds = (_parameter("lower", lower, _MAGNITUDE, zero), _parameter("upper", upper, _MAGNITUDE))
    if lower * (1 + 1e-6) > upper:
        raise InputError(
            f"lower ({number(lower)}) must be below upper ({number(upper)}), by at least one part "
            "in a million."
        )
    return Prior(name, bounds)


def jeffreys() -> Prior:
    """Jeffreys' prior, the default: Gamma(1/2, 0) for a rate, Beta(1/2, 1/2) for a probability.

    Examples
    --------
    >>> import bayesrel as br
    >>> br.FailureRate(br.priors.jeffreys())
    FailureRate(prior=jeffreys = gamma(0.5, 0))
    """
    return Prior("jeffreys")


def flat() -> Prior:
    """The constant density: Gamma(1, 0) for a rate, Beta(1, 1) for a probability.

    Examples
    --------
    >>> import bayesrel as br
    >>> br.FailureOnDemand(br.priors.flat())
    FailureOnDemand(prior=flat = beta(1, 1))
    """
    return Prior("flat")


def gamma(a: float, b: float) -> Prior:
    """A prior for a rate, with density proportional to ``rate**(a - 1) * exp(-b * rate)``.

    Parameters
    ----------
    a
        The shape: what the prior is worth in failures. Zero makes it improper.
    b
        The rate, never a scale: what the prior is worth in exposure. Zero makes it improper.

    Examples
    --------
    >>> gamma(1.53, 10.63)
    gamma(1.53, 10.63)
    """
    return Prior(
        "gamma", (_parameter("a", a, _SHAPE, zero=True), _parameter("b", b, _MAGNITUDE, zero=True))
    )


def beta(a: float, b: float) -> Prior:
    """A prior for a probability, with density proportional to ``p**(a - 1) * (1 - p)**(b - 1)``.

    Parameters
    ----------
    a, b
        What the prior is worth in failed and in successful demands.

    Examples
    --------
    >>> beta(2.07, 3520)
    beta(2.07, 3520)
    """
    return Prior("beta", (_parameter("a", a, _SHAPE), _parameter("b", b, _SHAPE)))


def exponential(rate: float) -> Prior:
    """Gamma(1, rate): a prior for a failure rate whose mean is ``1 / rate``.

    Examples
    --------
    >>> exponential(1000)
    exponential(1000)
    """
    return Prior("exponential", (_parameter("rate", rate, _MAGNITUDE),))


def uniform(lower: float, upper: float) -> Prior:
    """The density ``1 / (upper - lower)`` between two bounds.

    Examples
    --------
    >>> uniform(0, 0.01)
    uniform(0, 0.01)
    """
    return _bounded("uniform", lower, upper, zero=True)


def loguniform(lower: float, upper: float) -> Prior:
    """The density ``1 / (x * log(upper / lower))``: each decade between the bounds is as likely.

    Examples
    --------
    >>> loguniform(1e-9, 1e-3)
    loguniform(1e-9, 0.001)
    """
    return _bounded("loguniform", lower, upper, zero=False)


def lognormal(
    *,
    median: float | None = None,
    mean: float | None = None,
    error_factor: float | None = None,
    sd: float | None = None,
) -> Prior:
    """A prior whose logarithm is normal, with ``sigma = log(error_factor) / 1.6449``.

    For a probability it is cut off at 1 and renormalised.

    Parameters
    ----------
    median, mean, error_factor, sd
        Give `median` and `error_factor`, `mean` and `error_factor`, or `mean` and `sd`. All
        describe the rate or probability itself; the error factor is its 95% point over its median.

    Examples
    --------
    >>> lognormal(mean=3e-5, error_factor=3)
    lognormal(mean=3e-5, error_factor=3)
    """
    offered = {"median": median, "mean": mean, "error_factor": error_factor, "sd": sd}
    given = {key: value for key, value in offered.items() if value is not None}
    if tuple(given) not in {("median", "error_factor"), ("mean", "error_factor"), ("mean", "sd")}:
        raise InputError("give median and error_factor, mean and error_factor, or mean and sd.")
    parameters = tuple(
        _parameter(key, value, _ERROR_FACTOR if key == "error_factor" else _MAGNITUDE)
        for key, value in given.items()
    )
    if "sd" in given:
        _parameter("sd / mean", given["sd"] / given["mean"], (1e-6, 1e15))
    return Prior("lognormal", parameters)
