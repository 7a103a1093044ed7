"""Plans, as a command line or a model file describes them."""

from typing import Any

from bayesrel._errors import InputError
from bayesrel._modelfile.job import TABLE_OPTIONS, Job
from bayesrel._modelfile.keys import PLAN_INPUTS
from bayesrel._models.demand import DemandFamily
from bayesrel._models.lifetime.alternatives import LifeFamily
from bayesrel._models.rate import RateFamily
from bayesrel._planning.life import life_claim, plan_life
from bayesrel._planning.prior import needed_prior
from bayesrel._planning.result import PlanResult
from bayesrel._planning.testing import plan_test
from bayesrel._tables.cells import one_or_many


def execute_plan(job: Job) -> list[PlanResult]:
    """One plan for each prior."""
    option = job.option_style.format
    unused = ["data", *TABLE_OPTIONS, "save", "output"]
    unused += ["prior", "target", "mtbf", "confidence"] if job.kind == "plan prior" else []
    for name in unused:
        if getattr(job, name):
            raise InputError(f"{option(name)}: {job.kind} does not use it. Leave it out.")

    def one(name: str, values: Any) -> Any:
        if len(values) > 1:
            raise InputError(f"{option(name)}: a plan takes one value. Give it once.")
        return values[0] if values else None

    given = {
        name: one(name, one_or_many(job.inline.get(name, ()))) for name in PLAN_INPUTS[job.kind]
    }
    failures = given.pop("failures") or 0
    mission, target = one("mission", job.mission), one("target", job.target)
    if job.kind == "plan prior":
        exposure, shape, rate = given.values()
        return [needed_prior(exposure, mission, job.reliability, shape, rate, failures)]
    if job.kind == "plan life":
        job.refuse("mtbf")
        lives = [LifeFamily.make(prior, **job.settings) for prior in job.priors]
        claim = life_claim(lives[0], mission, target, job.confidence, job.reliability)
        return [plan_life(family, *claim, failures, *given.values()) for family in lives]
    declared = RateFamily if job.kind == "plan rate" else DemandFamily
    families = [declared(prior) for prior in job.prior] or [declared()]
    mtbf = one("mtbf", job.mtbf)
    questions = families[0].questions(
        mission, target, job.level, job.confidence, job.reliability, mtbf
    )
    return [plan_test(family, questions, failures, *given.values()) for family in families]
