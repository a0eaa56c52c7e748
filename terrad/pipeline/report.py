"""``--report``: a command's page, with what every report says of how it was made."""

import re
from collections.abc import Callable, Mapping
from os import PathLike, fspath
from pathlib import Path
from typing import Any, TypeGuard

from terrad.core.objects import FilePath
from terrad.core.report import NOTE, WARNING, Report, command_line
from terrad.options.base import Options
from terrad.options.kinds import Choice, Folder, Option, Switch
from terrad.pipeline.assumptions import (
    CLOUDLESS,
    FOLDER,
    assumptions,
    bare_name,
    sky_facts,
    sky_source,
)
from terrad.pipeline.run import plain
from terrad.present.report import Page, write_page


def write_report(path: Path, page: Page, options: Options, report: Report) -> None:
    """Write a command's page. Do it last, so that it has every note."""
    bare = _without_folders(options, report)
    if options.title:
        page = page._replace(title=options.title, subtitle=f"{page.title} · {page.subtitle}")
    if not sky_source(options, report):
        page = page._replace(findings=[*page.findings, CLOUDLESS])
    warnings, notes = (
        [bare(message.text) for message in report.messages if message.level == level]
        for level in (WARNING, NOTE)
    )
    write_page(
        path,
        page,
        assumptions=assumptions(options, report),
        sky={name: bare(text) for name, text in sky_facts(options, report).items()},
        credits=report.credits,
        warnings=warnings,
        notes=notes,
        models={name: bare(text) for name, text in _models(plain(report.settings)).items()},
        command=command_of(options),
    )


def _without_folders(options: Options, report: Report) -> Callable[[str], str]:
    """A function that leaves only the names of the run's files in a text."""
    paths = {str(path) for path in report.inputs}
    for name, option in options.declared().items():
        given = options.settings.get(name)
        for entry in given if isinstance(given, list | tuple) else [given]:
            if _is_path(entry, option):
                paths |= {fspath(entry), str(Path(entry).expanduser())}
    # A bare name, such as "out", gives nothing away and may be a word of the text.
    names = {path: bare_name(path) for path in paths if len(Path(path).parts) > 1}
    pattern = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    return lambda text: re.sub(pattern, lambda match: names[match[0]], text) if names else text


def _is_path(value: Any, option: Option[Any]) -> TypeGuard[FilePath]:
    return "path" in option.types and isinstance(value, str | PathLike)


def command_of(options: Options) -> str:
    """The command that has these options, with files by their names alone, and objects by type."""
    words = ["terrad", options.command]
    for name, option in options.declared().items():
        value = plain(options.settings.get(name))
        # For some options, such as gcr, it matters that they were given at all.
        if value is None or (isinstance(option, Switch | Choice) and value == option.default):
            continue
        if name in ("scheduler", "config"):  # These are of the author's own machine.
            continue
        if isinstance(option, Switch):
            words.append(option.spelling)
            continue
        if isinstance(value, Mapping):
            value = [f"{key}={item}" for key, item in value.items()]
        for one in value if option.repeated and isinstance(value, list) else [value]:
            text = ",".join(map(_word, one)) if isinstance(one, list) else _word(one)
            if _is_path(one, option):
                text = FOLDER if isinstance(option, Folder) else bare_name(one)
            words += [text] if option.positional else [option.flag, text]
    return command_line(words)


def _word(value: Any) -> str:
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def _models(settings: Mapping[str, Any]) -> dict[str, str]:
    linke = settings["linke"]
    return {
        "Clear sky": settings["clear_sky"],
        "Linke turbidity": ", ".join(map(_word, linke if isinstance(linke, list) else [linke])),
        "Diffuse on slopes": settings["transposition"],
        "Clock": settings["timezone"],
    }
