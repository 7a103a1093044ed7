"""The calibration command."""

from json import dumps
from typing import Any

import click

from bayesrel._calibration.cases import CASES
from bayesrel._calibration.ranks import SIGNIFICANCE, calibration_rows
from bayesrel._cli import options
from bayesrel._cli.cluster import executor_at
from bayesrel._cli.delivery import CHECK_FAILED
from bayesrel._fit.document import FORMAT, strict
from bayesrel._parallel.workers import Workers
from bayesrel._questions.options import DEFAULT_DRAWS
from bayesrel._report.blocks import Answer, TextTable
from bayesrel._text import counted, number
from bayesrel._version import __version__


def _answer(rows: list[dict[str, Any]]) -> Answer:
    cells = [["case", "quantity", "route", "fits", "90% covers", "p-value", "failed checks", ""]]
    for row in rows:
        cells.append(
            [
                *(row[key] for key in ("case", "quantity", "route")),
                f"{row['replications']:,}",
                f"{row['coverage']:.1%}",
                number(row["p_value"], 2),
                str(row["failed_checks"]),
                "" if row["calibrated"] else "NOT CALIBRATED",
            ]
        )
    failing = sum(not row["calibrated"] for row in rows)
    shared = f"{SIGNIFICANCE} over {counted(len(rows), 'row')}"
    limit = f"{number(SIGNIFICANCE / len(rows), 2)}, which is {shared}"
    sentence = (
        f"{failing or 'None'} of the p-values {'are' if failing > 1 else 'is'} below {limit}."
    )
    return Answer([TextTable(cells)], [sentence], [], [])


@click.command(short_help="Test the models on data simulated from priors.", epilog=", ".join(CASES))
@click.argument("cases", metavar="[CASE]...", nargs=-1)
@click.option(
    "--replications", type=int, metavar="N", help="Data sets for each case (default 1,000 or 200)."
)
@click.option("--exact", is_flag=True, help="Test the exact route alone.")
@click.option(
    "--draws",
    type=int,
    default=DEFAULT_DRAWS,
    metavar="N",
    help="Draws of each fit (default 4,000).",
)
@click.option(
    "--seed", type=int, default=0, metavar="N", help="The seed of the whole run (default 0)."
)
@click.option("--json", is_flag=True, help="Print the result as JSON.")
@options.workers
def calibrate(
    cases: tuple[str, ...],
    replications: int | None,
    exact: bool,
    draws: int,
    seed: int,
    json: bool,
    jobs: int | None,
    scheduler: str | None,
) -> int:
    """Test the models by simulation-based calibration, on both routes.

    Without a CASE it runs all that are listed below, which takes about an hour on two cores.

    Example: bayesrel calibrate rate demand --replications 100 --jobs 2
    """
    from bayesrel._report.terminal import show_answer

    with executor_at(scheduler, jobs) as executor:
        workers = Workers.of(jobs, executor)
        rows = calibration_rows(cases, replications, not exact, draws, seed, workers)
    if json:
        head = {"format": FORMAT, "kind": "calibration", "version": __version__, "seed": seed}
        print(dumps({**head, "results": strict(rows)}, indent=2))
    else:
        show_answer(_answer(rows))
    return 0 if all(row["calibrated"] for row in rows) else CHECK_FAILED
