"""The options that commands share. Their names are the fields of a `Job`."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from bayesrel._questions.option import NUMBER, Option
from bayesrel._tables.dated import TIME_UNITS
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


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def _named(name: str, metavar: str, text: str, read: Callable[[str], object]) -> Decorator:
    """Entries of the table that a model file has under the plural of this name."""

    def table(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> object:
        pairs = [entry.partition("=") for entry in given]
        found = {key.strip(): read(value.strip()) for key, _, value in pairs if value.strip()}
        if len(found) < len(pairs):
            raise click.BadParameter(f"give each name once, as {metavar}.")
        return found or None

    key, text = f"{name[2:].replace('-', '_')}s", f"{text} Repeatable."
    return click.option(name, key, metavar=metavar, multiple=True, callback=table, help=text)


confidence = click.option(
    "--confidence", metavar="C", help="The posterior probability that a target needs, as in 90%."
)
reliability = click.option(
    "--reliability", metavar="R", help="The reliability that a mission needs."
)

level = click.option(
    "--level", metavar="P", help="The probability of the credible intervals (default 0.9)."
)

questions = together(
    _repeatable("--mission", "T", "Give the reliability over this time, or this many demands."),
    _repeatable(
        "--target",
        "X",
        "Give the confidence that the rate or probability is at most X, "
        "as in 1e-4, 1/10000 or '100 FIT'.",
    ),
    _repeatable("--mtbf", "T", "A mean time between failures: a target of 1/T."),
    confidence,
    reliability,
    level,
)

outputs = together(
    click.option("--json", is_flag=True, default=None, help="Print the result as JSON."),
    click.option("--report", type=Path, metavar="FILE.html", help="Write a report with plots."),
)


dated_log = together(
    click.option("--start", metavar="DATE", help="For a dated log: when observation started."),
    click.option("--time-unit", metavar="UNIT", help=f"Of a dated log: {', '.join(TIME_UNITS)}."),
    click.option("--date-order", metavar="dmy|mdy|ymd", help="If its dates leave that in doubt."),
    click.option(
        "--units", type=int, metavar="N", help="For a constant rate: how many units the log covers."
    ),
)


def declared(option: Option) -> Decorator:
    """A family's option. Unless it is one number, it stays text, for the family to judge."""
    name = f"--{option.name.replace('_', '-')}"
    if option.types == (bool,):
        return _flag(name, option.help)
    if option.repeatable:
        return _repeatable(name, option.metavar, option.help)
    kind = float if option.types == NUMBER else str
    return click.option(name, type=kind, metavar=option.metavar, help=option.help)


def _flag(name: str, text: str) -> Decorator:
    return click.option(name, is_flag=True, default=None, help=text)


network = together(
    _repeatable("--top", "NAME", "For a network: an event or gate to report."),
    _named(
        "--initiating-event",
        "NAME=FREQUENCY",
        "For a network: an initiating event's frequency.",
        str,
    ),
    _named("--end-state", "NAME=S1,S2", "For a network: a group of sequences.", _names),
    click.option(
        "--given",
        metavar="EXPRESSION",
        help="For a network: give probabilities conditional on this.",
    ),
    _flag("--importance", "For a network: rank the causes of the first top event."),
    _flag("--cut-sets", "For a network: count the minimal cut sets, and list the most probable."),
    _flag(
        "--dependence", "For a network: bound the top events under any dependence between events."
    ),
    _flag("--average", "For a network: the mean probability over the mission (PFDavg), and SIL."),
    click.option(
        "--counts",
        type=Path,
        metavar="TABLE",
        help="For a network: update parameters and events from failure counts.",
    ),
    click.option(
        "--export",
        type=Path,
        metavar="FILE.xml",
        help="For a network: write it as an Open-PSA file.",
    ),
    click.option(
        "--draw",
        type=Path,
        metavar="FILE.pdf",
        help="For a network: draw its fault and event trees.",
    ),
)


def limit_state() -> Decorator:
    from bayesrel._models.limitstate.family import ALL_METHODS

    methods = ", ".join(ALL_METHODS)
    return together(
        click.option("--method", metavar="NAME", help=f"For a limit state: {methods}."),
        click.option(
            "--cov",
            type=float,
            metavar="C",
            help="For a limit state: the coefficient of variation to reach (default 0.02).",
        ),
    )


def prior(has_one_parameter: bool = True) -> Decorator:
    text = f"One of {CHOICES}. The default is jeffreys."
    if not has_one_parameter:
        text = (
            'Where there are several parameters, name each, as in "NAME=gamma(a, b), '
            'NAME=lognormal(median=M, error_factor=F)". The rest keep the default priors. The '
            "manual's page on priors lists every form."
        )
    text += " Repeat it to compare priors."
    return click.option("--prior", metavar="TEXT", multiple=True, help=text)


workers = together(
    click.option("--jobs", type=int, metavar="N", help="Processes to use; -1 for every core."),
    click.option("--scheduler", metavar="ADDRESS", help="A Dask scheduler to use instead."),
)

output = click.option(
    "--output", type=Path, metavar="FILE.csv", help="Write a row for each group and prior."
)

running = together(
    click.option("--exact/--no-exact", default=None, help="Skip sampling and the check."),
    click.option("--draws", type=int, metavar="N", help="Over all chains (default 4,000)."),
    click.option("--seed", type=int, metavar="N", help="The same seed gives the same draws."),
    outputs,
    click.option("--save", type=Path, metavar="FILE.nc", help="Save the fit as NetCDF."),
    output,
    workers,
)

table = together(
    _repeatable("--column", "NAME=HEADER", "Your header for a column, or a formula of headers."),
    _repeatable("--where", "COLUMN=VALUE", "Keep only the rows with this value; != drops them."),
    click.option("--sheet", metavar="NAME", help="The workbook's sheet that has the table."),
    click.option("--encoding", metavar="NAME", help="If not UTF-8, UTF-16 or Windows-1252."),
    click.option("--decimal", metavar="point|comma", help="The decimal mark, if it is in doubt."),
    click.option("--by", metavar="COLUMN", help="One separate fit for each of its values."),
)


def fitting(has_one_parameter: bool) -> Decorator:
    return together(prior(has_one_parameter), questions, table, running)


studying = together(
    _repeatable("--prior", "NAME=PRIOR", "Run it with this prior for a parameter."),
    _repeatable("--target", "P", "Give the confidence that the probability is at most P."),
    confidence,
    level,
    running,
)
