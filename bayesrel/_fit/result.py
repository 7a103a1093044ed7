"""The inside of a fit: what the public `Fit` holds, and what all other code passes."""

import os
import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel._errors import BayesrelWarning, InputError, Notice
from bayesrel._fit import storage
from bayesrel._fit.comparison import document_of_fits
from bayesrel._fit.data import Data
from bayesrel._fit.extension import (
    MAX_POINTWISE_CELLS,
    POINTWISE_OMITTED,
    doubt_moments,
    heavy_tail_warnings,
)
from bayesrel._fit.family import Family
from bayesrel._fit.predictive_check import PredictiveCheck
from bayesrel._fit.record import Record
from bayesrel._fit.solution import Line, Solution
from bayesrel._fit.targets import MeanTimeBetweenFailures, target_warnings
from bayesrel._posterior.quantity import (
    DrawnQuantity,
    Quantity,
    summary_row,
    with_origin,
)
from bayesrel._questions.options import Questions
from bayesrel._sampling.check import Check, check_warnings
from bayesrel._sampling.second_route import scalar_draws
from bayesrel._text import listed, quoted

if TYPE_CHECKING:
    import xarray as xr


class Result:
    """A family, its data and their solution, with the record of the fit and any draws."""

    def __init__(
        self,
        family: Family[Any, Any],
        data: Data,
        solution: Solution,
        record: Record,
        trace: "xr.DataTree | None" = None,
    ) -> None:
        self.family, self.data, self.solution = (
            family,
            data,
            solution.for_questions(record.questions),
        )
        self.record, self.trace = record, trace
        self._own: dict[str, Quantity] = {}

    @property
    def check(self) -> Check:
        """Whether the draws agree with the exact posterior."""
        return self.record.check

    @property
    def group(self) -> str | None:
        """This fit's value of the `by` column, if the table was split."""
        return self.record.group

    @property
    def values(self) -> dict[str, float | None]:
        """The results that are plain numbers, such as ``log_evidence``; None if undefined."""
        own = self.solution.values(questions := self.record.questions)
        own = own | (self._mtbf.values(questions.level) if self._mtbf else {})
        if route := self.record.second_route:
            own |= {"log_evidence": route["log_evidence"]}
        predictive = self.predictive_check
        return own | (predictive.values(questions.level) if predictive else {})

    @cached_property
    def warnings(self) -> tuple[Notice, ...]:
        """Reasons to doubt the result, each with a ``code`` and a ``message``."""
        found = [
            *self.record.warnings,
            *self.family.prior_warnings(None if self.record.extended else self.data),
            *self.data.warnings(),
            *check_warnings(self.check, self.record.second_route.get("obstacle")),
            *self.solution.warnings(self.record.questions),
            *self._target_warnings(),
        ]
        if self.predictive_check and all(warning.code != "overdispersion" for warning in found):
            found += self.predictive_check.warnings(self.record.questions.level)
        if self.solution.source == "sampled":
            found += heavy_tail_warnings(self.quantities)
        return tuple(found)

    @cached_property
    def idata(self) -> "xr.DataTree":
        """The draws and data, for ArviZ. A fit that was not sampled has only the data groups."""
        import xarray as xr

        tree = xr.DataTree() if self.trace is None else self.trace
        if "observed_data" not in tree.children:
            groups = self.data.groups()
            if "posterior" in tree.children:
                rng = np.random.default_rng([self.record.seed, 1])
                posterior, pointwise = (
                    tree["posterior"].to_dataset(),
                    not self._too_large_for_pointwise,
                )
                groups |= self.family.derived_groups(self.data, posterior, rng, pointwise)
            for name, group in groups.items():
                tree[name] = group
        return tree

    @property
    def labels(self) -> dict[str, str]:
        """What, apart from its prior, tells this fit from others of the same run."""
        return ({} if self.group is None else {"group": self.group}) | self.family.labels()

    @property
    def name(self) -> str:
        """The group and, if the model was fitted beside alternatives, which of them it is."""
        is_alternative = "forecast" in self.record.findings
        return ", ".join(x for key, x in self.labels.items() if is_alternative or key == "group")

    @property
    def is_supporting(self) -> bool:
        """Whether it only serves its alternatives' forecast, and is not listed among them."""
        return bool(self.record.findings.get("supporting"))

    @cached_property
    def _mtbf(self) -> MeanTimeBetweenFailures | None:
        """Give the MTBF, which is reported only if a target was given as one."""
        solution = self.solution
        rate = solution.quantity(solution.parameter) if self.record.questions.mtbfs else None
        return None if rate is None else MeanTimeBetweenFailures(rate)

    @cached_property
    def predictive_check(self) -> PredictiveCheck | None:
        if len(self.data) < 2 or self.record.extended or not self.solution.has_posterior:
            return None
        return self.family.predictive_check(self.data, self.solution)

    def tables(self) -> dict[str, list[dict[str, Any]]]:
        questions = self.record.questions
        own = self.solution.tables(questions)
        predictive = self.predictive_check
        return own | (predictive.tables(questions.level) if predictive else {})

    def _target_warnings(self) -> list[Notice]:
        solution, questions = self.solution, self.record.questions
        targets = self.family.questionable_targets(solution, questions)
        return target_warnings(solution.scale, questions, solution.confidence, targets)

    def announce(self, with_prior: bool = False, depth: int = 3) -> None:
        """Raise the warnings where the user called, so that a script cannot miss them."""
        labels = self.labels.items() if with_prior or self.group is not None else ()
        prefix = "".join(f"{key.capitalize()} {quoted(label)}: " for key, label in labels)
        prefix += f"Prior {quoted(self.family.prior_name)}: " if with_prior else ""
        for warning in self.warnings:
            warnings.warn(prefix + warning.message, BayesrelWarning, stacklevel=depth)

    def notes(self) -> list[Notice]:
        questions = self.record.questions
        notes = [*self.record.notes, *self.family.prior_notes(), *self.solution.notes(questions)]
        notes += questions.notes()
        notes[:0] = self.family.default_prior_notes(self.data)
        if self._too_large_for_pointwise:
            notes.append(POINTWISE_OMITTED)
        return notes

    @property
    def _too_large_for_pointwise(self) -> bool:
        cells = self.family.pointwise_cells(self.data, self.check.draws)
        return cells > MAX_POINTWISE_CELLS and not self.record.extended

    @cached_property
    def _added_quantities(self) -> dict[str, Quantity]:
        """The variables that a user's extension brought."""
        if not self.record.extended:
            return {}
        own = self.solution.own_variables
        posterior = self.idata["posterior"].to_dataset().drop_vars(own, errors="ignore")
        return {name: DrawnQuantity(draws) for name, draws in scalar_draws(posterior).items()}

    @cached_property
    def quantities(self) -> dict[str, Quantity]:
        names = [*self.solution.quantity_names(self.record.questions), *self._added_quantities]
        return {name: self[name] for name in names}

    def lines(self) -> list[Line]:
        added = [Line(name, quantity) for name, quantity in self._added_quantities.items()]
        mtbf = [Line("Median MTBF", self._mtbf, by_median=True)] if self._mtbf else []
        return [*self.solution.lines(self.record.questions), *mtbf, *added]

    @cached_property
    def entry(self) -> dict[str, Any]:
        """This fit's entry among the results of a JSON document."""
        record, questions = self.record, self.record.questions
        return {
            **self.labels,
            "prior": str(self.family.prior),
            "resolved_prior": self.family.resolved_prior(self.data),
            "data": self.data.totals(),
            "method": self.solution.method(),
            "quantities": {
                name: summary_row(q, questions.level) for name, q in self.quantities.items()
            },
            "values": self.values,
            "tables": self.tables(),
            "check": dict(vars(self.check)),
            "seed": record.seed if self.check.draws else None,
            "warnings": [dict(vars(warning)) for warning in self.warnings],
            "notes": [dict(vars(note)) for note in self.notes()],
        }

    def asking(self, questions: Questions) -> "Result":
        self.family.check_questions(self.data, questions)
        questions.check_time_unit(self.record.time_unit)
        record = replace(self.record, questions=questions)
        return Result(self.family, self.data, self.solution, record, self.trace)

    def stored(self, packed: dict[str, Any] | None = None) -> storage.Stored:
        """Give the fit as it is saved, with its `packed` data in place of `idata` if given."""
        family = self.family
        if not family.has_text_prior:
            raise InputError(
                f"save: the prior {family.prior} has no text form, and saved fits hold no code. "
                "Use one of SciPy's or PreliZ's named distributions, or keep to_dict() instead."
            )
        return storage.Stored(
            family.kind,
            str(family.prior),
            family.prior_is_default,
            self.record,
            packed or self.idata,
            family.settings(),
            [part.stored() for part in self.solution.fitted_parts.values()],
        )

    def is_added(self, name: str) -> bool:
        """Say whether a quantity is one that a user's extension brought."""
        return name in self._added_quantities

    @cached_property
    def _before_extension(self) -> Solution | None:
        return self.family.unextended(self.data) if self.record.extended else None

    def __getitem__(self, name: str) -> Quantity:
        if (name := str(name)) not in self._own:
            quantity = self._own[name] = with_origin(self._found(name), self, name)
            plain = None if self.is_added(name) else self._before_extension
            if plain is not None and (before := plain.quantity(name)) is not None:
                doubt_moments(quantity, before)
        return self._own[name]

    def _found(self, name: str) -> Quantity:
        quantity = self._added_quantities.get(name) or self.solution.quantity(name)
        if quantity is None and not self.solution.has_posterior:
            raise KeyError(
                "A conservative prior has no posterior. Use confidence(), reliability() or values."
            )
        if quantity is None:
            raise KeyError(f"There is no quantity {quoted(name)}. Try {listed(self.quantities)}.")
        return quantity

    def __contains__(self, name: str) -> bool:
        return name in self._added_quantities or self.solution.quantity(str(name)) is not None

    def __iter__(self) -> Iterator[str]:
        return iter(self.quantities)

    def under(self, prior: Any) -> "Result":
        """The same data under another prior, not yet sampled."""
        return self.family.refitted(self.data, self.record, prior)

    def to_dict(self) -> dict[str, Any]:
        return document_of_fits([self])

    def save(self, path: str | os.PathLike[str]) -> None:
        storage.write(path, self.stored(), self.to_dict())
