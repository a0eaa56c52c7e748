"""From a command's options to its flags, and from the flags to its public function."""

from typing import Any

import click

import terrad
from terrad.cli.console import console
from terrad.options.base import Options
from terrad.options.kinds import Choice, Files, Number, Option, Switch


def build_command(options: type[Options]) -> click.Command:
    """The command that takes ``options``."""

    def call(quiet: bool, **flags: Any) -> None:
        given = {name: value for name, value in flags.items() if value not in (None, ())}
        with console(quiet):
            getattr(terrad, options.function)(**given)

    quiet = click.Option(["-q", "--quiet"], is_flag=True, help="Print only errors.")
    flags = [*map(_parameter, options.declared().values()), quiet]
    return click.Command(options.command, callback=call, params=flags, help=options.__doc__)


def _parameter(option: Option[Any]) -> click.Parameter:
    if option.positional and option.repeated:
        return click.Argument([option.name], nargs=-1, required=True)
    if option.positional:  # A name of several words needs no quotes.
        return click.Argument(
            [option.name],
            nargs=-1,
            metavar=f"[{option.label}]",
            callback=lambda _, __, words: " ".join(words) if words else None,
        )
    if isinstance(option, Switch):
        on: dict[str, Any] = {"is_flag": True, "flag_value": not option.off, "default": None}
        return click.Option([option.spelling, option.name], help=option.off or option.help, **on)
    spellings, text = [option.flag], option.help
    more: dict[str, Any] = {
        "metavar": option.metavar,
        "required": option.required and not option.unless,
    }
    if option.repeated:
        text += " A file, a folder or a glob; may" if isinstance(option, Files) else " May"
        text += " be repeated."
    if option.name == "output":
        spellings.insert(0, "-o")
        more["required"] = option.default is None
    if option.default_text and not more["required"]:
        text += f" [default: {option.default_text}]"
    if isinstance(option, Choice):
        more.update(type=click.Choice(option.choices, case_sensitive=False), metavar=None)
    elif isinstance(option, Number) and not option.several:
        more["type"] = int if option.whole else float
    return click.Option(spellings, help=text, multiple=option.repeated, **more)
