"""``--report``: what every command's report says of its sky and of how it was made."""

import re
from collections.abc import Callable, Mapping
from os import PathLike, fspath
from pathlib import Path
from typing import Any, TypeGuard

from terrad.core.objects import FilePath, InMemory
from terrad.core.report import NOTE, WARNING, Report, command_line, listed
from terrad.options.base import Options
from terrad.options.groups import SKY_OPTIONS
from terrad.options.kinds import Choice, Folder, Option, Switch
from terrad.pipeline.run import plain
from terrad.present.house import small_picture
from terrad.present.report import Page, write_page

#: What stands for any folder, since a report is made to be passed on.
_FOLDER = "FOLDER"


def write_report(path: Path, page: Page, options: Options, report: Report) -> None:
    """Write a command's page. Do it last, so that it has every note."""
    pictures = {name: small_picture(draw()) for name, draw in page.figures.items()}
    bare = _without_folders(options, report)
    messages = {
        level: [bare(message.text) for message in report.messages if message.level == level]
        for level in (WARNING, NOTE)
    }
    write_page(
        path,
        page,
        pictures,
        sky={name: bare(text) for name, text in _sky(options, report).items()},
        messages=messages,
        credits=report.credits,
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
    names = {path: _bare_name(path) for path in paths if len(Path(path).parts) > 1}
    pattern = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    return lambda text: re.sub(pattern, lambda match: names[match[0]], text) if names else text


def _is_path(value: Any, option: Option[Any]) -> TypeGuard[FilePath]:
    return "path" in option.types and isinstance(value, str | PathLike)


def _bare_name(path: FilePath) -> str:
    return _FOLDER if Path(path).expanduser().is_dir() else Path(path).name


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
                text = _FOLDER if isinstance(option, Folder) else _bare_name(one)
            words += [text] if option.positional else [option.flag, text]
    return command_line(words)


def _word(value: Any) -> str:
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def _sky(options: Options, report: Report) -> dict[str, str]:
    settings = plain(report.settings)
    entries = [entry for name in SKY_OPTIONS for entry in getattr(options, name)]
    files = listed([e.name if isinstance(e, InMemory) else _bare_name(e) for e in entries], 8)
    linke, typical = settings["linke"], "a typical year's sky from " * report.results["typical_sky"]
    return {
        "Source": f"{settings['sky']} ({files})" if files else settings["sky"],
        "Error": _error(report.results) if files else "None is stated: no cloud is counted.",
        "Period": f"{typical}{settings['start']} to {settings['end']}, {settings['timezone']}",
        "Clear sky": settings["clear_sky"],
        "Linke turbidity": ", ".join(map(_word, linke if isinstance(linke, list) else [linke])),
        "Diffuse on slopes": settings["transposition"],
    }


def _error(results: Mapping[str, Any]) -> str:
    """What the run measured of its sky, by leaving out one place at a time."""

    def share(error: float, of: Mapping[str, float]) -> str:
        return f"{error:.3f} kWh/m² a day ({100 * error / max(of['mean'], 1e-9):.1f} % of the mean)"

    total = ""
    if error := results.get("sky_error"):
        median, high = error.values()
        total = f"The sky's standard error in the total is {median:.1f} %"
        total += (
            f" or less on half of the land, and over {high:.1f} % on a tenth. "
            if high > median
            else ". "
        )
    if (trial := results.get("leave_one_out")) and trial["count"]:
        return (
            f"{total}Leaving out one station at a time, the RMSE is {share(trial['rmse'], trial)} "
            f"for single days, and {share(trial['rmse_of_means'], trial)} for a station's mean. "
            f"The bias is {trial['bias']:+.3f}."
        )
    if trial := results.get("places"):
        return (
            f"{total}Leaving out one of its {trial['count']:,} places at a time, the RMSE of "
            f"monthly means is {share(trial['rmse'], trial)}. That is the interpolation's error "
            "alone: the source's own is not known here."
        )
    return (
        total.strip() or "Not known here: the run had no measurements to check this source against."
    )
