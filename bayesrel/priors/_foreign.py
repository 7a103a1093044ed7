"""SciPy's and PreliZ's distributions as priors, and back.

They are written as ``scipy.NAME(...)`` and ``preliz.NAME(...)``, so that a saved fit holds text
and never a pickle. Those that bayesrel has itself become its own, which have closed forms.
"""

import math
import sys
from typing import Any

import numpy as np

from bayesrel._errors import InputError
from bayesrel._expressions.calls import Argument, Call
from bayesrel._numerics.logs import Z95
from bayesrel._text import quoted, suggestion
from bayesrel.priors import _catalogue as catalogue
from bayesrel.priors._mixtures import mixture_of, perfect_of
from bayesrel.priors._prior import Prior, object_behind, parameter

LIBRARIES = ("scipy", "preliz")
_ANY_OR_INFINITE = (-math.inf, math.inf)
#: Their densities take milliseconds a point, and a fit needs about a million points.
_TOO_SLOW = ("irwinhall", "ksone", "kstwo", "levy_stable", "studentized_range")
_DISCRETE = "it is discrete. Give a continuous distribution, or a mixture of fixed(x) priors."
_UNSET = "its parameters are not set. Give them, as in scipy.stats.gamma(2, scale=1e-4)."


def _lognormal(mu: float, sigma: float) -> Prior:
    with np.errstate(over="ignore"):
        median, factor = np.exp([mu, sigma * Z95])
    return catalogue.lognormal(median=median, error_factor=factor)


def from_object(given: Any) -> Prior | None:
    """Give the prior for a distribution object, or None if it is not one."""
    # Whoever holds such an object has imported its library; nobody else should have to.
    if stats := sys.modules.get("scipy.stats"):
        if isinstance(given, stats.rv_histogram):
            return _unnamed(given)
        family = getattr(given, "dist", None)
        if isinstance(given, stats.rv_continuous):
            raise InputError(_UNSET)
        if isinstance(family, stats.rv_discrete) or isinstance(given, stats.rv_discrete):
            raise InputError(_DISCRETE)
        if isinstance(family, stats.rv_continuous):
            return _from_scipy(given)
    if type(given).__module__.startswith("preliz.") and hasattr(given, "is_frozen"):
        return _from_preliz(given)
    if all(hasattr(given, method) for method in ("logpdf", "cdf", "icdf", "support")):
        return _unnamed(given)
    return None


def _component(given: Any) -> Prior:
    """A component of one of PreliZ's mixtures."""
    prior = given if isinstance(given, Prior) else from_object(given)
    if prior is None:
        raise InputError("one of its components is not a distribution. Give PreliZ's own.")
    return prior


def _unnamed(given: Any) -> Prior:
    name = type(getattr(given, "dist", given)).__name__
    return Prior("custom", _text=f"custom({name})", _source=given)


def _scipy_parameter_names(family: Any) -> list[str]:
    return [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]


def _from_scipy(frozen: Any) -> Prior:
    from scipy import stats

    family, names = frozen.dist, _scipy_parameter_names(frozen.dist)
    if not isinstance(getattr(stats, str(family.name), None), type(family)):
        return _unnamed(frozen)
    given = {"loc": 0, "scale": 1, **dict(zip(names, frozen.args, strict=False)), **frozen.kwds}
    values = dict(parameter(name, np.asarray(given[name])[()], _ANY_OR_INFINITE) for name in names)
    if np.isnan(frozen.support()).any():
        raise InputError(f"SciPy does not allow these parameters for {family.name}. Check them.")
    if family.name in _TOO_SLOW:
        raise InputError(f"SciPy's {family.name} is too slow to integrate. Choose another shape.")
    return Prior(f"scipy.{family.name}", tuple(values.items()))


def in_own_terms(prior: Prior, is_rate: bool) -> Prior:
    """Restate a SciPy distribution as bayesrel's own, if this kind of parameter has one."""
    *shapes, loc, scale = prior.parameters.values()
    match prior.name.removeprefix("scipy."), loc:
        case "gamma" | "expon", 0 if is_rate:
            return catalogue.gamma(shapes[0] if shapes else 1, 1 / scale)
        case "beta", 0 if scale == 1 and not is_rate:
            return catalogue.beta(*shapes)
        case "lognorm", 0:
            return _lognormal(math.log(scale), shapes[0])
        case "uniform", _ if loc >= 0 and (is_rate or loc + scale <= 1):
            return catalogue.uniform(loc, loc + scale)
        case "loguniform" | "reciprocal", 0 if is_rate or shapes[1] * scale <= 1:
            return catalogue.loguniform(shapes[0] * scale, shapes[1] * scale)
    return prior


def _from_preliz(given: Any) -> Prior:
    if not given.is_frozen:
        raise InputError("its parameters are not set. Give them, as in preliz.Gamma(2, 1e4).")
    if given.kind != "continuous":
        raise InputError(_DISCRETE)
    match type(given).__name__:
        case "Gamma":
            return catalogue.gamma(*_numbers(given, "alpha", "beta"))
        case "Exponential":
            return catalogue.exponential(*_numbers(given, "lam"))
        case "Beta":
            return catalogue.beta(*_numbers(given, "alpha", "beta"))
        case "LogNormal":
            return _lognormal(*_numbers(given, "mu", "sigma"))
        case "Uniform" if _numbers(given, "lower")[0] >= 0:
            return catalogue.uniform(*_numbers(given, "lower", "upper"))
        case "Mixture":
            return mixture_of(given.weights, given.dist, _component)
        case "Hurdle":
            return perfect_of(1 - _numbers(given, "psi")[0], given.dist, _component)
        case "Censored":
            return _censored(given)
    return _spelled_preliz(given)


def _numbers(given: Any, *names: str) -> list[float]:
    values = (np.asarray(getattr(given, name))[()] for name in names)
    return [parameter(n, v, _ANY_OR_INFINITE)[1] for n, v in zip(names, values, strict=True)]


def _spelled_preliz(given: Any) -> Prior:
    import preliz

    name = type(given).__name__
    if name == "Truncated":
        ends = zip(("lower", "upper"), _numbers(given, "lower", "upper"), strict=True)
        return Prior("preliz.Truncated", (("dist", _spelled_preliz(given.dist)), *ends))
    if type(given) not in preliz.distributions.all_continuous:
        return _unnamed(given)
    values = _numbers(given, *given.param_names)
    return Prior(f"preliz.{name}", tuple(zip(given.param_names, values, strict=True)))


def _censored(given: Any) -> Prior:
    import preliz

    lower, upper = _numbers(given, "lower", "upper")
    below, inside = float(given.dist.cdf(lower)), float(given.dist.cdf(upper))
    if lower < 0 < below:
        raise InputError("it is censored below 0, which no rate can be. Censor it at 0 or above.")
    parts = [(inside - below, preliz.Truncated(given.dist, lower, upper))]
    parts += [(p, catalogue.fixed(x)) for p, x in ((below, lower), (1 - inside, upper)) if p > 0]
    weights, components = zip(*parts, strict=True)
    return mixture_of(weights, components, _component)


def from_call(call: Call) -> Any:
    """Make the distribution object that a text names. Only continuous ones can be named."""
    library, _, name = call.name.partition(".")
    families = _models(library)
    if name not in families:
        raise InputError(
            f"{quoted(name)} is not a continuous distribution of {library}."
            f"{suggestion(name, families)} See that library's list."
        )

    def value(argument: Argument) -> Any:
        if isinstance(argument, Call) and call.name == "preliz.Truncated":
            return from_call(argument)
        if not isinstance(argument, float):
            raise InputError(f"an argument of {call.name} is not a number. Give numbers.")
        return argument

    arguments = [value(argument) for argument in call.arguments]
    keywords = {key: value(argument) for key, argument in call.keywords.items()}
    try:
        return families[name](*arguments, **keywords)
    except (TypeError, ValueError, ArithmeticError, AttributeError):
        raise InputError(f"these are not the arguments of {call.name}. See its manual.") from None


def _models(library: str) -> dict[str, Any]:
    if library == "scipy":
        from scipy import stats

        return {k: v for k, v in vars(stats).items() if isinstance(v, stats.rv_continuous)}
    if library != "preliz":
        return {}
    try:
        import preliz
    except ImportError:
        raise InputError("it needs PreliZ. Install it with: pip install preliz") from None
    return {f.__name__: f for f in (*preliz.distributions.all_continuous, preliz.Truncated)}


def to_object(prior: Prior) -> Any:
    """The distribution object behind a prior that has no kernel of its own."""
    if (own := object_behind(prior)) is not None:
        return own
    given = {k: to_object(v) if isinstance(v, Prior) else v for k, v in prior.parameters.items()}
    library, _, name = prior.name.partition(".")
    if name:
        return _models(library)[name](**given)
    from scipy import stats

    if prior.name == "normal":
        return stats.norm(given["mean"], given["sd"])
    if prior.name == "weibull":
        return stats.weibull_min(given["shape"], scale=given["scale"])
    scale = given["sd"] * math.sqrt(6) / math.pi
    return stats.gumbel_r(given["mean"] - np.euler_gamma * scale, scale)
