"""What a limit state's fit says."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from scipy import special

from bayesrel._errors import InputError, Notice
from bayesrel._fit.solution import Line, Listing, Solution
from bayesrel._models.limitstate.closed_form import closed_form
from bayesrel._models.limitstate.form import DesignPoint, design_points
from bayesrel._models.limitstate.problem import MarginProblem
from bayesrel._models.limitstate.quantiles import KNOWN_TAIL, quantile_cov
from bayesrel._numerics.logs import Floats, floats
from bayesrel._numerics.scales import PROBABILITY
from bayesrel._posterior.quantity import Certain, Quantity, WeightedQuantity, override_moments
from bayesrel._questions.options import Questions, checked_mission, checked_target
from bayesrel._questions.requirement import Chance
from bayesrel._sampling.check import SIGNIFICANCE, Check
from bayesrel._text import counted, figure, in_name, listed, number, percent

NAME = "failure_probability"
APPROXIMATIONS = ("form", "sorm")
#: FORM disagrees when it is this far off, and further than sampling error explains.
_DISAGREES = 0.1
#: A larger cov of the posterior's median or interval draws a warning.
_ROUGH = 0.25
_LEVELS = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
_WORDS = {
    "closed-form": "in closed form, as the margin is normal",
    "monte-carlo": "plain Monte Carlo",
    "importance-sampling": "importance sampling from a mixture",
    "subset": "subset simulation",
    "form": "FORM, an approximation",
    "sorm": "SORM, an approximation",
    "none": "FORM and SORM alone",
}


class LimitSolution(Solution):
    parameter, parameter_label, scale, own_variables = NAME, "failure probability", PROBABILITY, ()

    def __init__(self, problem: MarginProblem, method: str, cov: float) -> None:
        self.problem, self._asked, self._cov = problem, method, cov
        self.points = design_points(margin := problem.margin())
        #: The evaluations that the search for design points took. A saved fit keeps its own.
        self.searched = margin.evaluations
        self.closed = closed_form(problem, self.points)
        #: What sampling found, if there was any.
        self.outcome: Mapping[str, Any] = {}

    @property
    def source(self) -> Any:  # type: ignore[override]
        return "sampled" if self.outcome and not self.closed else "exact"

    @property
    def nearest(self) -> DesignPoint | None:
        return self.points[0] if self.points else None

    @property
    def route(self) -> str:
        if self.closed:
            return "closed-form"
        return str(
            self.outcome.get("method", self._asked if self._asked in APPROXIMATIONS else "none")
        )

    @property
    def probability(self) -> float | None:
        if self.closed:
            return self.closed.mean
        if self.route in APPROXIMATIONS and self.nearest:
            return self.nearest.first_order if self.route == "form" else self.nearest.second_order
        return self.outcome.get("probability")

    @property
    def cov(self) -> float | None:
        return self.closed.cov if self.closed else self.outcome.get("cov")

    @property
    def is_bound(self) -> bool:
        return self.source == "sampled" and self.cov is None

    def _interval(self, level: float) -> tuple[float | None, float | None]:
        """Give the interval of the sampling error around the probability."""
        if self.probability is None or self.cov is None:
            return None, None
        if self.source == "sampled" and self.probability == 1:
            return ((1 - level) / 2) ** (1 / self.outcome["history"][-1][0]), 1.0
        factor = math.exp(special.ndtri((1 + level) / 2) * self.cov)
        return self.probability / factor, min(self.probability * factor, 1.0)

    @property
    def _sampled_posterior(self) -> Mapping[str, Any]:
        return self.outcome.get("posterior") or {}

    def _quantile_cov(self, level: float) -> float | None:
        """Give the largest error among the median and the ends of the interval."""
        return quantile_cov(self._sampled_posterior, (1 - level) / 2, 0.5, (1 + level) / 2)

    def _by_parameters(self) -> tuple[Floats, Floats] | None:
        if own := self._sampled_posterior:
            return floats(own["probabilities"]), floats(own["weights"])
        if self.closed and self.problem.uncertain:
            return self.closed.probabilities, self.closed.weights
        return None

    @cached_property
    def _quantity(self) -> Quantity | None:
        if (pairs := self._by_parameters()) is None or self.probability is None:
            return None if self.probability is None else Certain(self.probability, self.source)
        own = WeightedQuantity(*pairs, self.source)
        # The mean is better known from sampling the parameters with the variables.
        override_moments(own, self.probability, own.sd())
        return own

    def quantity_names(self, questions: Questions) -> list[str]:
        return [NAME] if self._by_parameters() else []

    def quantity(self, name: str) -> Quantity | None:
        return self._quantity if name == NAME else None

    def _known(self) -> Quantity:
        if self._quantity is None:
            raise InputError(f"the {self.parameter_label} has no exact route. Fit without --exact.")
        return self._quantity

    def confidence(self, target: float) -> Chance:
        """Without uncertain parameters, it is the sampling error that is weighed."""
        own, target = self._known(), checked_target(PROBABILITY, target)
        if self.route in APPROXIMATIONS:
            raise InputError(
                f"target: {self.route.upper()} has an unknown error, so it gives no confidence. "
                "Leave out --method to sample."
            )
        if self.is_bound:
            log_rest = math.log(0.05) * target / own.mean()
            return Chance(-math.expm1(log_rest), math.exp(log_rest))
        if isinstance(own, Certain) and self.cov and target:
            score = math.log(target / own.mean()) / self.cov
            return Chance(float(special.ndtr(score)), float(special.ndtr(-score)))
        return Chance(own.cdf(target), own.sf(target))

    def tail_bound(self, target: float) -> float | None:
        """Bound a confidence's smaller tail, at a target that lies beyond what is known of it."""
        if self.source == "sampled" and not self.is_bound:
            return KNOWN_TAIL if min(self.confidence(target)) < KNOWN_TAIL else None
        own = self._known()
        return own.tail_bound(target) if isinstance(own, WeightedQuantity) else None

    def effective_draws(self, check: Check) -> float:
        """Without a posterior, the confidence has the sampling error in it already."""
        if "effective" in self._sampled_posterior:
            return float(self._sampled_posterior["effective"])
        pairs = self._by_parameters()
        return 1 / float(pairs[1] @ pairs[1]) if pairs else math.inf

    @np.errstate(divide="ignore")
    def reliability(self, mission: float) -> Chance:
        """Give the chance that none of `mission` independent parts fails."""
        values, weights = self._by_parameters() or (floats([self._known().mean()]), np.ones(1))
        logs = special.xlog1py(checked_mission(PROBABILITY, mission), -values)
        return Chance(float(weights @ np.exp(logs)), float(weights @ -np.expm1(logs)))

    def predictive(self, mission: float) -> NoReturn:
        raise InputError("predictive: a limit state predicts no counts. Use reliability().")

    def factors(self, point: DesignPoint) -> dict[str, float]:
        """Give the unit sensitivity factors, with respect to each variable's own score."""
        own = np.linalg.solve(self.problem.mixing.T, point.alpha)
        return dict(
            zip(self.problem.names, (own / np.linalg.norm(own) + 0.0).tolist(), strict=True)
        )

    def located(self, point: DesignPoint) -> dict[str, float]:
        return self.problem.located(point.z)

    def values(self, questions: Questions) -> dict[str, float | None]:
        nearest, probability = self.nearest, self.probability
        lower, upper = self._interval(questions.level)
        values = {
            NAME: probability,
            "cov": self.cov,
            "error_lower": lower,
            "error_upper": upper,
            "generalised_beta": None if probability is None else -float(special.ndtri(probability)),
            "beta": nearest.beta if nearest else None,
            "form_probability": nearest.first_order if nearest else None,
            "sorm_probability": nearest.second_order if nearest else None,
            "sampled_probability": self.outcome.get("probability"),
            "sampled_cov": self.outcome.get("cov"),
            "evaluations": self.searched + self.outcome.get("evaluations", 0),
        }
        if "quantile_covs" in self._sampled_posterior:
            values["quantile_cov"] = self._quantile_cov(questions.level)
        if self.problem.proofs:
            values["proof_survival"] = self.outcome.get("survival")
        if nearest:
            values |= {f"alpha[{name}]": x for name, x in self.factors(nearest).items()}
            values |= {f"design_point[{name}]": x for name, x in self.located(nearest).items()}
        return values | {
            f"confidence[{in_name(x)}]": self.confidence(x)[0] for x in questions.targets
        }

    def tables(self, questions: Questions) -> dict[str, list[dict[str, Any]]]:
        keys = ("evaluations", "estimate", "cov")
        quantiles = [
            {"level": level, "quantile": self._known().quantile(level), "cov": cov}
            for level in _LEVELS
            if (cov := quantile_cov(self._sampled_posterior, level)) is not None
        ]
        return ({"quantiles": quantiles} if quantiles else {}) | {
            "design_points": [
                {"beta": x.beta, "point": self.located(x), "alpha": self.factors(x)}
                for x in self.points
            ],
            "convergence": [
                dict(zip(keys, row, strict=True)) for row in self.outcome.get("history", ())
            ],
        }

    def lines(self, questions: Questions) -> list[Line]:
        lines, own, nearest = [], self._quantity, self.nearest
        label = "Failure probability" + " after the proofs" * bool(
            self.problem.proofs and self.outcome
        )
        if self.is_bound and own:
            lines.append(Line(f"{label}, at most", own.mean()))
        elif isinstance(own, Certain):
            lines.append(Line(label, own.mean()))
        elif own:
            lines += [Line(label, own), Line("  its median", own.median())]
        for x in questions.targets:
            label = f"Confidence that it is <= {number(x)}"
            lines.append(self.confidence_line(label, x, attained=True))
        if (survival := self.outcome.get("survival")) is not None:
            lines.append(Line("Chance of surviving the proofs", survival))
        if nearest:
            when = ", before the proofs" * bool(self.problem.proofs)
            lines.append(Line(f"FORM's index beta{when}", nearest.beta))
            lines.append(Line("  its probability", nearest.first_order))
            if nearest.second_order is not None:
                lines.append(Line("  with curvature (SORM)", nearest.second_order))
        return lines

    def listings(self, questions: Questions) -> list[Listing]:
        if not self.nearest:
            return []
        located, factors = self.located(self.nearest), self.factors(self.nearest)
        rows = [[name, located[name], round(x, 8), round(x**2, 8)] for name, x in factors.items()]
        order = np.argsort(-np.abs(list(factors.values())), kind="stable").tolist()
        header = ["variable", "design point", "alpha", "alpha squared"]
        return [Listing(header, rows, order, "variables, the weightiest first")]

    def facts(self) -> list[tuple[str, str]]:
        facts, (lower, upper) = [], self._interval(0.95)
        if (self.cov or self.source == "sampled") and lower is not None and upper is not None:
            text = (
                f"cov {figure(self.cov or 0, 2)}; 95% interval {figure(lower)} to {figure(upper)}"
            )
            facts.append(("Error", text))
        if (ratio := self._form_ratio()) is not None:
            facts.append(("FORM", f"gives {figure(ratio, 3)} times the probability"))
        if len(self.points) > 1:
            distances = ", ".join(figure(abs(point.beta)) for point in self.points[:6])
            facts.append(("", f"{len(self.points)} design points, at distances {distances}"))
        return facts

    def _form_ratio(self) -> float | None:
        is_comparable = self.route not in APPROXIMATIONS and not self.problem.proofs
        if not (is_comparable and self.nearest and self.probability) or self.is_bound:
            return None
        return self.nearest.first_order / self.probability

    def method(self) -> dict[str, Any]:
        return {"name": self.route, "is_upper_bound": self.is_bound}

    def method_in_words(self) -> str:
        evaluations = counted(self.outcome.get("evaluations", 0), "evaluation")
        return _WORDS[self.route] + (f", with {evaluations}" if self.source == "sampled" else "")

    def check_in_words(self, check: Check, seed: int) -> str | None:
        if not self.outcome:
            return None
        if not self.closed:
            return f"there is no closed form to compare the sampling (seed {seed}) with"
        verb = "agrees" if check.verdict == "pass" else "does not agree"
        verb = "is too thin to compare" if check.verdict == "unchecked" else verb
        return f"sampling (seed {seed}) gives {figure(self.outcome['probability'])}, which {verb}"

    def check(self) -> Check:
        if not self.outcome:
            return Check("skipped")
        draws, sampled, cov = (self.outcome[key] for key in ("draws", "probability", "cov"))
        exact = self.probability or 0
        if not self.closed or (cov is None and exact < 4 * sampled):
            return Check("unchecked", draws=draws)
        error = math.hypot((cov or 0) * math.sqrt(sampled * exact), self.closed.cov * exact)
        p_value = float(
            2 * special.ndtr(-abs(sampled - exact) / max(error, 3 / draws * (sampled == 1), 1e-320))
        )
        reason = f"Sampling gives {figure(sampled)}, and the closed form {figure(exact)}."
        if p_value < SIGNIFICANCE:
            return Check("fail", (reason,), draws, p_value=p_value)
        return Check("pass", (), draws, p_value=p_value)

    def warnings(self, questions: Questions) -> list[Notice]:
        found, ratio, cov = {}, self._form_ratio(), self.cov or 0
        if self.problem.unused:
            found["unused"] = f"The margin does not use {listed(self.problem.unused)}. Check it."
        if self.route == "none":
            found["left_out"] = (
                "Left out the failure probability, which has no exact route. FORM and SORM are "
                "approximations that can be wrong by a large factor."
            )
        if self.route in APPROXIMATIONS:
            found["approximation"] = (
                f"{self.route.upper()} is an approximation that can be wrong by a large factor, "
                "and nothing has tested it. Leave out --method to sample."
            )
        if self.is_bound:
            found["no_failure"] = (
                "No failure was seen, by plain sampling or by searching for one. The figure is a "
                "95% upper bound, and the margin may never fail."
            )
        if self.source == "sampled" and self.probability == 1:
            found["always_fails"] = "Every draw fails. Check the sign: failure is a margin below 0."
        if ratio is not None and not abs(math.log(ratio or 1e-300)) < max(_DISAGREES, 3 * cov):
            found["form_disagrees"] = (
                f"FORM gives {figure(ratio, 3)} times the probability, as the boundary is far from "
                "one plane. Do not quote it, and take its sensitivities as local."
            )
        if cov > 1.2 * self._cov:
            found["inexact"] = (
                f"The work reached its limit with a cov of {figure(cov, 2)}, above the "
                f"{number(self._cov)} asked for. Quote the wider interval"
                + ("." if self._asked == "auto" else ", or leave out --method.")
            )
        if (rough := self._quantile_cov(questions.level) or 0) > _ROUGH:
            size = f"a factor of {number(math.exp(2 * rough), 2)}" if rough < 2 else "decades"
            found["inexact_quantiles"] = (
                f"The median or an end of the interval may be off by {size}. The table quantiles "
                "gives the error of each. The mean does not rest on them."
            )
        if self.outcome.get("undefined"):
            share = number(100 * self.outcome["undefined"], 1)
            found["undefined"] = (
                f"{share}% of it is where the margin is NaN, which counts as failure."
            )
        pairs = self._by_parameters()
        if pairs and self.probability and not 0.7 < pairs[0] @ pairs[1] / self.probability < 1.4:
            found["thin_posterior"] = (
                "Rare values of the parameters carry the mean failure probability. The mean allows "
                "for them; the far tail of its posterior, and a network that uses it, do not."
            )
        if pairs and not self.closed and (safe := float(pairs[1] @ (pairs[0] == 0))):
            found["no_failure_for_some"] = (
                f"For {percent(safe)} of the parameters' values, sampling and searching "
                "found no failure. The posterior takes the probability there as 0."
            )
        return [Notice(*pair) for pair in found.items()]

    def notes(self, questions: Questions) -> list[Notice]:
        found = {}
        if not self.points:
            found["no_design_point"] = (
                "FORM found no design point, as the margin is flat, jumps or is never 0."
            )
        if "sampled" in (own := self._sampled_posterior):
            cov = self._quantile_cov(questions.level)
            error = "an unknown error" if cov is None else f"a cov of at most {figure(cov, 2)}"
            found["rough_posterior"] = (
                f"The median and the interval's ends have {error}. They come from sampling at "
                f"{own['sampled']} values of the parameters, and regression between those."
            )
        elif own:
            found["rough_posterior"] = (
                f"The median, interval and confidence rest on {len(own['weights'])} values of the "
                "parameters, so take their levels as good to about 0.03. The mean does not."
            )
        return [Notice(*pair) for pair in found.items()]
