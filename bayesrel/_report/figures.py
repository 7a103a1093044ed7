"""Figures for people: four digits, and never a probability rounded up to 1."""

import math

from bayesrel._fit.solution import Line, is_inside
from bayesrel._posterior.predictive import FailureCount
from bayesrel._posterior.quantity import Quantity
from bayesrel._text import figure, probability


def leads_with_median(line: Line, level: float) -> bool:
    """Whether the line's mean lies outside its interval. A count's mean is rounded first."""
    quantity = line.figure
    if line.by_median or not isinstance(quantity, Quantity):
        return False
    if isinstance(line.complement, Quantity) and quantity.mean() > 0.5:
        quantity = line.complement
    lower, upper = quantity.interval(level)
    slack = 0.5 * isinstance(quantity, FailureCount)
    return not is_inside(quantity.mean(), lower - slack, upper + slack)


def estimate(line: Line, level: float) -> str:
    """A line's value or its quantity's mean or, where that would mislead, its median."""
    if isinstance(line.figure, Quantity):
        if line.by_median:
            return figure(line.figure.median())
        if leads_with_median(line, level):
            return f"{_median(line, line.figure)} (median)"
    return mean(line)


def _median(line: Line, quantity: Quantity) -> str:
    value = quantity.median()
    if isinstance(line.complement, Quantity):
        return _probability(line.attained, value, line.complement.median())
    underflow = value == 0 and not (line.attained or isinstance(quantity, FailureCount))
    return "< 1e-300" if underflow else figure(value)


def mean(line: Line) -> str:
    if isinstance(line.figure, str):
        return line.figure
    value = _mean(line.figure)
    if line.complement is None:
        return figure(value)
    if line.is_bound and value > 0:
        return probability(value, _mean(line.complement), at_least=True)
    certain = line.attained and not (isinstance(line.figure, Quantity) and line.figure.sd() > 0)
    return _probability(certain, value, _mean(line.complement))


def _probability(attained: bool, value: float, complement: float) -> str:
    return (
        figure(value) if attained and 0 in (value, complement) else probability(value, complement)
    )


def _mean(x: Quantity | float) -> float:
    return x.mean() if isinstance(x, Quantity) else x


def interval(line: Line, level: float) -> str:
    return " to ".join(interval_ends(line, level))


def interval_ends(line: Line, level: float) -> list[str]:
    if not isinstance(line.figure, Quantity):
        return []
    ends = line.figure.interval(level)
    if isinstance(line.complement, Quantity):
        pairs = zip(ends, reversed(line.complement.interval(level)), strict=True)
        texts = [_probability(line.attained, *pair) for pair in pairs]
    elif isinstance(line.figure, FailureCount):
        texts = [f"{end:,.0f}" if end < 1e15 else figure(end) for end in ends]
    else:
        # A narrow interval gets the digits that show its width.
        narrowness = ends[1] / (ends[1] - ends[0]) if 0 < ends[0] < ends[1] < math.inf else 1
        digits = max(4, min(math.ceil(math.log10(narrowness)) + 2, 16))
        underflow = ends[1] > 0 and not line.attained
        texts = ["< 1e-300" if underflow and end == 0 else figure(end, digits) for end in ends]
    return texts
