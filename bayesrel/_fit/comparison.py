"""Fits of the same data under several priors, side by side."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import asdict
from functools import cached_property
from typing import TYPE_CHECKING, Any

from bayesrel._fit.document import document, strict
from bayesrel._fit.solution import Measure, TippingPoint
from bayesrel._posterior.quantity import summary_row
from bayesrel._questions.requirement import Claim
from bayesrel._text import in_name, joined, number, probability

if TYPE_CHECKING:
    from bayesrel._fit.result import Result


def verdict_on(fit: "Result", claim: Claim) -> bool | None:
    """Say whether a claim holds; None if the points or draws are too few to tell."""
    chance = fit.solution.chance(claim)
    if claim.measure == "confidence" and claim.is_unproven(
        chance, fit.solution.tail_bound(claim.at)
    ):
        return None
    if fit.solution.source == "sampled":
        # A share of draws is at its most variable when the claim is only just true.
        spread = math.sqrt(claim.required * claim.allowance)
        if claim.measure == "reliability":
            spread = fit[f"reliability[{claim.at!r}]"].sd()
        effective = fit.solution.effective_draws(fit.check)
        if not abs(chance.complement - claim.allowance) > 3 * spread / math.sqrt(effective):
            return None
    return claim.is_met(chance)


class Comparison:
    """One group's fits. A single fit is a comparison too, for the sake of its claims."""

    def __init__(self, fits: Sequence["Result"]) -> None:
        self.fits, self.labels = fits, fits[0].labels
        self.priors = [str(fit.family.prior) for fit in fits]
        self.prior_names: list[str] = [fit.family.prior_name for fit in fits]
        self.questions = fits[0].record.questions
        self.parameter = fits[0].solution.parameter
        self.claims = self.questions.claims(comparing=len(fits) > 1)

    @cached_property
    def measures(self) -> list[list[Measure]]:
        """Give the measures of each prior, in the same order for all of them."""
        evidence = [
            None if fit.family.is_scaled_to(fit.data) else fit.values.get("log_evidence")
            for fit in self.fits
        ]
        proper = [value for value in evidence if value is not None]
        rows = []
        for fit, own in zip(self.fits, evidence, strict=True):
            log_factor = own - max(proper) if own is not None and len(proper) > 1 else None
            factor = None if log_factor is None else math.exp(log_factor)
            rows.append(
                [
                    *fit.family.prior_measures(fit.data, fit.solution, self.questions),
                    Measure("bayes_factor", "Bayes factor against the best", factor),
                ]
            )
        return rows

    def verdicts(self, claim: Claim) -> list[bool | None]:
        return [verdict_on(fit, claim) for fit in self.fits]

    def near_miss(self, claim: Claim, index: int) -> str | None:
        """What a failing claim reaches, if the usual four digits would hide the shortfall."""
        chance = self.fits[index].solution.chance(claim)
        if claim.is_met(chance) or probability(*chance) != probability(
            claim.required, claim.allowance
        ):
            return None
        shortfall = max(chance.complement - claim.allowance, claim.required - chance.probability)
        return f"by {number(shortfall, 2)}"

    @cached_property
    def tipping_points(self) -> dict[Claim, list[list[TippingPoint]]]:
        """Find the tipping points of each claim and prior. An extended model has none."""
        return {
            claim: [
                [] if fit.record.extended else fit.family.tipping_points(fit.data, claim)
                for fit in self.fits
            ]
            for claim in self.claims
        }

    def _verdict_sentence(self, claim: Claim) -> str:
        verdicts = self.verdicts(claim)
        start = f"The claim ({claim.describe(self.parameter)})"
        if None in verdicts:
            return f"{start} is undecided: the draws are too few to tell it from its opposite."
        misses = [self.near_miss(claim, index) for index in range(len(verdicts))]
        if len(verdicts) > 1 and len(set(verdicts)) == 1 and not any(misses):
            return f"{start} {'holds' if verdicts[0] else 'fails'} under every prior."
        names = self.prior_names
        failing = [
            f"{prior} ({miss})" if miss else prior
            for prior, holds, miss in zip(names, verdicts, misses, strict=True)
            if not holds
        ]
        if not failing:
            return f"{start} holds under {names[0]}."
        return f"{start} fails under {joined(failing)}."

    def conclusions(self, named: bool = False) -> list[str]:
        first = self.fits[0]
        name = first.group if first.solution.standings() else first.name
        prefix = f"{name}: " if named and name else ""
        required = [
            f"Under {fit.family.prior_name}: {sentence}" if len(self.fits) > 1 else sentence
            for fit in self.fits
            for _, sentence in fit.solution.requirements()
        ]
        own = self._sentences() if self.claims or not required else []
        return [prefix + sentence for sentence in (*own, *required)]

    def _sentences(self) -> list[str]:
        if self.claims:
            return [self._verdict_sentence(claim) for claim in self.claims]
        if len(self.fits) == 1:
            return []
        if not self.questions.missions:
            hint = "No claim was tested: give a target, or a mission and a reliability."
            return [hint] if self.fits[0].family.takes_targets else []
        mission = self.questions.missions[0]
        subject = (
            "Reliability over"
            if self.fits[0].family.takes_targets
            else "The chance of no defect at size"
        )
        ranked = sorted(
            (
                (fit.solution.reliability(mission), prior)
                for fit, prior in zip(self.fits, self.prior_names, strict=True)
            ),
            key=lambda pair: (pair[0].probability, -pair[0].complement),
        )
        (least, worst), (most, best) = ranked[0], ranked[-1]
        return [
            f"{subject} {number(mission)} ranges from {probability(*least)} under {worst} "
            f"to {probability(*most)} under {best}."
        ]

    def rows(self) -> list[dict[str, Any]]:
        """Give the comparison as one flat record for each prior."""
        rows = []
        for index, fit in enumerate(self.fits):
            solution, row = fit.solution, dict[str, Any]()
            row |= self.labels
            row |= {"prior": self.priors[index], "posterior": solution.method().get("posterior")}
            own = solution.quantity(solution.parameter)
            figures = summary_row(own, self.questions.level) if own else {}
            row |= {key: figures.get(key) for key in ("mean", "median", "lower", "upper")}
            for t in self.questions.missions:
                row[f"reliability[{in_name(t)}]"] = solution.reliability(t).probability
            for x in self.questions.targets:
                row[f"confidence[{in_name(x)}]"] = solution.confidence(x).probability
            row |= {measure.key: measure.value for measure in self.measures[index]}
            row |= {f"holds: {c.name}": verdict_on(fit, c) for c in self.claims}
            rows.append({**row, "check": fit.check.verdict})
        return rows

    def additions(self, index: int) -> dict[str, Any]:
        """What one fit's result gains from the comparison."""
        added: dict[str, Any] = {}
        if len(self.fits) > 1:
            added["comparison"] = {measure.key: measure.value for measure in self.measures[index]}
        if self.claims:
            solution = self.fits[index].solution
            added["claims"] = [
                {
                    "name": claim.name,
                    "required": claim.required,
                    "reached": solution.chance(claim).probability,
                    "holds": verdict_on(self.fits[index], claim),
                    "tipping_points": [asdict(point) for point in points[index]],
                }
                for claim, points in self.tipping_points.items()
            ]
        return added


def comparisons(fits: Sequence["Result"]) -> list[Comparison]:
    return [Comparison(list(part)) for _, part in itertools.groupby(fits, lambda fit: fit.labels)]


def forecasts(fits: Sequence["Result"]) -> list[tuple["Result", list["Result"]]]:
    """Pair each weighted forecast with the fits of the alternative models that it rests on."""
    alternatives: dict[Any, list[Result]] = {}
    for fit in fits:
        if "forecast" in fit.record.findings:
            alternatives.setdefault((fit.group, fit.record.findings["forecast"]), []).append(fit)
    return [
        (each[0].family.weighted(each), each) for each in alternatives.values() if len(each) > 1
    ]


def document_of_fits(
    fits: Sequence["Result"],
    parts: Sequence[Comparison] | None = None,
    weighted: Sequence[tuple["Result", list["Result"]]] = (),
) -> dict[str, Any]:
    def results(parts: Sequence[Comparison]) -> list[dict[str, Any]]:
        return [fit.entry | x.additions(i) for x in parts for i, fit in enumerate(x.fits)]

    parts, together = parts or comparisons(fits), comparisons([pair[0] for pair in weighted])
    own = results(parts)
    by_fit = dict(zip(fits, own, strict=True))
    supporting = []
    for forecast, alternatives in weighted:
        for alternative, standing in zip(alternatives, forecast.solution.standings(), strict=True):
            if alternative.is_supporting:
                supporting.append(by_fit.setdefault(alternative, dict(alternative.entry)))
            by_fit[alternative]["values"] = by_fit[alternative]["values"] | standing
    content = document(fits[0].family.kind, fits[0].record.questions.level, own)
    conclusions = [
        {**part.labels, "sentence": sentence}
        for part in (*parts, *together)
        for sentence in part.conclusions()
    ]
    content |= {"forecasts": strict(results(together))} if together else {}
    content |= {"supporting_results": strict(supporting)} if supporting else {}
    return content | ({"conclusions": conclusions} if conclusions else {})
