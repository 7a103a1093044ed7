"""The commands."""

import atexit
import gc
import io
import json
import sys
from pathlib import Path
from typing import Any, NoReturn

import click

from bayesrel._cli import options
from bayesrel._errors import InputError
from bayesrel._inference.fit import Fit
from bayesrel._inference.fits import Fits, as_list
from bayesrel._modelfile.job import Job, execute, parse_columns
from bayesrel._modelfile.saved import load
from bayesrel._modelfile.toml import errors_in, read_job
from bayesrel._text import printable
from bayesrel._version import __version__

BAD_INPUT, CHECK_FAILED, INTERRUPTED = 2, 3, 130


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, message="%(prog)s %(version)s")
def commands() -> None:
    """Bayesian reliability from few failures: sampled with PyMC, checked against the formula.

    Exit status: 0 done, 2 bad input, 3 the check failed.
    """


def _with_options(job: Job, given: dict[str, Any]) -> Job:
    """A job with the options that the user typed. Click gives None or () for the rest."""
    typed = {k: v for k, v in given.items() if v is not None and v != ()}
    inline = {key: typed.pop(key) for key in ("failures", "exposure", "demands") if key in typed}
    column = {**job.column, **parse_columns(typed.pop("column", ()))}
    return job.overridden(inline=inline or None, column=column, **typed)


def _deliver(result: Fit | Fits, as_json: bool, save: Path | None = None) -> int:
    """Print and save a result, and give the exit status."""
    from bayesrel._report import terminal

    fits = as_list(result)
    try:
        if as_json:
            print(json.dumps(result.to_dict(), indent=2, allow_nan=False))
        else:
            terminal.show(fits)
        terminal.show_warnings(fits)
    finally:
        # A reader that closes the pipe early must not cost the fit.
        if save is not None:
            result.save(save)
    return CHECK_FAILED if any(fit.check.verdict == "fail" for fit in fits) else 0


@commands.command(short_help="Fit a failure rate to failures in operating time.")
@options.counts("--exposure", "T", "Operating time, in any unit.")
@options.fitting
def rate(**given: Any) -> int:
    """Fit a failure rate to failures in operating time.

    TABLE is a CSV file, or - for standard input, with the columns failures and exposure (rows are
    pooled) or interval.

    Example: bayesrel rate --failures 3 --exposure 1e5 --mission 1e4
    """
    job = _with_options(Job("rate"), given)
    return _deliver(execute(job), job.json, job.save)


@commands.command()
@options.counts("--demands", "N", "Demands, the failed ones included.")
@options.fitting
def demand(**given: Any) -> int:
    """Fit a probability of failure on demand.

    TABLE is a CSV file, or - for standard input, with the columns failures and demands (rows are
    pooled).

    Example: bayesrel demand --failures 0 --demands 4602 --target 1e-3
    """
    job = _with_options(Job("demand"), given)
    return _deliver(execute(job), job.json, job.save)


@commands.command()
@click.argument("file", metavar="FILE.toml", type=Path)
@options.fitting
def run(file: Path, **given: Any) -> int:
    """Run a model file.

    Options given here replace the file's own.
    """
    job = _with_options(read_job(file), given)
    with errors_in(file):
        result = execute(job)
    return _deliver(result, job.json, job.save)


@commands.command()
@click.argument("file", metavar="FIT.nc", type=Path)
@options.questions
@options.as_json
def show(file: Path, **given: Any) -> int:
    """Print a saved fit, or ask it new questions."""
    fits = as_list(load(file))
    stored = fits[0]._record.questions
    questions = fits[0].model._questions(
        given["mission"] or stored.missions,
        given["target"] or stored.targets,
        stored.level if given["level"] is None else given["level"],
    )
    return _deliver(Fits(fit._asking(questions) for fit in fits), given["json"])


def _refuse(message: str) -> NoReturn:
    print(f"Error: {printable(message)}", file=sys.stderr)
    sys.exit(BAD_INPUT)


def main() -> None:
    # Spares a last sweep of every imported object, which takes a tenth of an exact run.
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        sys.exit(commands.main(sys.argv[1:] or ["--help"], "bayesrel", standalone_mode=False))
    except InputError as error:
        _refuse(str(error))
    except click.UsageError as error:
        command = error.ctx.command_path if error.ctx else "bayesrel"
        _refuse(f"{error.format_message()} See '{command} --help'.")
    except click.Abort:
        sys.exit(INTERRUPTED)
