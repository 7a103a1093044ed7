"""Which events, and which parameters' uncertainty, matter most to a gate."""

from typing import Any

import numpy as np

from bayesrel._diagram.diagram import Diagram
from bayesrel._models.network.posterior import NetworkPosterior
from bayesrel._numerics.logs import Floats, floats

MEASURES = ("birnbaum", "fussell_vesely", "raw", "rrw")
_DRAWS, _FEWEST, _WORK = 2_000, 100, 2e8
_BINS = 64


@np.errstate(divide="ignore", invalid="ignore")
def _measures(diagram: Diagram, chances: Floats) -> Floats:
    """Give P1 - P0, (P - P0) / P, P1 / P and P / P0, in the shape (4, events, draws)."""
    slopes, failed, sound = diagram.conditioned(chances)
    total = diagram.chance(chances)[0]
    return floats(
        [slopes, np.minimum(chances[0] * slopes / total, 1), failed / total, total / sound]
    )


def at_means(posterior: NetworkPosterior, diagram: Diagram) -> Floats:
    return _measures(diagram, posterior.inputs.chances(diagram, posterior.means))[..., 0]


def _resampled(posterior: NetworkPosterior, diagram: Diagram) -> Floats:
    """Give the events' probabilities at equally weighted points, of shape (2, events, points)."""
    cost = len(diagram) + 50 * len(diagram.events)
    count, points = int(np.clip(_WORK / cost, _FEWEST, _DRAWS)), posterior.points
    index = np.searchsorted(np.cumsum(points.weights), (np.arange(count) + 0.5) / count)
    return posterior.inputs.chances(diagram, posterior.values_at(points.z[index]), count)


def event_rows(
    posterior: NetworkPosterior, diagram: Diagram, columns: dict[str, Floats]
) -> list[dict[str, Any]]:
    """Make a table with a row for each of a diagram's events."""
    names = posterior.inputs.event_names
    return [
        {"event": names[event], **{key: float(x[index]) for key, x in columns.items()}}
        for index, event in enumerate(diagram.events)
    ]


def rounded_share(row: dict[str, Any]) -> float:
    """Give the size of Fussell-Vesely, rounded so that equal events tie."""
    return float(abs(round(np.nan_to_num(row["fussell_vesely"]), 12)))


def ranked(
    posterior: NetworkPosterior, diagram: Diagram, level: float | None
) -> list[dict[str, Any]]:
    """List the events by Fussell-Vesely importance. Given a `level`, the rows have intervals."""
    figures = dict(zip(MEASURES, at_means(posterior, diagram), strict=True))
    if level is not None:
        drawn = _measures(diagram, _resampled(posterior, diagram))
        # A draw in which the gate cannot occur says nothing about shares of it.
        drawn = drawn[..., ~np.isnan(drawn[1]).any(axis=0)] if len(diagram.events) else drawn
        for name, values in zip(MEASURES, drawn, strict=True) if drawn.size else ():
            for key, share in (("lower", (1 - level) / 2), ("upper", (1 + level) / 2)):
                figures[f"{name}_{key}"] = np.quantile(values, share, axis=1, method="inverted_cdf")
    chances = posterior.inputs.chances(diagram, posterior.means)[0, :, 0]
    rows = event_rows(posterior, diagram, {"probability": chances, **figures})
    rows = [row for row in rows if row["event"] not in posterior.definition.outcomes.events]
    return sorted(rows, key=lambda row: (-rounded_share(row), row["event"]))


def variance_shares(
    posterior: NetworkPosterior, values: Floats, names: list[str]
) -> list[dict[str, Any]]:
    """Give each parameter's first-order Sobol index, Var(E[values | parameter]) / Var(values)."""
    weights = posterior.points.weights
    offsets = values - weights @ values
    offsets /= np.abs(offsets).max() or 1
    # Bins by rank, which narrow towards the ends, where the variance of a rare event is.
    ends = np.geomspace(1, len(values) / 8, _BINS)
    edges = np.unique(np.r_[ends, np.linspace(0, len(values), _BINS), len(values) - ends].round())
    rows = []
    for name in names if (variance := weights @ offsets**2) else ():
        bins = np.searchsorted(edges, np.argsort(np.argsort(posterior.values[name])), "right")
        masses, sums = np.bincount(bins, weights), np.bincount(bins, weights * offsets)
        share = float((sums[masses > 0] ** 2 / masses[masses > 0]).sum() / variance)
        rows.append({"parameter": name, "variance_share": share})
    return sorted(rows, key=lambda row: -row["variance_share"])


def diagnosis(
    posterior: NetworkPosterior, diagram: Diagram, with_means: bool
) -> list[dict[str, Any]]:
    """List each basic event's probability before and after the diagram's event is known."""
    point = posterior.inputs.chances(diagram, posterior.means)
    columns = {"before": point[0, :, 0]}
    cases = {"point": point} | ({"mean": _resampled(posterior, diagram)} if with_means else {})
    for key, chances in cases.items():
        together = (chances[0] * diagram.conditioned(chances)[1]).mean(axis=1)
        columns[key] = np.minimum(together / diagram.chance(chances)[0].mean(), 1)
    rows = event_rows(posterior, diagram, columns)
    return sorted(rows, key=lambda row: (round(row["before"] - row["point"], 12), row["event"]))
