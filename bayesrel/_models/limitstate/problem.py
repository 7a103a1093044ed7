"""A limit state in standard normal space."""

import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesrel._errors import InputError, errors_in
from bayesrel._expressions.evaluation import Apply, evaluate, with_numpy
from bayesrel._expressions.formulas import Formula, names_in, parse_arithmetic
from bayesrel._expressions.syntax import Names
from bayesrel._models.limitstate import variables as kinds
from bayesrel._models.limitstate.correlation import checked_matrix
from bayesrel._models.limitstate.variables import OWN
from bayesrel._numerics.logs import Floats, floats
from bayesrel._posterior.quantity import Certain
from bayesrel._text import listed, number, percent, quoted

MAX_VARIABLES = 1_000
_ELEMENTWISE = (
    "margin: the function must take arrays, and return one number for each element, which depends "
    "on that element alone and is below 0 for failure. Write it with NumPy's functions, such as "
    "np.minimum and np.where."
)


@dataclass
class Margin:
    """Maps scores of shape (n, size) to n margins, with minus infinity for an undefined one."""

    function: Callable[[Floats], Floats]
    size: int
    evaluations: int = 0
    #: The nearest point at which it was undefined.
    undefined_at: Floats | None = None

    def __call__(self, z: Floats) -> Floats:
        self.evaluations += len(z)
        with np.errstate(all="ignore"):
            values = np.clip(self.function(z), -1e300, 1e300)
        if (undefined := np.isnan(values)).any():
            known = [] if self.undefined_at is None else [self.undefined_at]
            points = np.vstack([z[undefined], *known])
            self.undefined_at = points[(points**2).sum(axis=1).argmin()]
            values[undefined] = -math.inf
        return values


class MarginProblem:
    """The margin as a function of scores: the random variables', and then the parameters'."""

    def __init__(
        self,
        margin: Any,
        variables: Mapping[str, Any],
        parameters: Mapping[str, Any],
        correlation: Any,
        proofs: Sequence[Mapping[str, Any]],
    ) -> None:
        if not 0 < len(variables) + len(parameters) <= MAX_VARIABLES:
            raise InputError(f"variables: give from 1 to the limit of {MAX_VARIABLES:,}.")
        for name in (name for name in variables if name in parameters):
            raise InputError(f"{quoted(name)} is a variable and a parameter. Rename one.")
        self.parameters, self.stated = {}, {}
        for name, given in parameters.items():
            with errors_in(f"parameters.{name}"):
                self.parameters[name] = kinds.plain(given)
        known = Names(parameters)
        for name, given in variables.items():
            with errors_in(f"variables.{name}"):
                self.stated[name] = kinds.stated(name, given, known)
            self.parameters |= self.stated[name].learned
        self.formula: Formula | None = None
        used = self._read(margin, [*variables, *parameters])
        used |= {
            x for name in used & self.stated.keys() for x in names_in(self.stated[name].formula)
        }
        self.unused = [name for name in (*variables, *parameters) if name not in used]
        self._used = used

        is_random = {k: not isinstance(x.base.quantity, Certain) for k, x in self.stated.items()}
        self.random = [name for name in self.stated if name in used and is_random[name]]
        self.uncertain = [
            k
            for k, x in self.parameters.items()
            if k in used and not isinstance(x.quantity, Certain)
        ]
        self.names = [*self.random, *self.uncertain]
        if not self.random:
            raise InputError("margin: no variable in it has a distribution. Give one that has.")
        self.mixing = np.eye(len(self.names))
        #: It has a row for every variable that has a distribution, used or not.
        self.correlation: list[list[float]] | None = None
        if correlation is not None:
            every = [name for name in self.stated if is_random[name]]
            with errors_in("correlation"):
                matrix = checked_matrix(correlation, every)
            index, self.correlation = list(map(every.index, self.random)), matrix.tolist()
            self.mixing[: len(index), : len(index)] = np.linalg.cholesky(
                matrix[np.ix_(index, index)]
            )
        self.proofs = [self._proof(index, given) for index, given in enumerate(proofs, 1)]
        self._check_arguments()
        if self.formula is None:
            self._check_function()

    def _read(self, margin: Any, names: list[str]) -> set[str]:
        """Take in the margin, and give the names that it uses."""
        with errors_in("margin"):
            if isinstance(margin, str):
                self.formula = parse_arithmetic(margin, Names(names), "variable")
                return set(names_in(self.formula))
            if not callable(margin):
                raise InputError(f'{quoted(margin)} cannot be used. Give text, such as "r - s".')
            self._function, own = margin, inspect.signature(margin).parameters.values()
            takes_all = any(x.kind is x.VAR_KEYWORD for x in own)
            for x in own:
                is_needed = x.default is x.empty and x.kind not in (x.VAR_KEYWORD, x.VAR_POSITIONAL)
                if is_needed and x.name not in names:
                    raise InputError(f"there is no variable {quoted(x.name)}. Use {listed(names)}.")
            self._takes = list(self.stated) if takes_all else []
            self._takes += [x.name for x in own if x.name in names and x.name not in self._takes]
            return set(self._takes)

    def _proof(self, index: int, given: Any) -> dict[str, float]:
        with errors_in(f"proofs, entry {index}"):
            if not (isinstance(given, Mapping) and given):
                raise InputError("give the values that were applied, as in load = 7.")
            for name, value in given.items():
                if name not in self.stated or name in self.unused:
                    raise InputError(
                        f"the margin has no variable {quoted(name)}. Give one of its own."
                    )
                if not isinstance(kinds.plain(value).quantity, Certain):
                    raise InputError(f"{name}: give the number that was applied.")
            return {name: kinds.plain(value).quantity.mean() for name, value in given.items()}

    @np.errstate(all="ignore")
    def _check_arguments(self) -> None:
        z = np.random.default_rng(0).standard_normal((4_000, len(self.uncertain)))
        values = self.parameters_at(z)
        for name in self.random:
            for key, formula in self.stated[name].positive.items():
                if (share := 1 - float(np.mean(evaluate(formula, values) > 0))) > 1e-3:
                    raise InputError(
                        f"variables.{name}: its {key} is not above 0 in {percent(share)} "
                        "of draws. Give its parameters priors that keep it so, such as lognormal."
                    )

    @np.errstate(all="ignore")
    def _check_function(self) -> None:
        """Each point must get the value that it gets alone, which `np.min([a, b])` breaks."""
        z = np.random.default_rng(0).standard_normal((8, len(self.names)))
        try:
            together = self._evaluated(self.values_at(z), len(z))
            alone = [self._evaluated(self.values_at(own[None]), 1)[0] for own in z]
        except InputError:
            raise
        except (TypeError, ValueError) as error:
            raise InputError(f"{_ELEMENTWISE} It raised {quoted(str(error))}.") from error
        size = np.abs(together[np.isfinite(together)]).max(initial=0)
        if not np.allclose(together, alone, rtol=0, atol=1e-4 * size, equal_nan=True):
            raise InputError(_ELEMENTWISE)

    def parameters_at(self, z: Floats) -> dict[str, Any]:
        values: dict[str, Any] = {k: x.at(np.zeros(())) for k, x in self.parameters.items()}
        pairs = zip(self.uncertain, z.T, strict=True)
        return values | {name: self.parameters[name].at(scores) for name, scores in pairs}

    def composed(
        self, values: dict[str, Any], bases: Mapping[str, Any], apply: Apply
    ) -> dict[str, Any]:
        """Add the variables to the parameters' `values`, from each one's standard variable."""
        for name in (name for name in self.stated if name in self._used):
            own = self.stated[name]
            values[OWN] = bases[name] if name in bases else own.base.quantity.mean()
            values[name] = evaluate(own.formula, values, apply)
        return values

    def values_at(self, z: Floats) -> dict[str, Any]:
        count = len(self.random)
        scores = self.mixing @ z.T if self.correlation else np.ascontiguousarray(z.T)
        bases = {k: self.stated[k].base.at(x) for k, x in zip(self.random, scores, strict=False)}
        return self.composed(self.parameters_at(z[:, count:]), bases, with_numpy)

    def margin_of(self, values: Mapping[str, Any], apply: Apply = with_numpy) -> Any:
        if self.formula is not None:
            return evaluate(self.formula, values, apply)
        return self._function(**{name: values[name] for name in self._takes})

    def _evaluated(self, values: Mapping[str, Any], count: int) -> Floats:
        if self.formula is None:
            # Copies, since a function may work in place.
            values = {k: np.array(x) if np.ndim(x) else x for k, x in values.items()}
        found = np.asarray(self.margin_of(values))
        if found.dtype.kind not in "fiu" or found.shape not in ((), (count,)):
            raise InputError(_ELEMENTWISE)
        return floats(np.broadcast_to(found, (count,)))

    def _survival(self, values: Mapping[str, Any], count: int) -> Floats:
        """Give the least margin that the proof loads left."""
        return floats([self._evaluated({**values, **x}, count) for x in self.proofs]).min(axis=0)

    def margin(self, what: str = "failure", scores: Floats | None = None) -> Margin:
        """Make a function that is below 0 on "failure", on "survival" of the proofs, or on "both".

        With the parameters' `scores`, it is a function of the random variables alone.
        """

        def function(z: Floats) -> Floats:
            values = self.values_at(z if scores is None else np.c_[z, np.tile(scores, (len(z), 1))])
            if what == "failure":
                return self._evaluated(values, len(z))
            survived = -self._survival(values, len(z)) - 1e-300
            if what == "survival":
                return survived
            return np.maximum(survived, self._evaluated(values, len(z)))

        return Margin(function, len(self.names if scores is None else self.random))

    @np.errstate(all="ignore")
    def located(self, z: Floats) -> dict[str, float]:
        values = self.values_at(z[None])
        shown = (self.stated[name].shown.items() for name in self.random)
        values |= {name: evaluate(formula, values) for own in shown for name, formula in own}
        return {name: float(values[name][0]) for name in self.names}

    def describe_point(self, z: Floats) -> str:
        return ", ".join(f"{k} = {number(x, 4)}" for k, x in list(self.located(z).items())[:8])
