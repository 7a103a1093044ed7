"""Distribution functions under a prior on the level that is not a gamma.

Summing the weights of a grid's nodes gives a staircase. Here the level's distribution function is
interpolated at each node of G's parameters, and the results are averaged, which is smooth.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayesrel._numerics.logs import Floats, floats, normal_scores
from bayesrel._posterior.target import Function, Values


@dataclass(frozen=True, eq=False)
class Conditionals:
    """Each row is one node of G's parameters, and each column one node of the level."""

    #: The states, in arrays that broadcast to the shape (rows, columns).
    states: Values
    #: The posterior weight of each row.
    weights: Floats
    #: The normal score of each level within its row.
    scores: Floats

    @classmethod
    def of(cls, states: Values, weights: Floats, log_densities: Floats) -> "Conditionals":
        """Integrate each row of densities, whose nodes are evenly spaced, from both ends."""
        logs = np.maximum(np.nan_to_num(log_densities, nan=-600), -600)
        slopes = np.diff(logs)
        # The log density is taken as linear between nodes, with a correction for its curvature.
        steps = np.exp(np.maximum(logs[:, 1:], logs[:, :-1])) * special.exprel(-np.abs(slopes))
        steps *= np.exp(-np.clip(np.gradient(slopes, axis=1), -1, 1) / 12)
        steps = np.c_[np.exp(logs[:, 0]), steps, np.exp(logs[:, -1])]
        steps /= steps.sum(axis=1, keepdims=True)
        below, above = steps.cumsum(axis=1)[:, :-1], steps[:, ::-1].cumsum(axis=1)[:, -2::-1]
        return cls(states, weights, normal_scores(below, above))

    def halved(self) -> "Conditionals":
        """Take every other row and column, for an estimate of the error."""
        states = {name: x[::2, ::2] for name, x in self.states.items()}
        return Conditionals(states, self.weights[::2], self.scores[::2, ::2])

    @np.errstate(all="ignore")
    def tails(self, function: Function, u: Floats | float) -> Floats:
        """Give P(X <= u) and P(X > u) on a first axis, for an X that is monotone in the level."""
        values = np.broadcast_to(np.clip(function(self.states), -1e15, 1e15), self.scores.shape)
        is_falling = values[:, :1] > values[:, -1:]
        values = np.where(is_falling, values[:, ::-1], values)
        scores = np.where(is_falling, -self.scores[:, ::-1], self.scores)
        rows = zip(values, scores, strict=True)
        found = floats([np.interp(u, *row, -math.inf, math.inf) for row in rows])
        return (
            floats([self.weights @ special.ndtr(z) for z in (found, -found)]) / self.weights.sum()
        )
