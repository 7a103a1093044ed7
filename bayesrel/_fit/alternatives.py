"""What is common to families that stand for several alternative models, which are fitted apart."""

from collections.abc import Container, Iterable, Mapping

from bayesrel._fit.result import Result
from bayesrel._sampling.check import Check
from bayesrel.priors._prior import NAMED, Prior


def own_prior(prior: Prior, given: Mapping[str, Prior], names: Container[str]) -> Prior | None:
    """Give the part of a prior that is on one model's parameters. `given` has it all, by name."""
    own = tuple(pair for pair in given.items() if pair[0] in names)
    return prior if len(own) == len(given) else Prior(NAMED, own) if own else None


def shared_prior_text(given: Mapping[str, Prior], noun: str) -> str:
    named = [f"{name} ~ {prior}" for name, prior in given.items()]
    return ", ".join([*named, f"{'others' if given else 'parameters'} ~ each {noun}'s own"])


def joint_check(fits: Iterable[Result]) -> Check:
    """A combined answer passes the check if each of its models that was sampled does."""
    checks = {", ".join(fit.family.labels().values()): fit.check for fit in fits}
    failed = {name: check for name, check in checks.items() if check.verdict == "fail"}
    if failed:
        reasons = (f"For {name}: {x}" for name, check in failed.items() for x in check.reasons)
        return Check("fail", tuple(reasons))
    return Check("pass" if any(x.verdict == "pass" for x in checks.values()) else "skipped")
