"""From options to a result, and from a result to the screen and to files."""

import json
import os
import re
import shlex
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from typing import Any

import click

from bayesrel._cli.cluster import executor_at
from bayesrel._errors import InputError, errors_in
from bayesrel._fit.result import Result
from bayesrel._fit.results import Results, one_or_all
from bayesrel._modelfile.execution import execute
from bayesrel._modelfile.job import Job, parse_columns
from bayesrel._modelfile.keys import inline_keys
from bayesrel._planning.result import document_of_plans
from bayesrel._report.answer import AnyResult, parts
from bayesrel._running import write_outputs

BAD_INPUT, CHECK_FAILED, NOT_MET = 2, 3, 4
_INDENTED_RESULTS = 100


def with_options(job: Job, given: dict[str, Any]) -> Job:
    """A job with the options that the user typed. Click gives None or () for the rest."""
    typed = {k: v for k, v in given.items() if v is not None and v != ()}
    if typed.keys() & {"target", "mtbf"}:
        typed = {"target": (), "mtbf": (), **typed}
    inline = {key: typed.pop(key) for key in inline_keys(job.kind) if key in typed}
    column = {**job.column, **parse_columns(typed.pop("column", ()))}
    own = [key for key in typed if key not in vars(job)]
    for key in (key for key in own if isinstance(typed[key], dict)):
        typed[key] = {**job.settings.get(key, {}), **typed[key]}
    settings = {**job.settings, **{key: typed.pop(key) for key in own}}
    return job.overridden(inline=inline or None, column=column, settings=settings, **typed)


@contextmanager
def options_as_typed() -> Iterator[None]:
    """Errors start with an argument's or a key's name. Spell it as the option that was typed."""
    try:
        yield
    except InputError as error:
        context = click.get_current_context()
        place, _, rest = str(error).partition(": ")
        name = re.sub("[ -]", "_", re.sub(r"^--|^key '|'$", "", place))
        for option in context.command.params:
            is_typed = context.params.get(name) not in (None, ())
            if isinstance(option, click.Option) and option.name == name and is_typed:
                raise InputError(f"{option.opts[0]}: {rest}") from None
        raise


def carry_out(job: Job, given: dict[str, Any]) -> int:
    scheduler = given.pop("scheduler", None)
    job = replace(with_options(job, given), wants_draws=False)
    shown: list[str] = []

    def show_exact(fits: list[Result]) -> None:
        from bayesrel._report import terminal

        shown.extend(terminal.show_until_check(one_or_all(fits)))

    if sys.stdout and sys.stdout.isatty() and not job.json:
        job = replace(job, before_sampling=show_exact)
    with options_as_typed(), executor_at(scheduler, given.get("jobs")) as executor:
        if executor is not None:
            job = replace(job, jobs=None, executor=executor)
        with errors_in(job.place) if job.origin else nullcontext(), options_as_typed():
            result = execute(job)
    return deliver(result, job, shown)


def _as_json(content: dict[str, Any]) -> str:
    """Indented or, for a large batch, a line for each result, which the C encoder can write."""
    if len(content["results"]) <= _INDENTED_RESULTS:
        return json.dumps(content, indent=2, allow_nan=False)
    encode = json.JSONEncoder(allow_nan=False).encode

    def written(value: Any) -> str:
        is_list = isinstance(value, list)
        return f"[\n    {',\n    '.join(map(encode, value))}\n  ]" if is_list else encode(value)

    entries = ",\n".join(f"  {encode(key)}: {written(value)}" for key, value in content.items())
    return f"{{\n{entries}\n}}"


def deliver(result: AnyResult, job: Job, shown: Sequence[str] = ()) -> int:
    """Print and save a result, and give the exit status. `shown` is what is printed already."""
    from bayesrel._report import terminal

    fits, plans = parts(result)
    command = ["bayesrel", *sys.argv[1:]]
    if job.kind != "show" and job.seed is None and any(fit.check.draws for fit in fits):
        command += ["--seed", str(fits[0].record.seed)]
    try:
        if job.json:
            content = (
                result.to_dict()
                if isinstance(result, Result | Results)
                else document_of_plans(plans)
            )
            print(_as_json(content))
        else:
            terminal.show(result, shown)
        terminal.show_warnings(result)
    except BrokenPipeError:
        raise
    except OSError as error:
        # What is still buffered would fail again on the way out.
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        raise InputError(f"standard output: {error.strerror}. Send it elsewhere.") from None
    finally:
        # A reader that closes the pipe early must not cost the fit.
        write_outputs(result, job, shlex.join(command))
    if isinstance(result, Results) and result.errors:
        return BAD_INPUT
    if any(fit.check.verdict == "fail" for fit in fits):
        return CHECK_FAILED
    return 0 if all(met for fit in fits for met, _ in fit.solution.requirements()) else NOT_MET
