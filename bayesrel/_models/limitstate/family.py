"""The family behind `LimitState`: how its data are read, solved and sampled."""

import numbers
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

from numpy.typing import ArrayLike

from bayesrel._errors import InputError, Notice, errors_in
from bayesrel._fit.data import Data, Groups
from bayesrel._fit.family import Family, Plot
from bayesrel._fit.record import Record
from bayesrel._fit.result import Result
from bayesrel._models.limitstate.estimation import METHODS
from bayesrel._models.limitstate.outcome import Sampler
from bayesrel._models.limitstate.problem import MarginProblem
from bayesrel._models.limitstate.solution import APPROXIMATIONS, LimitSolution
from bayesrel._models.limitstate.variables import measurements
from bayesrel._questions import options
from bayesrel._text import counted, listed, number, quoted, suggestion
from bayesrel.priors import Prior
from bayesrel.priors._named import by_parameter
from bayesrel.priors._parse import as_prior
from bayesrel.priors._prior import reads_back

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

ALL_METHODS = ("auto", *METHODS, *APPROXIMATIONS)
DEFAULT_COV = 0.02


def _text(given: Any) -> str:
    if isinstance(given, Mapping):
        return f"{given['distribution']}, from {counted(len(given['measurements']), 'measurement')}"
    return number(given) if isinstance(given, float) else str(given)


class LimitData(Data):
    def __init__(self, given: Mapping[str, Any], problem: MarginProblem) -> None:
        self._given, self._problem = given, problem

    def __len__(self) -> int:
        return len(self._given)

    def totals(self) -> dict[str, float]:
        return {"variables": len(self._problem.random), "parameters": len(self._problem.uncertain)}

    def describe(self) -> str:
        uncertain = len(self._problem.uncertain)
        own = counted(len(self._problem.random), "random variable")
        return own + f" with {counted(uncertain, 'uncertain parameter')}" * bool(uncertain)

    def columns(self) -> dict[str, list[Any]]:
        return {"name": list(self._given), "distribution": list(map(_text, self._given.values()))}

    def warnings(self) -> list[Notice]:
        problem = self._problem
        every = {**{name: x.base for name, x in problem.stated.items()}, **problem.parameters}
        return [
            Notice(x.code, f"{quoted(k)}: {x.message}")
            for k, own in every.items()
            for x in own.warnings
        ]

    def groups(self) -> Groups:
        import xarray as xr

        return {"observed_data": xr.Dataset()}


def _plain(section: str, given: Any) -> dict[str, Any]:
    """Check a section's entries, and reduce them to numbers, text, priors and measurements."""
    if not isinstance(given := {} if given is None else given, Mapping):
        raise InputError(f"{section}: {quoted(given)} cannot be used. Give a table, by name.")
    found: dict[str, Any] = {}
    for name, own in given.items():
        with errors_in(f"{section}.{name}"):
            if not (isinstance(name, str) and name.strip()):
                raise InputError("a name must be text. Give one.")
            if isinstance(own, Mapping) and section == "variables":
                found[name] = {
                    "distribution": own.get("distribution"),
                    "measurements": measurements(own),
                }
            elif isinstance(own, numbers.Real) and not isinstance(own, bool):
                found[name] = float(own)
            else:
                found[name] = own if isinstance(own, str) else as_prior(own)
    return found


class LimitFamily(Family[LimitData, LimitSolution]):
    """The family behind `LimitState`."""

    kind = "limit-state"
    title = "Limit state"

    def __init__(
        self,
        margin: str | Callable[..., Any],
        variables: Mapping[str, Any],
        *,
        parameters: Mapping[str, Any] | None = None,
        correlation: ArrayLike | Mapping[Any, float] | None = None,
        proofs: Sequence[Mapping[str, float]] = (),
        prior: Prior | str | Mapping[str, Any] | None = None,
    ) -> None:
        super().__init__(prior)
        self._margin, self._variables = margin, _plain("variables", variables)
        self._parameters = _plain("parameters", parameters)
        names = [*self._variables, *self._parameters]
        for name, own in by_parameter(self.prior, names, "load=gumbel(mean=5, sd=1)").items():
            (self._variables if name in self._variables else self._parameters)[name] = own
        proofs = [proofs] if isinstance(proofs, Mapping) else proofs
        self._problem = MarginProblem(
            margin, self._variables, self._parameters, correlation, proofs
        )

    def __repr__(self) -> str:
        return f"<LimitState of {self._inputs().describe()}>"

    @property
    def prior_name(self) -> str:
        return "its own distributions" if self.prior.name == "jeffreys" else str(self.prior)

    def _inputs(self) -> LimitData:
        return LimitData({**self._variables, **self._parameters}, self._problem)

    def settings(self) -> dict[str, Any]:
        every = [*self._variables.values(), *self._parameters.values()]
        if callable(self._margin) or any(isinstance(x, Prior) and not reads_back(x) for x in every):
            raise InputError(
                "save: saved fits hold no code. Give the margin and the distributions as text, or "
                "keep to_dict() instead."
            )
        variables, parameters = (
            {name: str(x) if isinstance(x, Prior) else x for name, x in own.items()}
            for own in (self._variables, self._parameters)
        )
        own = {"correlation": self._problem.correlation, "proofs": self._problem.proofs}
        return {"margin": self._margin, "variables": variables, "parameters": parameters, **own}

    @classmethod
    def rebuilt(cls, prior: str, settings: Mapping[str, Any], parts: Sequence[Result]) -> Self:
        return cls(**settings, prior=prior)

    def call(self, record: Record, arguments: list[str]) -> str:
        asked = [f"{key}={record.findings[key]!r}" for key in ("method", "cov")]
        kept = [x for x in arguments if not x.startswith("draws=")]
        return f"limit_state.fit({', '.join([*asked, *kept])})"

    def resolved_prior(self, data: LimitData) -> str:
        return ", ".join(f"{name} ~ {_text(x)}" for name, x in self._parameters.items())

    def plots(self, result: Result) -> Iterator[Plot]:
        yield "margin", "The margin in plain draws. A rare failure does not show here."
        tables = result.tables()
        if tables["design_points"]:
            yield "sensitivities", "What each variable weighs at the nearest design point."
        if tables["convergence"]:
            yield "convergence", "The estimate as the sampling went on."
        if sum(result.data.totals().values()) == 2:
            yield "boundary", "Where it fails, and the most probable points at which it does."

    def statement(self, data: LimitData | None) -> tuple[str, list[str]]:
        words = (
            "The part fails if its margin is below 0. The variables are independent, apart from "
            "any correlation of their normal scores and any parameters that they share. A proof "
            "load tests this very part, whose other variables keep their values."
        )
        margin = "a Python function" if callable(self._margin) else " ".join(self._margin.split())
        lines = [f"{k} ~ {_text(x)}" for k, x in {**self._parameters, **self._variables}.items()]
        lines += [f"margin = {margin}", *(f"margin >= 0 at {x}" for x in self._problem.proofs)]
        return words, lines + [f"correlation = {self._problem.correlation}"] * bool(
            self._problem.correlation
        )

    def pymc_model(self) -> "pm.Model":
        from bayesrel._models.limitstate import readable

        return readable.model(self._problem)

    def fit(self, method: str, cov: float, record: Record) -> Result:
        if (method := str(method).lower().replace("_", "-")) not in ALL_METHODS:
            raise InputError(
                f"method: {quoted(method)} is unknown.{suggestion(method, ALL_METHODS)} Choose "
                f"from {listed(ALL_METHODS)}."
            )
        if not 1e-4 <= (cov := options.checked_number("cov", cov)) <= 0.5:
            raise InputError(f"cov: {number(cov)} cannot be used. Give 0.0001 to 0.5; 2% is 0.02.")
        solution = LimitSolution(self._problem, method, cov)
        if record.sample and method not in APPROXIMATIONS:
            needs_posterior = bool(self._problem.uncertain) and solution.closed is None
            sampler = Sampler(self._problem, solution.points, record.seed)
            solution.outcome = sampler.outcome(cov, method, needs_posterior)
        elif self._problem.proofs:
            raise InputError("proofs: only sampling takes them in. Leave out --exact and --method.")
        elif solution.probability is None and (method in APPROXIMATIONS or not solution.points):
            lacking = "no design point" if not solution.points else "no usable curvature"
            raise InputError(
                f"margin: it has {lacking}, so only sampling can solve it. Let it sample."
            )
        solution.values(record.questions)
        findings: dict[str, Any] = {"method": method, "cov": cov}
        findings |= {"outcome": solution.outcome, "searched": solution.searched}
        record = replace(record, check=solution.check(), findings=findings)
        return Result(self, self._inputs(), solution, record)

    def restore(self, idata: "xr.DataTree", record: Record) -> Result:
        solution = LimitSolution(self._problem, record.findings["method"], record.findings["cov"])
        solution.outcome = record.findings["outcome"]
        solution.searched = record.findings["searched"]
        return Result(self, self._inputs(), solution, record, idata)
