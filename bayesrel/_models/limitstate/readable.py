"""The PyMC model of a limit state."""

from typing import Any

import pymc as pm
import pytensor.tensor as pt

from bayesrel._errors import InputError
from bayesrel._expressions.symbolic import with_pytensor
from bayesrel._models.limitstate.problem import MarginProblem
from bayesrel._posterior.variables import STRETCH, Spline, Variable
from bayesrel._text import quoted


def _at(variable: Variable, z: Any) -> Any:
    if isinstance(line := variable.smooth_transform("build", "a PyMC model"), Spline):
        gaps = len(line.cubics)
        place = pt.clip((pt.arcsinh(z / STRETCH) / line.reach + 1) * (gaps / 2), 0, gaps)
        index = pt.minimum(pt.floor(place), gaps - 1).astype("int64")
        t, cubic = place - index, pt.constant(line.cubics)[index]
        u = cubic[0] + t * (cubic[1] + t * (cubic[2] + t * cubic[3]))
    else:
        u = line[0] + line[1] * z
    return {"identity": pt.identity, "exp": pt.exp, "expit": pt.sigmoid}[variable.link](u)


def model(problem: MarginProblem) -> pm.Model:
    with pm.Model(coords={"variable": problem.names}, model=None) as built:
        z = pt.dot(problem.mixing, pm.Normal("score", dims="variable", shape=len(problem.names)))
        scores = {name: z[index] for index, name in enumerate(problem.names)}
        values = {k: _at(x, scores.get(k, 0.0)) for k, x in problem.parameters.items()}
        bases = {name: _at(problem.stated[name].base, scores[name]) for name in problem.random}
        values = problem.composed(values, bases, with_pytensor)
        for name in problem.names:
            values[name] = pm.Deterministic(name, values[name])
        try:
            margin, *proofs = (
                pt.as_tensor(problem.margin_of({**values, **applied}, with_pytensor))
                for applied in ({}, *problem.proofs)
            )
        except (TypeError, ValueError, NotImplementedError) as error:
            raise InputError(
                f"margin: the function cannot take PyMC's variables ({quoted(error)}). Give it as "
                "text, or write it with pymc.math."
            ) from None
        pm.Deterministic("failed", pm.Deterministic("margin", margin) < 0)
        for index, left in enumerate(proofs, 1):
            pm.Potential(f"proof_{index}", pt.switch(left >= 0, 0.0, -float("inf")))
    return built
