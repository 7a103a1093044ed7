"""The commands."""

import atexit
import gc
import io
import sys
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any, NoReturn

import click

from bayesrel._cli import options
from bayesrel._cli.delivery import BAD_INPUT, carry_out, deliver, options_as_typed
from bayesrel._cli.examples import examples
from bayesrel._cli.families import Commands
from bayesrel._cli.plan import plan
from bayesrel._errors import BayesrelWarning, InputError
from bayesrel._fit.results import as_results
from bayesrel._modelfile.job import Job, check_outputs
from bayesrel._modelfile.saved import read_saved
from bayesrel._modelfile.toml import read_files
from bayesrel._text import printable
from bayesrel._version import __version__

INTERRUPTED = 130


@click.group(
    cls=Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100}
)
@click.version_option(__version__, message="%(prog)s %(version)s")
def commands() -> None:
    """Bayesian reliability from few failures: sampled with PyMC, checked against the formula.

    Exit status: 0 done, 2 bad input, 3 the check failed, 4 a requirement is not met.
    """


@commands.command(short_help="Solve a fault tree, or any network of events.")
@click.argument("files", metavar="FILE...", type=Path, nargs=-1, required=True)
@options.network
@click.option(
    "--mission", metavar="T", multiple=True, help="The mission time (default for Open-PSA: 8760)."
)
@options.studying
def network(files: tuple[Path, ...], **given: Any) -> int:
    """Solve a fault tree, or any network of events, whose probabilities may be uncertain.

    FILE is a TOML model file, or Open-PSA XML. Several XML files are one model, whose entries a
    TOML file beside them replaces by name.

    Example: bayesrel network simplon.toml --given astronaut_dies
    """
    return carry_out(read_files(files, "network"), given)


@commands.command()
@click.argument("file", metavar="FIT.nc", type=Path)
@options.questions
@options.outputs
@options.output
def show(file: Path, **given: Any) -> int:
    """Print a saved fit, or ask it new questions."""
    job = Job("show", origin=file, **{key: given[key] for key in ("report", "output", "json")})
    check_outputs(job)
    fits = as_results(read_saved(file))
    stored = fits[0].record.questions
    level, confidence, reliability = (
        getattr(stored, key) if given[key] is None else given[key]
        for key in ("level", "confidence", "reliability")
    )
    is_new = bool(given["target"] or given["mtbf"])
    with options_as_typed():
        questions = fits[0].family.questions(
            given["mission"] or stored.missions,
            given["target"] if is_new else stored.targets,
            level,
            confidence,
            reliability,
            given["mtbf"] if is_new else stored.mtbfs,
        )
        questions = questions if is_new else replace(questions, in_fit=stored.in_fit)
        fits = fits.with_results(fit.asking(questions) for fit in fits.every)
    return deliver(fits, job)


commands.add_command(plan)
commands.add_command(examples)


def _refuse(message: str) -> NoReturn:
    print(f"Error: {printable(message)}", file=sys.stderr)
    sys.exit(BAD_INPUT)


def _show_warning(message: Warning | str, category: type[Warning], *place: Any) -> None:
    text = warnings.formatwarning(message, category, *place[:2]).rstrip()
    print(f"Warning: {message}" if category is BayesrelWarning else text, file=sys.stderr)


def _spare_last_sweep() -> None:
    """It takes a tenth of an exact run. Without it, a damaged HDF5 file crashes the exit."""
    if "h5py" not in sys.modules:
        gc.freeze()


def main() -> None:
    atexit.register(_spare_last_sweep)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning  # type: ignore[assignment]
            sys.exit(commands.main(sys.argv[1:] or ["--help"], "bayesrel", standalone_mode=False))
    except InputError as error:
        _refuse(str(error))
    except click.exceptions.NoArgsIsHelpError as error:
        print(error.format_message())
    except click.UsageError as error:
        command = error.ctx.command_path if error.ctx else "bayesrel"
        _refuse(f"{error.format_message()} See '{command} --help'.")
    except click.Abort:
        sys.exit(INTERRUPTED)
