"""Several fits of one kind."""

import os
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, overload

from bayesrel._errors import InputError
from bayesrel._inference import display, storage
from bayesrel._inference.comparison import Comparison, comparisons, document_of_fits
from bayesrel._inference.fit import Fit
from bayesrel._text import quoted

if TYPE_CHECKING:
    import pandas as pd


class Fits(Sequence[Fit]):
    """The fits of `compare_priors`, or of a run with ``by``: by group, and within a group by prior.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import bayesrel as br
    >>> text = "kind = 'rate'\\nfailures = 0\\nexposure = 1000\\nprior = ['flat', 'jeffreys']"
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "model.toml")
    ...     _ = path.write_text(text)
    ...     [round(fit.reliability(1000), 3) for fit in br.run(path, sample=False)]
    [0.5, 0.707]
    """

    def __init__(self, fits: Iterable[Fit]) -> None:
        self._fits = tuple(fits)

    @overload
    def __getitem__(self, index: int) -> Fit: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Fit]: ...
    def __getitem__(self, index: int | slice) -> Fit | Sequence[Fit]:
        return self._fits[index]

    def __len__(self) -> int:
        return len(self._fits)

    def __repr__(self) -> str:
        return f"<Fits: {len(self)} of {type(self[0].model).__name__}>"

    def __str__(self) -> str:
        return display.render("text", self)

    def _repr_html_(self) -> str:
        return display.render("html", self)

    @cached_property
    def _comparisons(self) -> list[Comparison]:
        return comparisons(self)

    @property
    def conclusion(self) -> str:
        """For each claim, one sentence: it holds under every prior, or fails under these."""
        return "\n".join(line for part in self._comparisons for line in part.conclusions(True))

    def comparison(self) -> "pd.DataFrame":
        """One row for each prior: its results, worth, conflict, Bayes factor and sensitivity."""
        import pandas as pd

        rows = [row for part in self._comparisons for row in part.rows()]
        return pd.DataFrame(rows).set_index([key for key in ("group", "prior") if key in rows[0]])

    def summary(self, level: float | None = None) -> "pd.DataFrame":
        """Every fit's summary, indexed by group (if there are groups), prior and quantity."""
        import pandas as pd

        summary = pd.concat(
            [fit.summary(level) for fit in self],
            keys=[(fit.group or "", str(fit.model.prior)) for fit in self],
            names=["group", "prior"],
        )
        return summary.droplevel("group") if self[0].group is None else summary

    def to_dict(self) -> dict[str, Any]:
        """The document that ``--json`` prints, with one result for each fit."""
        return document_of_fits(self, self._comparisons)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write all the fits to one NetCDF file, as the groups ``fit_1``, ``fit_2`` and so on."""
        storage.write(path, [fit._stored() for fit in self], self.to_dict())


def fit_names(fits: Sequence[Fit]) -> list[str]:
    """What tells each fit from the others: its group, its prior, or both."""
    by_prior = len({fit.group for fit in fits}) < len(fits)
    return [
        ", ".join(
            ([] if fit.group is None else [fit.group])
            + ([str(fit.model.prior)] if by_prior or fit.group is None else [])
        )
        for fit in fits
    ]


def as_list(result: Fit | Fits) -> list[Fit]:
    if not isinstance(result, Fit | Fits):
        raise InputError(f"{quoted(result)} is not a fit. Give a Fit or Fits.")
    return [result] if isinstance(result, Fit) else list(result)
