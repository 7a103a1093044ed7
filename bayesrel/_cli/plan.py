"""The planning commands."""

from typing import Any

import click

from bayesrel._cli import options
from bayesrel._cli.delivery import carry_out
from bayesrel._modelfile.job import Job


def _number(name: str, metavar: str, text: str) -> options.Decorator:
    # Collected, so that one given twice is refused and not silently replaced.
    return click.option(name, metavar=metavar, multiple=True, help=text)


_failures = _number(
    "--failures", "K", "In all: seen, if something has been run, or else allowed (default 0)."
)
_shared = options.together(
    _failures,
    options.outputs,
    click.option("--exact", is_flag=True, default=None, help="Plans are always exact."),
)


def _claim(target: str, mission: str) -> options.Decorator:
    return options.together(
        _number("--target", target, "Claim that the rate or probability is at most this."),
        options.confidence,
        _number("--mission", mission, "Or claim a reliability over this mission."),
        options.reliability,
        options.prior(),
    )


@click.group()
def plan() -> None:
    """Find the testing, or the prior, that a claim needs."""


@plan.command()
@_claim("RATE", "T")
@_number("--mtbf", "T", "A mean time between failures, in place of a target of 1/T.")
@_number("--exposure", "T", "Operating time so far.")
@_shared
def rate(**given: Any) -> int:
    """Find the operating time that a claim needs.

    Example: bayesrel plan rate --target 1e-4 --confidence 0.95 --failures 2
    """
    return carry_out(Job("plan rate"), given)


@plan.command()
@_claim("P", "N")
@_number("--demands", "N", "Demands so far.")
@_shared
def demand(**given: Any) -> int:
    """Find the number of demands that a claim needs.

    Example: bayesrel plan demand --target 1e-3 --confidence 0.99 --prior flat
    """
    return carry_out(Job("plan demand"), given)


@plan.command()
@_number("--mission", "T", "The age that a new unit must reach.")
@options.reliability
@_number("--target", "P", "Or the most that its probability of failing by then may be.")
@options.confidence
@_number("--units", "N", "The units on test, to find the time that each must run.")
@_number("--time", "T", "Or that time, to find the units (default: the mission).")
@click.option("--distribution", metavar="NAME", help="As for bayesrel life (default weibull).")
@options.prior(has_one_parameter=False)
@_shared
def life(**given: Any) -> int:
    """Find the units and the test time that a reliability claim needs.

    A test that is longer or shorter than the mission rests on the prior for the shape.

    Example: bayesrel plan life --mission 1000 --reliability 0.9 --confidence 0.9 --units 6
    --prior "shape=between(1.5, 3)"
    """
    return carry_out(Job("plan life"), given)


@plan.command()
@_number("--exposure", "T", "Operating time so far.")
@_number("--mission", "T", "The mission of the claim.")
@options.reliability
@_number("--shape", "A", "The gamma prior's shape, to find its rate.")
@_number("--rate", "B", "Or its rate, to find its shape.")
@_shared
def prior(**given: Any) -> int:
    """Find the gamma prior that a claim needs already.

    Example: bayesrel plan prior --exposure 1000 --mission 1e6 --reliability 0.5 --shape 1
    """
    return carry_out(Job("plan prior"), given)
