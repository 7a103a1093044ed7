"""What follows from a conservative statement: bounds, and no posterior."""

from collections.abc import Iterator
from typing import Any, NoReturn

from bayesrel._errors import InputError, Notice
from bayesrel._fit.solution import Line, Listing, Solution
from bayesrel._models.counts.classical import classical_listings, classical_values
from bayesrel._models.counts.data import Counts
from bayesrel._models.counts.solution import span
from bayesrel._numerics.worst_case import PosteriorSet, WorstCase
from bayesrel._questions.options import Questions, checked_mission, checked_target
from bayesrel._questions.requirement import Chance
from bayesrel._text import in_name, number


def no_posterior() -> NoReturn:
    raise InputError(
        "prior: conservative(...) is a set of priors, with no one posterior or PyMC model. Ask it "
        "for a confidence or a reliability, or choose one prior."
    )


class ConservativeSolution(Solution):
    source = "exact"
    own_variables = ()
    has_posterior = False

    def __init__(self, posteriors: PosteriorSet, data: Counts) -> None:
        self._data = data
        self.posteriors, self.scale = posteriors, posteriors.priors.scale
        self.parameter, self.parameter_label = self.scale.name, f"failure {self.scale.name}"

    def cases(self, questions: Questions) -> Iterator[tuple[str, str, WorstCase]]:
        """Yield each question's name in the results, its label, and its worst case."""
        for t in questions.missions:
            label = f"Reliability over {span(self.scale, t)}"
            yield f"reliability[{in_name(t)}]", label, self.posteriors.reliability(t)
        for x in questions.targets:
            label = f"Confidence that {self.parameter} <= {questions.bound(x)}"
            yield f"confidence[{in_name(x)}]", label, self.posteriors.confidence(x)

    def confidence(self, target: float) -> Chance:
        case = self.posteriors.confidence(checked_target(self.scale, target))
        return Chance(case.probability, case.complement)

    def reliability(self, mission: float) -> Chance:
        case = self.posteriors.reliability(checked_mission(self.scale, mission))
        return Chance(case.probability, case.complement)

    def values(self, questions: Questions) -> dict[str, float | None]:
        values: dict[str, float | None] = {}
        for name, _, case in self.cases(questions):
            values[name] = case.probability
            if name.startswith("reliability"):
                values[f"un{name}"] = case.complement
        return {**values, "log_evidence": None, **classical_values(self._data, questions.level)}

    def tables(self, questions: Questions) -> dict[str, list[dict[str, Any]]]:
        rows = [
            {"name": name, "value": value, "prior_weight": before, "posterior_weight": after}
            for name, _, case in self.cases(questions)
            for value, before, after in zip(
                case.values, case.prior_weights, case.posterior_weights, strict=True
            )
        ]
        return {"worst_case_prior": rows}

    def lines(self, questions: Questions) -> list[Line]:
        return [
            Line(label, case.probability, case.complement, attained=True, is_bound=True)
            for _, label, case in self.cases(questions)
        ]

    def listings(self, questions: Questions) -> list[Listing]:
        return classical_listings(self._data, questions.level)

    def method(self) -> dict[str, Any]:
        return {"name": "worst_case"}

    def obstacle_to_target(self, target: float | None) -> str | None:
        """Why no amount of testing can raise a result above 0, if none can."""
        priors = self.posteriors.priors
        if self.posteriors.failures and priors.floor == 0:
            return (
                f"The statement allows all of its confidence to lie on a {self.parameter} of 0, "
                "which a failure refutes. Give a goal with a floor above 0."
            )
        if target is not None and target < priors.goal:
            return (
                f"The target {number(target)} is below the goal {number(priors.goal)}, and the "
                "statement allows no probability there. Give a goal at or below the target."
            )
        return None

    def warnings(self, questions: Questions) -> list[Notice]:
        if all(case.probability for *_, case in self.cases(questions)):
            return []
        reasons = dict.fromkeys(map(self.obstacle_to_target, (None, *questions.targets)))
        return [Notice("vacuous_bound", f"The worst case is 0. {x}") for x in reasons if x]

    def notes(self, questions: Questions) -> list[Notice]:
        notes = []
        for name, label, case in self.cases(questions):
            (low, high), (first, second) = case.values, case.prior_weights
            # The upper point is a limit wherever it would itself meet the target or the goal.
            edges = (self.posteriors.priors.goal, *questions.targets)
            is_limit = name.startswith("confidence") and number(high) in map(number, edges)
            message = (
                f"The worst prior for the {label[0].lower()}{label[1:]} puts {number(first)} at "
                f"{number(low, 4)} and {number(second)} {'just above' if is_limit else 'at'} "
                f"{number(high, 4).replace('inf', 'infinity')}."
            )
            notes.append(Notice("worst_case_prior", message))
        return notes

    def quantity_names(self, questions: Questions) -> list[str]:
        return []

    def quantity(self, name: str) -> None:
        return None

    def predictive(self, mission: float) -> NoReturn:
        no_posterior()

    def checked_draws(self, posterior: Any) -> NoReturn:
        no_posterior()

    def obstacle_to_sampling(self) -> None:
        return None
