"""The options that commands share. Their names are the fields of a `Job`."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from bayesrel._families.growth.curves import CURVES
from bayesrel.priors._parse import CHOICES

type Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


def together(*decorators: Decorator) -> Decorator:
    def apply(command: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def _repeatable(name: str, metavar: str, text: str) -> Decorator:
    return click.option(name, metavar=metavar, multiple=True, help=f"{text} Repeatable.")


def counts(name: str, metavar: str, text: str) -> Decorator:
    """A table, or its rows as options. These stay text, for the table reader to judge."""
    return together(
        click.argument("data", metavar="[TABLE]", required=False),
        _repeatable("--failures", "N", "Failures seen, in place of a table."),
        _repeatable(name, metavar, text),
    )


confidence = click.option(
    "--confidence", type=float, metavar="C", help="The confidence that the claim needs in a target."
)
reliability = click.option(
    "--reliability", type=float, metavar="R", help="The reliability that it needs over a mission."
)

questions = together(
    _repeatable("--mission", "T", "Give the reliability over this time, or this many demands."),
    _repeatable("--target", "X", "Give the confidence that the rate or probability is at most X."),
    confidence,
    reliability,
    click.option("--level", type=float, metavar="P", help="Of the intervals (default 0.9)."),
)

outputs = together(
    click.option("--json", is_flag=True, default=None, help="Print the result as JSON."),
    click.option("--report", type=Path, metavar="FILE.html", help="Write a report with plots."),
)

growth = together(
    _repeatable("--curve", "NAME", f"For growth: {', '.join(CURVES)} (default: all, weighted)."),
    click.option("--end", type=float, metavar="T", help="For growth: when observation ended."),
)

prior = click.option(
    "--prior",
    metavar="TEXT",
    multiple=True,
    help=f"One of {CHOICES}. The default is jeffreys. Repeat it to compare priors.",
)

fitting = together(
    prior,
    questions,
    _repeatable("--column", "NAME=HEADER", "Your header for a column, as in failures=Ausfaelle."),
    click.option("--by", metavar="COLUMN", help="One separate fit for each of its values."),
    click.option("--exact/--no-exact", default=None, help="Skip sampling and the check."),
    click.option("--draws", type=int, metavar="N", help="Over all chains (default 4,000)."),
    click.option("--seed", type=int, metavar="N", help="The same seed gives the same draws."),
    outputs,
    click.option("--save", type=Path, metavar="FILE.nc", help="Save the fit as NetCDF."),
)
