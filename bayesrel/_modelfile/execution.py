"""From a job to its result. Only the code for the job's own kind is imported."""

from bayesrel._errors import InputError
from bayesrel._fit.result import Result
from bayesrel._fit.results import Results
from bayesrel._modelfile.fitting import fit_table
from bayesrel._modelfile.job import Job, check_outputs
from bayesrel._modelfile.keys import PLAN_INPUTS, own_keys
from bayesrel._planning.result import PlanResult


def execute(job: Job) -> Result | Results | PlanResult | list[PlanResult]:
    check_outputs(job)
    for key in job.settings.keys() - own_keys(job.kind).keys():
        flag = key.replace("_", "-")
        raise InputError(f"--{flag}: a {job.kind} model has no such option. Leave it out.")
    if job.kind in PLAN_INPUTS:
        from bayesrel._modelfile.planning import execute_plan

        plans = execute_plan(job)
        return plans[0] if len(plans) == 1 else plans
    if job.kind == "network":
        from bayesrel._modelfile.network import execute_network

        return execute_network(job)
    if job.kind == "limit-state":
        from bayesrel._modelfile.limitstate import execute_limit_state

        return execute_limit_state(job)
    return fit_table(job)
