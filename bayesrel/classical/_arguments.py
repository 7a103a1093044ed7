"""The arguments that the classical functions share, checked."""

from bayesrel._errors import InputError
from bayesrel._models.counts.data import MAX_FAILURES
from bayesrel._numerics.confidence import Side
from bayesrel._numerics.scales import PROBABILITY, RATE, Scale
from bayesrel._questions.options import checked_number
from bayesrel._text import counted, quoted


def checked_side(side: Side) -> Side:
    if not isinstance(side, str) or side not in ("both", "lower", "upper"):
        raise InputError(f"side: {quoted(side)} is unknown. Give 'both', 'lower' or 'upper'.")
    return side


def checked_positive(name: str, value: object, whole: bool = False) -> float:
    if (checked := checked_number(name, value, whole)) == 0:
        raise InputError(f"{name}: 0 cannot be used. Give a number above 0.")
    return checked


def checked_failures(failures: object, name: str = "failures") -> float:
    if (count := checked_number(name, failures, whole=True)) > MAX_FAILURES:
        raise InputError(f"{name}: there are more than the limit of 1e12. Check the count.")
    return count


def checked_demands(failures: object, demands: object) -> tuple[float, float]:
    count, size = checked_failures(failures), checked_positive("demands", demands, whole=True)
    if count > size:
        raise InputError(
            f"failures: {counted(count, 'failure')} cannot occur in {counted(size, 'demand')}. "
            "The demands must include the failed ones."
        )
    return count, size


def checked_record(
    failures: object, exposure: object, demands: object
) -> tuple[Scale, float, float]:
    """Give the scale, the failures, and whichever of exposure and demands was given."""
    if (exposure is None) == (demands is None):
        raise InputError(
            "exposure, demands: exactly one is needed. Give exposure for failures in time, or "
            "demands for failures on demand."
        )
    if demands is None:
        return RATE, checked_failures(failures), checked_positive("exposure", exposure)
    return PROBABILITY, *checked_demands(failures, demands)
