"""The unavailability of a periodically tested component: a multi-phase Markov chain.

The component is working, failed unnoticed, or in repair. Only sums and products of probabilities
are taken, so both answers keep their digits. The arithmetic goes through `apply`, so that it serves
arrays and a sampler's tape alike.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

PERIODIC_TEST = "periodic_test"
_COMPLETE = (
    *("rate", "rate_in_test", "repair_rate", "test_interval", "first_test", "test_failure"),
    *("test_duration", "available_in_test", "detection", "restart_failure", "time"),
)
#: The arguments of each of Open-PSA's forms, by their number.
FORMS = {
    4: ("rate", "test_interval", "first_test", "time"),
    5: ("rate", "repair_rate", "test_interval", "first_test", "time"),
    11: _COMPLETE,
}
_INSTANT_TEST = {**dict.fromkeys(_COMPLETE, 0.0), "available_in_test": 1.0, "detection": 1.0}
#: A time within this share of a test's is that test's, whatever rounding has done to it.
_ROUNDING = 1e-14
#: The binary digits of a number of tests that is not known in advance.
_DIGITS = 24


@dataclass(frozen=True)
class _Term:
    """An operand with Python's operators. Factors of 0 and 1 cost nothing."""

    value: Any
    apply: Callable[..., Any]

    def of(self, name: str, *others: "_Term | float") -> "_Term":
        operands = (x.value if isinstance(x, _Term) else x for x in others)
        return _Term(self.apply(name, self.value, *operands), self.apply)

    def is_just(self, constant: float) -> bool:
        return isinstance(self.value, float) and self.value == constant

    def __add__(self, other: "_Term") -> "_Term":
        return other if self.is_just(0) else self if other.is_just(0) else self.of("+", other)

    def __mul__(self, other: "_Term") -> "_Term":
        if self.is_just(0) or other.is_just(1):
            return self
        return other if other.is_just(0) or self.is_just(1) else self.of("*", other)

    def __sub__(self, other: "_Term") -> "_Term":
        return self + other.of("neg")

    def rest(self) -> "_Term":
        return self.of("neg").of("+", 1.0)

    def survival(self) -> "_Term":
        return self.of("neg").of("exp")

    def failure(self) -> "_Term":
        return self.of("neg").of("expm1").of("neg")


class _State(NamedTuple):
    working: _Term
    unnoticed: _Term
    in_repair: _Term


def _repairing(share: _Term, law: dict[str, _Term], time: _Term) -> _State:
    """Give the state, after `time`, of the share that was in repair."""
    rate, repair, bad = law["rate"], law["repair_rate"], law["restart_failure"]
    slower = rate.of("min", repair) * time
    gap = ((rate - repair).of("abs") * time).of("max", 1e-100)
    # The integral of exp(-repair * s - rate * (time - s)), which stays finite for equal rates.
    between = time * slower.survival() * gap.failure().of("/", gap)
    again = (slower.failure() - rate.of("min", repair) * between).of("max", 0.0)
    return _State(
        share * bad.rest() * repair * between,
        share * (bad * (repair * time).failure() + bad.rest() * again),
        share * (repair * time).survival(),
    )


def _waiting(state: _State, law: dict[str, _Term], time: _Term) -> _State:
    mended, hazard = _repairing(state.in_repair, law, time), law["rate"] * time
    return _State(
        mended.working + state.working * hazard.survival(),
        mended.unnoticed + state.unnoticed + state.working * hazard.failure(),
        mended.in_repair,
    )


def _testing(state: _State, law: dict[str, _Term], time: _Term) -> tuple[_State, _Term]:
    """Give the state after `time` in a test, and the share that works untested after a repair."""
    mended, hazard = _repairing(state.in_repair, law, time), law["rate_in_test"] * time
    shock, detection = law["test_failure"], law["detection"]
    failed = state.unnoticed + state.working * (shock + shock.rest() * hazard.failure())
    return _State(
        mended.working + state.working * shock.rest() * hazard.survival(),
        mended.unnoticed + detection.rest() * failed,
        mended.in_repair + detection * failed,
    ), mended.working


def _times(state: _State, matrix: Sequence[_State]) -> _State:
    a, b, c = state
    return _State(*(a * x + b * y + c * z for x, y, z in zip(*matrix, strict=True)))


def _after(count: _Term, state: _State, matrix: Sequence[_State]) -> _State:
    """Multiply the state by a power of the matrix, by repeated squaring."""
    is_known = isinstance(count.value, float | np.ndarray)
    digits = int(np.frexp(np.nanmax(count.value, initial=0))[1]) if is_known else _DIGITS
    for digit in range(digits):
        matrix = [_times(row, matrix) for row in matrix] if digit else matrix
        is_odd, count = count.of("mod", 2.0), count.of("/", 2.0).of("floor")
        pairs = zip(_times(state, matrix), state, strict=True)
        state = _State(*(is_odd * new + is_odd.rest() * old for new, old in pairs))
    return state


def periodic_test(apply: Callable[..., Any], *operands: Any) -> tuple[Any, Any]:
    """Give the probabilities that the component is down and that it is up, for any of `FORMS`.

    At the very time of a test, the form with instant repair has the value from before it. The
    complete form has begun the test, unless it is the first.
    """
    given = _INSTANT_TEST | dict(zip(FORMS[len(operands)], operands, strict=True))
    law = {name: _Term(x, apply) for name, x in given.items()}
    rate, interval, first, time = (law[name] for name in FORMS[4])
    elapsed, is_early = (time - first).of("max", 0.0), time.of("<=", first)
    periods = elapsed.of("/", interval)
    if len(operands) == 4:
        count = periods.of("*", 1 - _ROUNDING).of("floor")
        hazard = rate * is_early.of("where", time, elapsed - count * interval)
        return hazard.failure().value, hazard.survival().value

    zero, one = _Term(0.0, apply), _Term(1.0, apply)
    duration = law["test_duration"].of("min", interval)
    starts = (_State(one, zero, zero), _State(zero, one, zero), _State(zero, zero, one))
    period = [_waiting(_testing(x, law, duration)[0], law, interval - duration) for x in starts]
    count, early = periods.of("*", 1 + _ROUNDING).of("floor"), rate * time.of("min", first)
    state = _after(count, _State(early.survival(), early.failure(), zero), period)
    since = (elapsed - count * interval).of("max", 0.0)
    tested, untested = _testing(
        state, law, zero if duration.is_just(0) else since.of("min", duration)
    )
    state = _waiting(tested, law, (since - duration).of("max", 0.0))
    is_off = law["available_in_test"].of("==", 0.0) * since.of("<=", duration)
    down = is_off.of("where", untested.rest(), state.unnoticed + state.in_repair)
    up = is_off.of("where", untested, state.working)
    return (
        is_early.of("where", early.failure(), down).value,
        is_early.of("where", early.survival(), up).value,
    )
