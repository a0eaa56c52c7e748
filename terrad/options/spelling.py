"""Options as each reader knows them. Messages are written with flags; Python's get keywords."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping
from difflib import get_close_matches
from functools import cache, wraps
from inspect import signature
from typing import Any, TypeVar, cast

from terrad.core.layers import MAP_LAYERS
from terrad.errors import TerradError
from terrad.options.kinds import Number, Option, Switch

F = TypeVar("F", bound=Callable[..., Any])

#: A flag as a word of its own, and not as a part of a path or of a quoted text.
_FLAG = re.compile(r"(?<![^\s(])(?:--(no-)?([a-z]+(?:-[a-z]+)*)|-o)(?![\w/\\-]|\.\w)")
#: The word after a flag, without the punctuation of its sentence.
_NEXT_WORD = re.compile(r'[ =]("[^"]*"|<[^>]*>|[^\s(]\S*?(?:\.\.\.)?)(?=[.,:;)]*(?:\s|$))')
#: What no word of a sentence looks like: a number, a file, a unit, a pair or a placeholder.
_VALUE = re.compile(r'.*[\d="/<].*|.+[.:].+|[A-Z]{3,}')
_NUMBER = re.compile(r"-?\d+(\.\d+)?(e[-+]?\d+)?")
#: How alike a misspelt name and the right one are at least.
_CLOSE = 0.8


@cache
def _every_option() -> dict[str, Option[Any]]:
    from terrad.options.commands import COMMANDS

    return {name: one for command in COMMANDS for name, one in command.declared().items()}


def closest(name: str, names: Iterable[str]) -> str | None:
    """The one of ``names`` that is probably meant, if any is close."""
    return next(iter(get_close_matches(name.lower(), list(names), 1, _CLOSE)), None)


def hint_for(unknown: str, known: Collection[str], spell: Callable[[str], str]) -> str:
    """The end of the refusal of an ``unknown`` option: whose it is, or what may be meant."""
    from terrad.options.commands import COMMANDS

    name = unknown.replace("-", "_")
    if name not in known and name in _every_option():
        owners = [f"terrad {one.command}" for one in COMMANDS if name in one.declared()]
        return f"; it belongs to {', '.join(owners[:3])}"
    return f"; did you mean {spell(close)}?" if (close := closest(unknown, known)) else ""


def with_keywords(text: str, given: Mapping[str, Any] | None = None) -> str:
    """A message for a Python caller: ``--max-slope 5`` becomes ``max_slope=5``.

    The arguments that were ``given`` tell a value from the next word of the sentence.
    """
    from terrad.options.commands import COMMANDS

    parts, start = [], 0
    while found := _FLAG.search(text, start):
        name = (found[2] or "output").replace("-", "_")
        spelt, end = found[0], found.end()
        if isinstance(option := _every_option().get(name), Switch):
            spelt = f"{name}={not found[1]}"
        elif option:
            value, length = _value(option, text[end:], (given or {}).get(name))
            spelt, end = f"{name}={value}", end + length
        parts += [text[start : found.start()], spelt]
        start = end
    functions = {command.command: command.function for command in COMMANDS}
    command = rf"(?<![^\s(])(?<!job of )terrad ({'|'.join(functions)})(?![\w./\\-]\w)\b"
    text = re.sub(command, lambda m: f"terrad.{functions[m[1]]}", "".join(parts) + text[start:])
    text = re.sub(r"(\bterrad\.\w+) (?=\w+=)", r"\1 with ", text)
    text = re.sub(r"\b(\w+)=('[^']*') \1=('[^']*')", r"\1=[\2, \3]", text)
    return re.sub(r"(?<= needs )(DEM|PLACE)(?=:)", lambda m: f"{m[1].lower()}=", text)


def _value(option: Option[Any], rest: str, given: Any) -> tuple[str, int]:
    """The value with which the ``rest`` of a message begins, if any, and its length there."""
    is_plain = isinstance(given, str | int | float | list | tuple)
    if is_plain and (echo := re.match(rf" {re.escape(str(given))}(?=[.,:;)]*(\s|$))", rest)):
        return repr(given), echo.end()
    word = _NEXT_WORD.match(rest)
    known = MAP_LAYERS if option.flag == "--layers" else option.choices
    if word is None or not (word[1] in known or _VALUE.fullmatch(word[1])):
        return "", 0
    is_number = isinstance(option, Number) and _NUMBER.fullmatch(word[1])
    is_bare = is_number or word[1] == option.metavar or word[1].startswith("<")
    return word[1] if is_bare else repr(word[1].strip('"')), word.end()


def with_titles(text: str) -> str:
    """A help text for a dialog, whose fields have the options' titles."""

    def title(found: re.Match[str]) -> str:
        option = _every_option().get((found[2] or "output").replace("-", "_"))
        return f'"{option.heading}"' if option else found[0]

    return _FLAG.sub(title, text)


def speaking_keywords(function: F) -> F:
    """Have a public function's errors name keywords. The command calls its ``__wrapped__``."""

    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        try:
            return function(*arguments, **keywords)
        except TerradError as error:
            given = dict(zip(signature(function).parameters, arguments, strict=False)) | keywords
            error.args = (with_keywords(str(error), given),)
            raise

    return cast(F, call)
