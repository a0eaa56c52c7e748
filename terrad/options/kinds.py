"""The kinds of option. A declaration gives the flag, the check, the help and the docstring."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, field
from difflib import get_close_matches
from numbers import Integral
from os import PathLike
from typing import Any, Generic, Self, TypeVar, overload

from terrad.core.objects import DATASET, OPEN_RASTER, SHAPES, TABLE, Entry, FilePath, InMemory, is_a
from terrad.errors import TerradError

T = TypeVar("T")
#: What the docs call each class that stands in for a file.
_CLASS_NAMES = {
    TABLE[0]: "DataFrame",
    DATASET[0]: "Dataset",
    DATASET[1]: "DataArray",
    OPEN_RASTER: "rasterio dataset",
    "terrad.io.dem.Dem": "Dem",
    SHAPES[0]: "GeoDataFrame",
    SHAPES[2]: "shapely geometry",
}
#: Things that can be given in several ways, each with options of its own.
_WAYS = (
    (("year",), ("start", "end"), ("times",)),
    (("lon", "lat"), ("points",)),
    (("exclude_classes",), ("within_classes",)),
)


def flag(name: str) -> str:
    """The command-line spelling of an option."""
    return "--" + name.replace("_", "-")


def split_list(text: str) -> list[str]:
    """The items of an option's list, which commas, semicolons or spaces separate."""
    return re.split(r"[,;\s]+", text.strip())


@dataclass(eq=False)
class Option(Generic[T]):
    """An attribute of a group of options. On its own it takes any value, which its user parses.

    Attributes
    ----------
    help : whole sentences, for ``--help`` and for docstrings.
    title : its name in a dialog, where its own is too terse.
    metavar, types : what it takes, on the command line and in Python.
    words : those that it takes, with spaces. It may take other text too.
    default : the value when none is given.
    otherwise : what holds when none is given, in words, where the run works that out.
    needs : it is refused unless one of these options is given.
    unless : an option that stands in for it, if it is required.
    sets : it is refused beside another option that sets the same thing.
    positional : whether it is the command's argument, and has no flag.
    repeated : whether the flag may be given several times.
    may_be_empty : whether an empty list counts as no value.
    """

    help: str
    _: KW_ONLY
    title: str = ""
    words: str = ""
    metavar: str = "NAME"
    types: str = "str"
    default: Any = None
    otherwise: str = ""
    required: bool = False
    unless: str = ""
    needs: tuple[str, ...] = ()
    sets: str = ""
    positional: bool = False
    repeated: bool = False
    may_be_empty: bool = False

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name
        self.flag = flag(name)

    @overload
    def __get__(self, options: None, owner: type) -> Self: ...
    @overload
    def __get__(self, options: object, owner: type) -> T: ...
    def __get__(self, options: Any, owner: type) -> Any:
        return self if options is None else options.given.get(self.name, self.default)

    def check(self, value: Any) -> Any:
        """The value as the run uses it; refuses a wrong one."""
        return value

    def rivals(self, options: Mapping[str, "Option[Any]"]) -> list[str]:
        """The names of those ``options`` that it stands in place of, its own among them."""
        names = [name for name, other in options.items() if self.sets and other.sets == self.sets]
        for ways in _WAYS:
            if any(self.name in way for way in ways):
                names += [name for way in ways if self.name not in way for name in way]
        return [self.name, *names]

    @property
    def label(self) -> str:
        """What the command line calls it."""
        return self.name.upper() if self.positional else self.flag

    @property
    def heading(self) -> str:
        """What a dialog calls it."""
        return self.title or self.name.replace("_", " ").capitalize()

    @property
    def choices(self) -> list[str]:
        return self.words.split()

    @property
    def default_text(self) -> str:
        """The default for the docs; empty if there is none to speak of."""
        if isinstance(self.default, float):
            return f"{self.default:g}"
        return self.otherwise or str(self.default or "")


@dataclass(eq=False)
class Number(Option[T]):
    """A number, or its text, from ``low`` to ``high``. Bounds of type int ask for a whole number.

    A figure in per cent that is smaller than ``min_size``, but not 0, must be a fraction. With
    ``several``, it is a tuple from one number, a list, or text with commas.
    """

    low: float
    high: float
    unit: str = ""
    min_size: float = 0.0
    several: bool = False

    def __post_init__(self) -> None:
        self.whole = isinstance(self.low, int)
        self.types = "int" if self.whole else "float"
        if self.several or self.repeated:
            self.types += " or list of float"
        self.metavar = self.unit.upper().replace(" ", "") or ("N" if self.whole else "NUMBER")

    @property
    def advice(self) -> str:
        """What to give."""
        kind = "whole number" if self.whole else "number"
        text = f"give a {kind} from {self.low:.10g} to {self.high:.10g} {self.unit}".strip()
        return f"{text}, such as {self.default:g}, and not a fraction" if self.min_size else text

    def refuses(self, value: Any) -> Any:
        """Whether a number, or each of an array, is out of range. NaN is not."""
        fraction = (value != 0) & (abs(value) < self.min_size)
        return (value < self.low) | (value > self.high) | fraction

    def check(self, value: Any) -> Any:
        if not (self.several or self.repeated):
            return self.parse(value)
        if isinstance(value, str):
            value = split_list(value)
        several = isinstance(value, Iterable) and getattr(value, "ndim", None) != 0
        return tuple(map(self.parse, value if several else [value]))

    def parse(self, value: Any) -> float:
        """One number, checked."""
        with suppress(TypeError, ValueError, OverflowError):
            number = float(value)
            wrong = isinstance(value, bool) or number != number or self.refuses(number)
            if not wrong and (number.is_integer() or not self.whole):
                return int(number) if self.whole else number
        raise TerradError(f"{self.flag} {value}: {self.advice}")


class NumberChoice(Number[int]):
    """Either ``low`` or ``high``."""

    @property
    def advice(self) -> str:
        return f"give {self.low} or {self.high}"

    def refuses(self, value: Any) -> Any:
        return value not in (self.low, self.high)


@dataclass(eq=False)
class NamedNumbers(Number[dict[str, float] | None]):
    """Numbers by their names, from a dict or from ``a=1,b=2``. Some names are ``known``."""

    known: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        self.metavar, self.types = f"NAME={self.metavar},...", "dict or str"

    @property
    def advice(self) -> str:
        return f"give {self.min_size:g} to {self.high:g} {self.unit} or 0, and not a fraction"

    def check(self, value: Any) -> dict[str, float]:
        if isinstance(value, Mapping):
            value = [f"{name}={number}" for name, number in value.items()]
        text = ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
        numbers: dict[str, float] = {}
        for item in re.split("[,;]", text):
            match = re.fullmatch(r"\s*(\w[\w -]{0,39}?)\s*=\s*(\S+?)\s*%?\s*", item)
            if match is None or (name := match[1].lower()) in numbers:
                raise TerradError(
                    f"{self.flag} {text}: give NAME=NUMBER with commas between, and each name once"
                )
            if name not in self.known and (meant := get_close_matches(name, self.known, 1, 0.85)):
                raise TerradError(f"{self.flag} {item}: write {meant[0]}, or a name less like it")
            numbers[name] = self.parse(match[2])
        return numbers


@dataclass(eq=False)
class Choice(Option[T]):
    """One of some words, which ``words`` lists with spaces; or if ``repeated``, several."""

    words: str = field()

    def __post_init__(self) -> None:
        self.types = "{" + ", ".join(f'"{word}"' for word in self.choices) + "}"
        if self.repeated:
            self.types += ", or a list of them"

    def check(self, value: Any) -> Any:
        if not self.repeated:
            return self._word(value)
        text = ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
        return tuple(dict.fromkeys(map(self._word, split_list(text.lower()))))

    def _word(self, value: Any) -> str:
        if not isinstance(value, str) or value not in self.choices:
            raise TerradError(f"{self.flag} {value}: use one of {', '.join(self.choices)}")
        return value


@dataclass(eq=False)
class Switch(Option[bool]):
    """True or False. One that is on by default has a flag ``--no-NAME``, whose help is ``off``."""

    off: str = ""

    def __post_init__(self) -> None:
        self.types, self.default = "bool", bool(self.off)

    @property
    def spelling(self) -> str:
        """The flag that changes it from its default."""
        return self.flag.replace("--", "--no-") if self.off else self.flag

    def check(self, value: Any) -> bool:
        if not ((isinstance(value, Integral) or is_a(value, "numpy.bool_")) and value in (0, 1)):
            raise TerradError(f"{self.name}={value!r}: give True or False")
        return bool(value)


class Folder(Option[FilePath | None]):
    """The path of a folder to write."""

    def __init__(self, help: str, **more: Any) -> None:
        super().__init__(help, **{**more, "metavar": "FOLDER", "types": "path"})

    def check(self, value: Any) -> FilePath:
        if not isinstance(value, str | PathLike):
            raise TerradError(f"{self.flag} takes a path, and not {type(value).__name__!r}")
        if value == "":
            raise TerradError(f"{self.flag} is empty: give a path")
        return value


@dataclass(eq=False)
class Files(Option[tuple[Entry, ...]]):
    """Paths, or objects of the ``classes`` that stand in for them. Several if ``repeated``."""

    classes: tuple[str, ...]

    def __post_init__(self) -> None:
        self.default, self.metavar = (), "FILES" if self.repeated else "FILE"
        names = ["path", *(word for name, word in _CLASS_NAMES.items() if name in self.classes)]
        self.types = ", ".join(names[:-1]) + f" or {names[-1]}"
        if self.repeated:
            self.types += ", or a list of them"

    def check(self, value: Any) -> tuple[Entry, ...]:
        whole = isinstance(value, str | Mapping) or hasattr(value, "ndim")
        whole = whole or is_a(value, *self.classes) or is_geometries(value)
        values = [value]
        if self.repeated and isinstance(value, Iterable) and not whole:
            values = list(value)
        entries = tuple(
            self._entry(one, f" {n}" if len(values) > 1 else "") for n, one in enumerate(values, 1)
        )
        # An unset shell variable, or a search that found nothing, must not pass for no option.
        if not entries or "" in entries:
            raise TerradError(f"{self.flag} is empty: give a path")
        return entries

    def _entry(self, value: Any, number: str) -> Entry:
        kind = type(value).__name__
        if isinstance(value, str | PathLike):
            return value
        if is_a(value, *self.classes) or (SHAPES[2] in self.classes and is_geometries(value)):
            return InMemory(value, f"{self.name} {kind}{number}")
        if OPEN_RASTER in self.classes and is_a(value, "numpy.ndarray"):
            raise TerradError(
                f"{self.flag}: an array needs its place; pass Dem(array, transform, crs)"
            )
        raise TerradError(f"{self.flag} takes a {self.types}; it was given a {kind}")


@dataclass(eq=False)
class ZoneSource(Files):
    """A file or an object of zones; or numbers, which become a tuple of floats."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self.metavar, self.types = "FILE|METRES", f"float, list of float, {self.types}"

    def check(self, value: Any) -> Any:
        words = split_list(value.removesuffix("m")) if isinstance(value, str) else value
        if not is_a(value, *self.classes) and getattr(value, "ndim", 0) < 2:
            with suppress(TypeError, ValueError):
                if heights := tuple(map(float, words if isinstance(words, Iterable) else [words])):
                    return heights
        return super().check(value)


def is_geometries(value: Any) -> bool:
    """Whether a value is a list or a numpy array of shapely geometries."""
    listed = isinstance(value, list | tuple) or (is_a(value, "numpy.ndarray") and value.ndim == 1)
    return listed and len(value) > 0 and all(is_a(one, SHAPES[2]) for one in value)
