"""How many groups? Models are compared by how well they predict each module from the others."""

import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import special

from bayesrel._errors import Notice
from bayesrel._families.fleet.solution import FleetSolution
from bayesrel._families.mixture.likelihood import Groups, MixtureLikelihood
from bayesrel._numerics.compound import chunks
from bayesrel._numerics.logs import Floats, floats
from bayesrel._text import counted, joined

MOST = 4
SPREAD = "gamma spread"
#: A model is worse than the best if it trails by two standard errors, held within these limits.
#: Without the upper one, a single module that a model all but rules out would excuse that model.
_LEADS = (4.0, 10.0)
_PARETO_LIMIT = 0.7


def name_of(components: int) -> str:
    return counted(components, "group")


def of_spread(fleet: FleetSolution) -> Floats:
    """Each module's log leave-one-out probability under a gamma population of rates."""
    rows, new = fleet.likelihood, fleet.new_unit
    parts = [
        special.logsumexp(new.log_weights[at, None] - rows.by_row(new.log_a[at], new.log_b[at]), 0)
        for at in chunks(len(new.weights), len(rows.ties))
    ]
    return floats(-special.logsumexp(parts, axis=0)[rows.row_of_unit])


def of_draws(rows: MixtureLikelihood, groups: Groups) -> tuple[Floats, int]:
    """The same by Pareto-smoothed importance sampling, and how many modules it is unsure of."""
    from arviz_stats.base import array_stats

    logs = rows.log_probabilities(groups).T
    with warnings.catch_warnings(action="ignore"):
        log_weights, shapes = array_stats.psislw(logs, r_eff=1.0, axis=-1)
    scores = special.logsumexp(special.log_softmax(log_weights, axis=1) + logs, axis=1)
    return floats(scores[rows.row_of_module]), int(rows.ties @ (shapes > _PARETO_LIMIT))


def ranked(scores: Mapping[str, tuple[Floats, str, bool]]) -> list[dict[str, Any]]:
    """From each model's pointwise scores, their source, and whether they can be relied on."""
    best = max((pointwise for pointwise, _, _ in scores.values()), key=np.sum)
    rows = []
    for name, (pointwise, source, is_reliable) in scores.items():
        behind = best - pointwise
        error = math.sqrt(len(behind) * behind.var())
        rows.append(
            {
                "model": name,
                "elpd_loo": float(pointwise.sum()),
                "behind_best": float(behind.sum()),
                "standard_error": error,
                "worse": bool(behind.sum() > np.clip(2 * error, *_LEADS)),
                "source": source,
                "reliable": is_reliable,
            }
        )
    return rows


def fewest_groups(scores: Mapping[str, tuple[Floats, str, bool]]) -> int:
    """The fewest that no other number of groups clearly beats."""
    rows = ranked({name: entry for name, entry in scores.items() if name != SPREAD})
    return next(count for count, row in enumerate(rows, 1) if not row["worse"])


def conclusion(rows: Sequence[Mapping[str, Any]], chosen: int) -> str:
    tied = [row["model"] for row in rows if not row["worse"]]
    if len(tied) == 1:
        return f"{tied[0]} predicts best, clearly; {name_of(chosen)} shown"
    return f"the data cannot tell {joined(tied)} apart; {name_of(chosen)} shown"


def notices(rows: Sequence[Mapping[str, Any]], chosen: int) -> tuple[list[Notice], list[Notice]]:
    """The warnings and the notes."""
    found = {row["model"]: row for row in rows}
    doubts, notes = [], []
    if chosen > 1 and not found[SPREAD]["worse"]:
        how = "better than" if found[name_of(chosen)]["worse"] else "as well as"
        message = (
            f"A continuous spread of rates predicts {how} {name_of(chosen)}. The groups only "
            "describe the scatter, and are no evidence of kinds of programmer. bayesrel fleet fits "
            "that spread."
        )
        doubts.append(Notice("groups_not_distinct", message))
    if len(tied := [row["model"] for row in rows if not row["worse"]]) > 1:
        notes.append(Notice("models_tied", f"The data cannot tell {joined(tied)} apart."))
    if unsure := [row["model"] for row in rows if not row["reliable"]]:
        message = (
            f"The score of {joined(unsure)} is rough: the sampler had trouble there, or single "
            "modules sway the fit. That is usual with more groups than the data show."
        )
        notes.append(Notice("rough_score", message))
    if missing := [name_of(k) for k in range(1, MOST + 1) if name_of(k) not in found]:
        message = f"Left {joined(missing)} out of the comparison, as they have no exact route."
        notes.append(Notice("not_compared", message))
    return doubts, notes
