"""What covariates add to a declared family: effects, their priors, and their ratios."""

import math
import re
from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from bayesrel._errors import InputError, Notice
from bayesrel._fit.data import Data
from bayesrel._fit.parametric import ParametricFamily
from bayesrel._fit.parametric_solution import ParametricSolution
from bayesrel._models.covariates import stated
from bayesrel._models.covariates.design import Design, Term
from bayesrel._models.covariates.terms import Condition, checked_conditions, checked_covariates
from bayesrel._numerics.links import LOG, Linear
from bayesrel._numerics.logs import Floats
from bayesrel._posterior.parameter import Derived, Parameter, ParameterPrior, RealPrior
from bayesrel._tables import Table
from bayesrel._text import listed, quoted
from bayesrel.priors import Prior, normal

#: The default prior's sd: for a level against the first, or for one sd of a number's values.
_SPREAD = 2.5
#: A stress with no more levels than this has the acceleration factor of each in the summary.
_FEW_LEVELS = 5
_LABELS = {"arrhenius": "Activation energy of {}, in eV", "log": "Exponent of {}"}


class CovariateData(Data):
    design: Design

    @property
    @abstractmethod
    def sides(self) -> np.ndarray:
        """For each row: 1 if it is likelier the more its units fail, -1 if the less, else 0."""


class CovariateFamily[D: CovariateData, S: ParametricSolution](ParametricFamily[D, S]):
    """A family whose `headline`, on the scale of its link, is shifted by a linear predictor."""

    #: What the exponential of an effect is a ratio of.
    ratio_of: ClassVar[str]
    #: 1 if a higher predictor means more failures, and -1 if it means a longer life.
    sign: ClassVar[int] = 1

    def __init__(self, prior: Any = None, covariate: Any = None, at: Any = None) -> None:
        self.covariates = checked_covariates(covariate)
        self.asked = checked_conditions(at, self.covariates)
        super().__init__(prior)
        for name in filter(_is_effect, self.given):
            RealPrior.of(name, self.given[name], Linear())

    def given_priors(self, *other_names: str) -> Mapping[str, Prior]:
        effects = ["effect", *filter(_is_effect, self.prior.parameters)] if self.covariates else []
        return super().given_priors(*other_names, *effects)

    def settings(self) -> dict[str, Any]:
        given = {"covariate": list(map(str, self.covariates)), "at": self.asked}
        return {key: value for key, value in given.items() if value}

    def covariate_names(self) -> Sequence[str]:
        return [covariate.name for covariate in self.covariates]

    def design(self, columns: Mapping[str, np.ndarray], weights: Floats) -> Design:
        return Design(self.covariates, columns, self.asked, weights)

    def design_of(self, table: Table, weights: Floats) -> Design:
        return self.design({x.name: x.read(table) for x in self.covariates}, weights)

    def effect_priors(self, design: Design) -> tuple[ParameterPrior, ...]:
        terms = {f"effect[{term.name}]": term for term in design.terms}
        for name in (
            name for name in self.given if name.startswith("effect[") and name not in terms
        ):
            raise InputError(
                f"prior {quoted(self.prior)}: there is no {quoted(name)}. Choose from "
                f"{listed(terms)}."
            )
        return tuple(
            ParameterPrior(_effect(name, term), self.given.get(name, self.given.get("effect")))
            for name, term in terms.items()
        )

    def solve(self, data: D) -> S:
        data.design.refuse_collinear()
        is_flat = any(not prior.is_proper for prior in self.effect_priors(data.design))
        if is_flat and (names := data.design.unbounded(data.sides)):
            raise InputError(
                f"prior {quoted(self.prior)}: the data do not limit the effect of {listed(names)}, "
                "so a flat prior leaves the posterior improper. Leave it out, or give "
                "effect=normal(mean=0, sd=S)."
            )
        return super().solve(data)

    def _contrast(
        self, design: Design, name: str, label: str, conditions: Mapping[str, Condition]
    ) -> Derived:
        """Derive how many times as fast units fail in these conditions as in the answer's."""
        conditions = {**design.at, **conditions}
        step = self.sign * (design.scaled(conditions) - design.scaled(design.at))
        return Derived(
            name,
            label,
            LOG,
            lambda p: design.predictor(p, step),
            lambda p: self.sign * stated.predictor(p, stated.terms(design, conditions, False)),
        )

    def acceleration_factor(self, design: Design, name: str) -> Derived | None:
        """Derive the factor with a name such as ``acceleration_factor[celsius=80, volts=5]``."""
        if not (design.terms and (match := re.fullmatch(r"acceleration_factor\[(.+)\]", name))):
            return None
        given = checked_conditions(re.split(r",(?=[^,]*=)", match[1]), self.covariates)
        each = (x for x in self.covariates if x.name in given)
        conditions = {x.name: x.condition(given[x.name], design.columns[x.name]) for x in each}
        return self._contrast(design, name, f"Acceleration factor at {match[1]}", conditions)

    def ratios(self, design: Design) -> Iterator[Derived]:
        """Yield each stress's acceleration factors, and the exponential of any other effect."""
        for term in design.terms:
            name = term.covariate.name
            if term.covariate.transform not in _LABELS or self.ratio_of == "odds":
                yield _ratio(term, self.ratio_of, design.columns[name][0])
                continue
            levels = np.unique(design.columns[name])
            for level in (
                levels.tolist() if len(levels) <= _FEW_LEVELS else levels[[0, -1]].tolist()
            ):
                if not math.isclose(level, float(design.at[name]), rel_tol=1e-6):
                    words = design.in_words({name: level})
                    label = f"Acceleration factor at {words}"
                    yield self._contrast(
                        design, f"acceleration_factor[{words}]", label, {name: level}
                    )


def _is_effect(name: str) -> bool:
    return name == "effect" or name.startswith("effect[")


def _effect(name: str, term: Term) -> Parameter:
    label = _LABELS.get(term.covariate.transform, "Effect of {}").format(term.name)
    default = normal(mean=0, sd=_SPREAD * term.unit)
    return Parameter(name, Linear(term.unit), default, label, term.variable)


def _ratio(term: Term, subject: str, first: Condition) -> Derived:
    def logs(p: Mapping[str, Any]) -> Any:
        return p[term.variable] * term.unit

    step = {"log": " of its log", "arrhenius": " of its transform"}.get(
        term.covariate.transform, ""
    )
    against = f"{term.name} against {first}" if term.level else f"{term.name}, for each unit{step}"
    return Derived(
        f"ratio[{term.name}]", f"{subject.capitalize()} ratio, {against}", LOG, logs, logs
    )


def separation_warnings(data: CovariateData) -> list[Notice]:
    if not (names := data.design.unbounded(data.sides)):
        return []
    message = (
        f"The data do not limit the effect of {listed(names)} on one side, as when a level has no "
        "failure or the failures are perfectly separated from the rest. There the prior named "
        "'effect' bounds it, and with it the answer for such conditions. Compare priors."
    )
    return [Notice("effect_from_prior", message)]
