"""The ``terrad`` command."""

import _thread
import gc
import os
import re
import signal
import sys
import threading
import traceback
from collections.abc import Mapping, Sequence
from importlib import import_module
from types import FrameType
from typing import Any

import click

from terrad import __version__
from terrad.cli.console import console, print_in_any_encoding
from terrad.core.memory import keep_freed_memory
from terrad.errors import TerradError
from terrad.options.base import Options
from terrad.options.commands import COMMANDS
from terrad.options.job import Job
from terrad.options.kinds import Choice, Files, NamedNumbers, Number, Option, Switch
from terrad.options.spelling import hint_for

# From a command's options to its flags, and from the flags to its public function.


def build_command(options: type[Options]) -> click.Command:
    """The command that takes ``options``."""

    def call(quiet: bool, **flags: Any) -> None:
        given = {name: value for name, value in flags.items() if value not in (None, ())}
        job = Job.read(given["config"]) if "config" in given else None
        if not (job and job.output(options.command, given.get("overwrite", False))):
            _check_required(given, options)
        with console(quiet):
            getattr(import_module("terrad"), options.function).__wrapped__(**given)

    quiet = click.Option(["-q", "--quiet"], is_flag=True, help="Print only errors.")
    flags = [*(_parameter(one) for some in options.grouped().values() for one in some), quiet]
    command = _Command(options.command, callback=call, params=flags, help=options.__doc__)
    command.options = options
    return command


class _Command(click.Command):
    """Shows its flags in groups, and suggests only what is close to an unknown one."""

    options: type[Options]

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        records = {one.name: one.get_help_record(ctx) for one in self.params}
        sections = {
            heading: [records[option.name] for option in members if not option.positional]
            for heading, members in self.options.grouped().items()
        }
        sections["Terminal"] = [records["quiet"], self.get_params(ctx)[-1].get_help_record(ctx)]
        for heading, rows in sections.items():
            with formatter.section(heading):
                formatter.write_dl([*filter(None, rows)], col_max=26)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        try:
            return super().parse_args(ctx, args)
        except click.NoSuchOption as error:
            known = [word[2:] for one in self.params for word in (*one.opts, *one.secondary_opts)]
            hint = hint_for(error.option_name.removeprefix("--"), known, "--{}".format)
            raise TerradError(f"terrad {self.name} has no {error.option_name}{hint}") from None


def _is_required(option: Option[Any]) -> bool:
    """A command has no other way to give its results than a folder."""
    if option.name == "output":
        return option.default is None
    return option.required and not option.unless


def _check_required(given: Mapping[str, Any], options: type[Options]) -> None:
    """Refuse a command line that lacks something. A job may hold all but the folder."""
    for parameter in click.get_current_context().command.params:
        name = str(parameter.name)
        if name in options.declared() and name not in given:
            is_due = name == "output" or "config" not in given
            if is_due and _is_required(getattr(options, name)):
                raise click.MissingParameter(param=parameter)


class _Flag(click.Option):
    """A switch. Its opposite only overrules a job, and is left out of the help."""

    def get_help_record(self, ctx: click.Context) -> tuple[str, str]:
        return self.metavar or "", self.help or ""


def _parameter(option: Option[Any]) -> click.Parameter:
    if option.positional and option.repeated:
        label = f"[{option.label}]" if option.unless else option.label
        return click.Argument([option.name], nargs=-1, metavar=f"{label}...")
    if option.positional:  # A name of several words needs no quotes.
        return click.Argument(
            [option.name],
            nargs=-1,
            metavar=f"[{option.label}]",
            callback=lambda _, __, words: " ".join(words) if words else None,
        )
    if isinstance(option, Switch):
        both = f"{option.flag}/--no-{option.flag[2:]}"
        return _Flag([both], default=None, metavar=option.spelling, help=option.off or option.help)
    spellings, text = [option.flag], option.help
    more: dict[str, Any] = {"metavar": option.metavar}
    if option.repeated:
        text += " A file, a folder or a glob; may" if isinstance(option, Files) else " May"
        text += " be repeated."
    if option.name == "output":
        spellings.insert(0, "-o")
    if _is_required(option):
        text += " [required]"
    elif option.default_text:
        text += f" [default: {option.default_text}]"
    if isinstance(option, Choice) and option.repeated:
        more["metavar"] = f"[{'|'.join(option.choices)}]"
    elif isinstance(option, Choice):
        more.update(type=click.Choice(option.choices, case_sensitive=False), metavar=None)
    elif isinstance(option, Number) and not (option.several or isinstance(option, NamedNumbers)):
        more["type"] = int if option.whole else float
    elif isinstance(option, Files) and not option.repeated:
        return click.Option(spellings, help=text, multiple=True, callback=_only_file, **more)
    return click.Option(spellings, help=text, multiple=option.repeated, **more)


def _only_file(_: click.Context, flag: click.Parameter, files: tuple[str, ...]) -> str | None:
    """Refuse a second file, which would take the place of the first without a word."""
    if len({*files}) > 1:
        raise TerradError(f"{flag.opts[-1]} takes one file, and has {len(files)}: join them")
    return files[0] if files else None


# Ctrl+C and SIGTERM stop a command, whenever they come.


def stop_on_signals() -> None:
    """Have both signals raise KeyboardInterrupt, at the first moment that can take it."""
    signal.signal(signal.SIGTERM, _interrupt)
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _interrupt)
    sys.unraisablehook = _repeat_dropped


def _interrupt(number: int, frame: FrameType | None) -> None:
    # An exception inside numba's bindings to LLVM can crash the process.
    modules = (caller.f_globals.get("__name__") for caller, _ in traceback.walk_stack(frame))
    if any(str(name).startswith("llvmlite") for name in modules):
        _interrupt_later()
    else:
        raise KeyboardInterrupt


def _repeat_dropped(unraisable: "sys.UnraisableHookArgs") -> None:
    # Python drops an exception raised in a finaliser or in a callback from C.
    if unraisable.exc_type is KeyboardInterrupt:
        _interrupt_later()
    else:
        sys.__unraisablehook__(unraisable)


def _interrupt_later() -> None:
    timer = threading.Timer(0.01, _thread.interrupt_main, [signal.SIGTERM])
    timer.daemon = True
    timer.start()


# The ``terrad`` command.

_NUMBER = re.compile(r"[-+]?[\d.]+(e[-+]?\d+)?", re.IGNORECASE)


class Commands(click.Group):
    """The commands, in the order of their declaration."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        # --bounds takes four words, or one with commas.
        at = args.index("--bounds") + 1 if "--bounds" in args else len(args)
        if len(words := args[at : at + 4]) == 4 and all(map(_NUMBER.fullmatch, words)):
            args = [*args[:at], ",".join(words), *args[at + 4 :]]
        return super().parse_args(ctx, args)


@click.group(
    cls=Commands,
    commands=[build_command(options) for options in COMMANDS],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="terrad")
def terrad() -> None:
    """Solar radiation over terrain. Start with: terrad demo"""


def run(arguments: Sequence[str] | None = None) -> int:
    """Run a command line, and return its exit status."""
    try:
        # On Windows, click would expand patterns even in quotes. The readers expand them.
        status = terrad.main(arguments, "terrad", standalone_mode=False, windows_expand_args=False)
        return status or 0
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
        return 0
    except (TerradError, click.ClickException, MemoryError) as error:
        message = error.format_message() if isinstance(error, click.ClickException) else str(error)
        if isinstance(error, MemoryError):
            message = "out of memory: lower --threads or --tile-size, or ask for less"
        click.echo(f"terrad: error: {' '.join(message.split())}", err=True)
        return 2
    except (click.Abort, KeyboardInterrupt):
        click.echo("terrad: stopped; earlier results are as they were", err=True)
        return 130


def main() -> None:
    """The console script."""
    # Tiles already keep every core busy, and idle BLAS threads spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    stop_on_signals()
    print_in_any_encoding()
    keep_freed_memory()
    # Imports make many objects and little garbage; at the end, the system frees them faster.
    gc.set_threshold(200_000)
    status = run()
    gc.freeze()
    sys.exit(status)
