"""The sampled route's statement of lives, by their survival function and density."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesrel._models.covariates import stated
from bayesrel._models.lifetime.data import Lives
from bayesrel._models.lifetime.distributions import LifeDistribution
from bayesrel._models.lifetime.law import Anchor
from bayesrel._posterior.parameter import Variables


def observations(data: Lives, anchor: Anchor) -> dict[str, np.ndarray]:
    upper = data.upper.copy()
    if wanted := [mode.casefold() for mode in data.counted_modes]:
        upper[[mode.casefold() not in wanted for mode in data.modes]] = math.inf
    columns = {
        "observed_time": data.lower,
        "exact": 1.0 * (upper == data.lower),
        "count": data.count,
    }
    if (is_bounded := np.isfinite(upper) & (upper > data.lower)).any():
        columns["found_by"] = np.where(is_bounded, upper, 0.0)
    if data.entry.max() > 0:
        columns["entry"] = data.entry
    terms = stated.terms(data.design, data.design.columns, anchor.kind == "cumulative_hazard")
    return {**columns, **terms, "anchor": np.array(float(anchor.at))}


def merged(columns: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    import pandas as pd

    frame = pd.DataFrame({name: x for name, x in columns.items() if x.ndim})
    frame = frame.groupby([name for name in frame if name != "count"], as_index=False).sum()
    return {name: frame[name].to_numpy() if x.ndim else x for name, x in columns.items()}


@dataclass(frozen=True)
class StatedLaw:
    """In given conditions, the standardised log age is z = k * log(age) - offset."""

    distribution: LifeDistribution
    k: Any
    offset: Any

    @classmethod
    def of(
        cls, own: LifeDistribution, anchor: Anchor, p: Variables, columns: Mapping[str, Any]
    ) -> "StatedLaw":
        """`columns` has the terms of the covariates, and the anchor's age or fraction."""
        k = (
            pt.exp(p["log_shape"])
            if "log_shape" in p
            else pt.exp(-p.get("log_sigma", np.float64(0)))
        )
        u, at = p[anchor.parameter.variable], pt.as_tensor(columns["anchor"], dtype="float64")
        match anchor.kind:
            case "scale":
                offset = k * u
            case "life":
                offset = k * u - own.stated_inverse(pt, pt.log1p(-at))
            case "cumulative_hazard":
                offset = k * pt.log(at) - own.stated_inverse(pt, -pt.exp(u))
            case _:
                log_survival = -pt.softplus(-u if anchor.kind == "reliability" else u)
                offset = k * pt.log(at) - own.stated_inverse(pt, log_survival)
        return cls(own, k, offset + k * stated.predictor(p, columns))

    @classmethod
    def at(
        cls, own: LifeDistribution, anchor: Anchor, data: Lives, p: Variables, rows: Any = None
    ) -> "StatedLaw":
        """Give the law in the conditions of the answer or, on a last axis, of some rows."""
        design, is_central = data.design, anchor.kind == "cumulative_hazard"
        conditions = design.at if rows is None else {k: x[rows] for k, x in design.columns.items()}
        p = p if rows is None else {name: x[..., None] for name, x in p.items()}
        columns = {**stated.terms(design, conditions, is_central), "anchor": np.float64(anchor.at)}
        return cls.of(own, anchor, p, columns)

    def z(self, age: Any) -> Any:
        """At an age of 0 it is any finite number, so that gradients stay finite."""
        return pt.switch(age > 0, self.k * pt.log(pt.switch(age > 0, age, 1)) - self.offset, 0)

    def log_survival(self, age: Any) -> Any:
        age = pt.as_tensor(age, dtype="float64")
        return pt.switch(age > 0, self.distribution.stated_log_survival(pt, self.z(age)), 0)

    def log_scale(self) -> Any:
        return self.offset / self.k

    def log_age(self, log_survival: Any) -> Any:
        z = self.distribution.stated_inverse(pt, pt.as_tensor(log_survival, dtype="float64"))
        return (z + self.offset) / self.k

    def log_mean(self) -> Any:
        return self.log_scale() + self.distribution.stated_log_mean(pt, self.k)

    def log_hazard_over(self, age: Any, span: float) -> Any:
        start, end = (self.log_survival(np.float64(x)) for x in (age, age + span))
        return pt.switch(pt.isinf(end), math.inf, pt.log(start - end))

    def log_expected_failures(self, ages: np.ndarray, counts: np.ndarray, span: float) -> Any:
        failing = -pt.expm1(-pt.exp(self.log_hazard_over(ages, span)))
        return pt.log((counts * failing).sum(axis=-1))


def observe(own: LifeDistribution, anchor: Anchor, p: Variables, columns: Variables) -> None:
    """A draw of `time` is the whole life of a new unit in the row's conditions, uncensored."""
    names = [name for name in ("exact", "count", "found_by", "entry") if name in columns]

    def logp(time: Any, k: Any, offset: Any, *values: Any) -> Any:
        law, row = StatedLaw(own, k, offset), dict(zip(names, values, strict=True))
        survival = law.log_survival(time)
        density = own.stated_log_density(pt, law.z(time)) + pt.log(k / pt.maximum(time, 1e-300))
        logs = pt.switch(row["exact"] > 0, density, survival)
        if "found_by" in row:
            is_bounded = row["found_by"] > 0
            fall = pt.switch(is_bounded, law.log_survival(row["found_by"]) - survival, -1)
            logs += pt.switch(is_bounded, pt.log1mexp(fall), 0)
        if "entry" in row:
            logs -= law.log_survival(row["entry"])
        return row["count"] * logs

    def generate(k: Any, offset: Any, *others: Any) -> Any:
        hazards = pm.Exponential.dist(1, size=others[-1])
        return pt.exp(StatedLaw(own, k, offset).log_age(-hazards))

    law = StatedLaw.of(own, anchor, p, columns)
    pm.CustomDist(
        "time",
        law.k,
        law.offset,
        *(columns[name] for name in names),
        logp=logp,
        dist=generate,
        class_name=f"Censored{own.name.capitalize()}",
        observed=columns["observed_time"],
        dims="row",
    )
