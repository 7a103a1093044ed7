"""Several fits of one kind."""

import os
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, overload

from bayesrel._inference import storage
from bayesrel._inference.document import document
from bayesrel._inference.fit import Fit

if TYPE_CHECKING:
    import pandas as pd


class Fits(Sequence[Fit]):
    """The fits of a run with ``by`` or several priors: by group, and within a group by prior.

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
        kind, level = self[0].model._kind, self[0]._record.questions.level
        return document(kind, level, (fit._result() for fit in self))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write all the fits to one NetCDF file, as the groups ``fit_1``, ``fit_2`` and so on."""
        storage.write(path, [fit._stored() for fit in self], self.to_dict())


def as_list(result: Fit | Fits) -> list[Fit]:
    return [result] if isinstance(result, Fit) else list(result)
