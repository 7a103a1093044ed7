"""Whether separate fits rest on the same data, and so cannot be taken as independent."""

from bayesrel._fit.result import Result
from bayesrel._fit.tables import TableFamily

#: Shorter tables may well be equal by chance.
_DISTINCTIVE_ROWS = 3


def data_behind(fit: Result) -> set[object]:
    """Give what identifies a fit's data, and those of the fits that it rests on."""
    found: set[object] = {id(fit.data)}
    if isinstance(fit.family, TableFamily) and len(fit.data) >= _DISTINCTIVE_ROWS:
        # One model may keep the rows' names where another does not.
        columns = (x for x in fit.data.columns().values() if not any(type(c) is str for c in x))
        found.add(frozenset(map(tuple, columns)))
    return found.union(*map(data_behind, fit.solution.fitted_parts.values()))
