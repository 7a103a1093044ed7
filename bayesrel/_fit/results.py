"""The inside of `Fits`: several results of one kind, and the groups that could not be fitted."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, overload

from bayesrel._errors import BayesrelWarning, InputError
from bayesrel._files import write_atomically
from bayesrel._fit import spreadsheet, storage
from bayesrel._fit.comparison import Comparison, comparisons, document_of_fits, forecasts
from bayesrel._fit.result import Result
from bayesrel._text import quoted


class Results(Sequence[Result]):
    """The fits of one run, ordered by group, then by alternative model, then by prior.

    A fit that only serves a forecast is no member of the sequence. `every` has it too.
    """

    def __init__(
        self,
        results: Iterable[Result],
        errors: Mapping[str, str] | None = None,
        group_order: Sequence[str] = (),
    ) -> None:
        self.every = tuple(results)
        self._results = tuple(x for x in self.every if not x.is_supporting)
        #: Why each group that is missing could not be fitted.
        self.errors = dict(errors or {})
        #: Every group, fitted or not, if that is known.
        self.group_order = group_order

    def with_results(self, results: Iterable[Result]) -> "Results":
        return Results(results, self.errors, self.group_order)

    def error_sentences(self) -> list[str]:
        return [f"group {quoted(name)} was left out: {why}" for name, why in self.errors.items()]

    def announce(self) -> None:
        for fit in self.every:
            fit.announce(depth=4)
        for sentence in self.error_sentences():
            warnings.warn(f"The {sentence}", BayesrelWarning, stacklevel=3)

    @cached_property
    def comparisons(self) -> list[Comparison]:
        return comparisons(self)

    @cached_property
    def forecasts(self) -> list[tuple[Result, list[Result]]]:
        return forecasts(self.every)

    @overload
    def __getitem__(self, index: int) -> Result: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Result]: ...
    def __getitem__(self, index: int | slice) -> Result | Sequence[Result]:
        return self._results[index]

    def __len__(self) -> int:
        return len(self._results)

    @property
    def forecast(self) -> Result:
        """The weighted forecast of several growth curves, with the table ``ranking``."""
        if len(self.forecasts) != 1:
            raise InputError(
                f"forecast: these fits have {len(self.forecasts)}. Fit several growth curves to "
                "one log under one prior, or read 'forecasts' in to_dict()."
            )
        return self.forecasts[0][0]

    def to_dict(self) -> dict[str, Any]:
        errors = [{"group": name, "message": why} for name, why in self.errors.items()]
        content = document_of_fits(self, self.comparisons, self.forecasts)
        return content | ({"errors": errors} if errors else {})

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        shown = self.forecasts or [(fit, [fit]) for fit in self]
        comparing = len(self.comparisons[0].fits) > 1
        rows = [spreadsheet.row_of(fit, checked, comparing) for fit, checked in shown]
        rows += [{"group": name, "error": why} for name, why in self.errors.items()]
        order = {name: position for position, name in enumerate(self.group_order)}
        rows.sort(key=lambda row: order.get(row.get("group", ""), 0))
        write_atomically(path, spreadsheet.as_csv(rows))

    def save(self, path: str | os.PathLike[str]) -> None:
        fits = list(self.every)
        packed = [None if fit.check.draws else fit.family.packed(fit.data) for fit in fits]
        if len(fits) <= storage.MOST_UNPACKED or None in packed:
            packed = [None] * len(fits)
        stored = [fit.stored(data) for fit, data in zip(fits, packed, strict=True)]
        storage.write(path, stored, self.to_dict())


def fit_names(fits: Sequence[Result]) -> list[str]:
    """What tells each fit from the others: its group or curve, its prior, or both."""
    by_prior = len({fit.name for fit in fits}) < len(fits)
    return [
        ", ".join(filter(None, [fit.name, fit.family.prior_name * (by_prior or not fit.name)]))
        for fit in fits
    ]


def as_results(outcome: Result | Results) -> Results:
    return outcome if isinstance(outcome, Results) else Results([outcome])


def one_or_all(results: Sequence[Result]) -> Result | Results:
    return results[0] if len(results) == 1 else Results(results)
