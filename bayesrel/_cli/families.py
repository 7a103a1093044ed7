"""The commands that need a family's code, and so are made only when they are asked for."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from bayesrel._cli import options
from bayesrel._cli.delivery import carry_out
from bayesrel._fit.tables import TableFamily
from bayesrel._modelfile.job import Job
from bayesrel._modelfile.keys import own_options
from bayesrel._modelfile.toml import read_job
from bayesrel._models.registry import FAMILIES
from bayesrel._questions.option import Option


class Commands(click.Group):
    """A group that also holds a command for each family in the registry, and those below."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted({*self.commands, *FAMILIES, *_MAKERS})

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in FAMILIES:
            return _family_command(FAMILIES[cmd_name])
        return _MAKERS[cmd_name]() if cmd_name in _MAKERS else super().get_command(ctx, cmd_name)

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        if args[0] not in (names := self.list_commands(ctx)):
            # Click suggests a near name from among the commands that a group holds.
            every = {name: click.Command(name) for name in names}
            return click.Group(commands=every).resolve_command(ctx, args)
        return super().resolve_command(ctx, args)


def _family_command(family: type[TableFamily[Any, Any]]) -> click.Command:
    inline, alias = family.inline_columns, family.mission_option

    @click.command(
        family.kind, help=family.help or f"{family.title}.", short_help=family.short_help
    )
    @click.argument("data", metavar="[TABLE]" if inline else "TABLE", required=not inline)
    @options.together(
        *map(options.declared, [*inline, *own_options(family), *filter(None, [alias])])
    )
    @(options.dated_log if family.reads_dated_logs else options.together())
    @options.fitting(has_one_parameter=family.has_jeffreys_prior)
    def command(**given: Any) -> int:
        if alias is not None:
            given["mission"] = (*given.pop(alias.name), *given["mission"])
        return carry_out(Job(family.kind), given)

    return command


def _options_of_every_family() -> list[Option]:
    """Each says which families it is for. One that several share has the help of each."""
    found: dict[str, Option] = {}
    kinds: dict[str, dict[str, list[str]]] = {}
    for kind, family in FAMILIES.items():
        for option in own_options(family):
            by_help = kinds.setdefault(option.name, {})
            by_help.setdefault(option.help[:1].lower() + option.help[1:], []).append(kind)
            text = " ".join(f"For {', '.join(own)}: {words}" for words, own in by_help.items())
            types = tuple(dict.fromkeys((*found.get(option.name, option).types, *option.types)))
            found[option.name] = replace(option, help=text, types=types)
    return list(found.values())


def _run_command() -> click.Command:
    @click.command()
    @click.argument("file", metavar="FILE.toml", type=Path)
    @options.network
    @options.limit_state()
    @options.together(*map(options.declared, _options_of_every_family()))
    @options.dated_log
    @options.fitting(has_one_parameter=False)
    def run(file: Path, **given: Any) -> int:
        """Run a model file.

        Options given here replace the file's own.
        """
        return carry_out(read_job(file), given)

    return run


def _limit_state_command() -> click.Command:
    @click.command("limit-state", short_help="Give the probability that a margin is below zero.")
    @click.argument("file", metavar="FILE.toml", type=Path)
    @options.limit_state()
    @options.studying
    def limit_state(file: Path, **given: Any) -> int:
        """Give the probability that a margin of uncertain loads and strengths is below zero.

        Example: bayesrel limit-state beam.toml --cov 0.01
        """
        return carry_out(read_job(file, "limit-state"), given)

    return limit_state


def _calibrate_command() -> click.Command:
    from bayesrel._cli.calibrate import calibrate

    return calibrate


_MAKERS = {
    "run": _run_command,
    "limit-state": _limit_state_command,
    "calibrate": _calibrate_command,
}
