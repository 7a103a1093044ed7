"""Several curves, fitted to one log."""

from collections.abc import Mapping, Sequence
from typing import Any

from bayesrel._fit.batch import fit_families
from bayesrel._fit.fits import Fits
from bayesrel._models.growth.family import GrowthFamily
from bayesrel._models.growth.settings import MODELS
from bayesrel._tables import TableSource
from bayesrel.priors import Prior


def compare_curves(
    data: TableSource,
    curves: Sequence[str] = MODELS,
    *,
    prior: Prior | str | Mapping[str, Any] | None = None,
    end: float | None = None,
    **settings: Any,
) -> Fits:
    """Fit several growth curves, and combine them by how well they forecast.

    A curve's weight is in proportion to the product of ``p(row | all earlier rows)``, over the
    rows that follow the first fifth of the failures. The weighted curves share the forecast with
    ``drift``, by Bayesian stacking of their forecasts from earlier cuts of the log.

    Parameters
    ----------
    curves, prior, end
        As for `Growth`; by default the five curves and ``drift``. A prior applies to each curve
        that has its parameter.
    data, **settings
        As for a model's ``fit``, with ``jobs`` or ``executor`` as for `fit_groups`.

    Returns
    -------
    Fits
        One fit for each curve that was named, or for each of the five. Their ``forecast`` is the
        combined fit, with the tables ``ranking`` and ``backtest``.

    Examples
    --------
    >>> import bayesrel as br
    >>> log = {"interval": [3, 5, 4, 9, 14, 11, 32, 25, 70, 95]}
    >>> fits = br.compare_curves(log, ["constant", "goel-okumoto"], end=400, sample=False)
    >>> fits.forecast.table("ranking")["curve"].tolist()
    ['goel-okumoto', 'constant']
    """
    return fit_families([GrowthFamily(prior, curve=curves, end=end)], data, **settings)
