"""Figures for people: four digits, and never a probability rounded up to 1."""

import math

from bayesrel._inference.family import Line
from bayesrel._inference.predictive import FailureCount
from bayesrel._inference.quantity import Quantity
from bayesrel._text import number


def figure(value: float, digits: int = 4) -> str:
    if math.isnan(value):
        return "undefined"
    if math.isinf(value):
        return "infinite"
    return f"{value:,.0f}" if 10**digits <= abs(value) < 1e7 else number(value, digits)


def probability(value: float, complement: float) -> str:
    """A probability, with three digits of its distance from 1 where that is small."""
    if complement < 1e-300:
        return "> 1 - 1e-300"
    if complement < 1e-6:
        return f"1 - {number(complement, 3)}"
    if complement < 0.01:
        return f"{1 - complement:.{2 - math.floor(math.log10(complement))}f}"
    return "< 1e-300" if value < 1e-300 else figure(value)


def estimate(line: Line) -> str:
    """A line's value, or its quantity's mean."""
    if isinstance(line.figure, str):
        return line.figure
    value = _mean(line.figure)
    return figure(value) if line.complement is None else probability(value, _mean(line.complement))


def _mean(x: Quantity | float) -> float:
    return x.mean() if isinstance(x, Quantity) else x


def interval(line: Line, level: float) -> str:
    if not isinstance(line.figure, Quantity):
        return ""
    ends = line.figure.interval(level)
    if isinstance(line.complement, Quantity):
        texts = list(map(probability, ends, reversed(line.complement.interval(level))))
    elif isinstance(line.figure, FailureCount):
        texts = [f"{end:,.0f}" if end < 1e15 else figure(end) for end in ends]
    else:
        # A narrow interval gets the digits that show its width.
        narrowness = ends[1] / (ends[1] - ends[0]) if 0 < ends[0] < ends[1] < math.inf else 1
        digits = max(4, min(math.ceil(math.log10(narrowness)) + 2, 16))
        texts = ["< 1e-300" if end == 0 < ends[1] else figure(end, digits) for end in ends]
    return " to ".join(texts)
