"""The checked options of one run."""

import inspect
import re
import textwrap
from collections.abc import Callable, Iterator, Mapping
from copy import copy
from itertools import combinations
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar

from terrad.core.objects import PREPARED, is_a
from terrad.errors import TerradError
from terrad.options import groups
from terrad.options.job import Job
from terrad.options.kinds import Option, Switch, flag
from terrad.options.spelling import closest, hint_for, speaking_keywords

if TYPE_CHECKING:
    from terrad.pipeline.prepared import Prepared

F = TypeVar("F", bound=Callable[..., Any])
MAIN = "Main options"


class Options(
    groups.OutputOptions,
    groups.RasterOptions,
    groups.ReportOptions,
    groups.PeriodOptions,
    groups.SumOptions,
    groups.SurfaceOptions,
    groups.SpacingOptions,
    groups.DemOptions,
    groups.ShadingOptions,
    groups.MeshOptions,
    groups.AtmosphereOptions,
    groups.SourceOptions,
    groups.StationOptions,
    groups.ClimateOptions,
    groups.WeatherOptions,
    groups.TableOptions,
    groups.RunningOptions,
    groups.FaceOptions,
    groups.PlaceOptions,
):
    """Every shared option, as an attribute. One that was left out, or None, has its default.

    A command's subclass declares its own options, and names the shared ones that users may give.

    Attributes
    ----------
    command, function : the command's name, and that of its public function.
    shared : groups of options, and single ones by name.
    main : the dozen that most people need, with spaces; or nothing, if it has hardly more.
    topic : the heading of its other options that belong to no group.
    given : the checked values of the options that were given.
    settings : the same for ``run.json``, with files and lists as they were given.
    job : the file of options that ``config`` names, if any.
    prepared : what a `terrad.Terrain` has ready, if one was given for the DEM.
    """

    command: ClassVar[str] = ""
    function: ClassVar[str] = ""
    shared: ClassVar[tuple[type | str, ...]] = ()
    main: ClassVar[str] = ""
    topic: ClassVar[str] = "More results"

    def __init__(self, /, **values: Any) -> None:
        self.given: dict[str, Any] = {}
        self.settings: dict[str, Any] = {}
        self.job: Job | None = None
        self.prepared: Prepared | None = None
        for name, value in values.items():
            option = getattr(type(self), name)
            value = list(value) if isinstance(value, Iterator) else value
            empty = isinstance(value, list | tuple) and not value
            if value is not None and not (empty and option.may_be_empty):
                self.given[name] = checked = option.check(value)
                self.settings[name] = checked if isinstance(checked, int | float) else value

    def has(self, name: str) -> bool:
        """Whether an option was given, and not merely as False."""
        return self.given.get(name, False) is not False

    def changed(self, **values: Any) -> Self:
        """The same options with other values for some, which are not checked. None changes none."""
        options = copy(self)
        options.given = self.given | {k: v for k, v in values.items() if v is not None}
        return options

    def without(self, name: str) -> Self:
        """The same options, but for one."""
        options = copy(self)
        options.given = {key: value for key, value in self.given.items() if key != name}
        return options

    @classmethod
    def declared(cls) -> dict[str, Option[Any]]:
        """The command's options: the DEM, its own, and then the shared ones."""
        names: list[str] = []
        for part in (cls, *cls.shared):
            members = {part: getattr(cls, part)} if isinstance(part, str) else vars(part)
            names += [name for name, member in members.items() if isinstance(member, Option)]
        return {name: getattr(cls, name) for name in sorted(names, key=lambda n: n != "dem")}

    @classmethod
    def grouped(cls) -> dict[str, list[Option[Any]]]:
        """The command's options under their headings, with the `main` ones first."""
        rest = cls.declared()
        found = {MAIN: [rest.pop(name) for name in cls.main.split() or [*rest]]}
        for name, option in rest.items():
            found.setdefault(groups.HEADINGS.get(name, cls.topic), []).append(option)
        order = [MAIN, cls.topic, *groups.HEADINGS.values()]
        return {heading: found[heading] for heading in sorted(found, key=order.index)}

    @classmethod
    def parse(cls, arguments: Mapping[str, Any]) -> Self:
        """The options in the ``locals()`` of a public function, checked alone and together."""
        values = dict(arguments)
        declared = cls.declared()
        for name in values.pop("unknown", ()):
            hint = hint_for(name, declared, repr)
            if name.startswith("no_") and isinstance(declared.get(name[3:]), Switch):
                hint = f"; write {name[3:]}=False"
            raise TerradError(f"terrad.{cls.function} has no keyword {name!r}{hint}")
        job = None if values.get("config") is None else Job.read(values["config"])
        if job is not None:
            values |= cls._from_job(job, values)
        terrain = values["dem"] if is_a(values.get("dem"), PREPARED) else None
        if terrain is not None:
            values |= _inherited(terrain._keywords, values, declared)
        options = cls(**values)
        options.job = job
        options.prepared = terrain and terrain._prepared
        given = [option for name, option in declared.items() if options.has(name)]
        for option in declared.values():
            if option.required and option not in given and not options.has(option.unless):
                instead = f", or {flag(option.unless)}" if option.unless else ""
                raise TerradError(f"terrad {cls.command} needs {option.label}: give it{instead}")
        for one, other in combinations(given, 2):
            if one.sets and one.sets == other.sets:
                raise TerradError(f"{one.label} and {other.label} both set {one.sets}: give one")
        for option in given:
            if option.needs and not any(map(options.has, option.needs)):
                needed = " or ".join(flag(name) for name in option.needs if name in declared)
                raise TerradError(
                    f"{option.flag} means nothing without {needed}: add that, or drop it"
                )
        return options

    @classmethod
    def _from_job(cls, job: Job, arguments: Mapping[str, Any]) -> dict[str, Any]:
        """The options of a job that the ``arguments`` do not overrule.

        Of another command's job, this one takes the options that it has too.
        """
        from terrad.options.commands import COMMANDS

        declared = cls.declared()
        owner = next((one for one in COMMANDS if one.command == (job.command or cls.command)), None)
        if owner is None:
            raise TerradError(f"{job.path}: terrad has no command {job.command!r}")
        for name in sorted(job.values.keys() - (known := owner.declared())):
            hint = f"; write {close}" if (close := closest(name, known)) else ""
            raise TerradError(f"{job.path}: {name!r} is no option of terrad {owner.command}{hint}")
        given = [declared[name] for name, value in arguments.items() if value is not None]
        overruled = {
            "config",
            "output",
            *(name for option in given for name in option.rivals(declared)),
        }
        off = {name for name, value in arguments.items() if value is False}
        overruled |= {name for name, one in declared.items() if one.needs and off >= {*one.needs}}
        if owner is not cls:
            overruled |= job.values.keys() - declared
            present = {*job.values, *(option.name for option in given)} & {*declared}
            overruled |= {n for n, o in declared.items() if o.needs and not present & {*o.needs}}
        if lost := [name for name in job.objects if name in declared.keys() - overruled]:
            raise TerradError(
                f"{job.path}: {lost[0]} was a Python object, which a job cannot hold; give it again"
            )
        values = {}
        if arguments["output"] is None:
            values["output"] = job.output(cls.command, bool(arguments["overwrite"]))
        for name in job.values.keys() - overruled:
            try:
                declared[name].check(value := job.value(declared[name]))
            except TerradError as error:
                raise TerradError(f"{job.path}: {error}") from None
            values[name] = value
        return values

    @classmethod
    def document(cls, function: F) -> F:
        """Make the command's public function: its docstring and its errors get the keywords."""
        lines = ["Parameters", "----------"]
        for name, parameter in inspect.signature(function).parameters.items():
            if name != "self" and parameter.kind is not parameter.VAR_KEYWORD:
                lines += _describe(getattr(cls, name))
        summary, heading, rest = (inspect.getdoc(function) or "").partition("Returns\n")
        function.__doc__ = summary + "\n".join(lines) + f"\n\n{heading}{rest}"
        return speaking_keywords(function)


def _inherited(
    keywords: Mapping[str, Any], given: Mapping[str, Any], declared: Mapping[str, Option[Any]]
) -> dict[str, Any]:
    """The ``keywords`` of a Terrain that a command takes, and has not been given itself."""
    for name in vars(groups.DemOptions):
        if name != "dem" and given.get(name) is not None:
            raise TerradError(f"{name}= says how a DEM is read: give it to terrad.Terrain")
    return {
        name: value
        for name, value in keywords.items()
        if name == "dem"
        or (name in declared and given.get(name) is None and set(declared[name].needs) <= {"dem"})
    }


def _describe(option: Option[Any]) -> list[str]:
    kind, text = option.types, option.help
    if option.name == "dem":
        kind = f"Terrain, {kind}"
    if option.default not in (None, ()):
        kind += f", default {option.default!r}"
    elif option.unless or not option.required:
        kind += ", optional"
    if unit := getattr(option, "unit", ""):
        text += f" [{unit}]"
    if option.otherwise:
        text += f" By default, {option.otherwise}."
    text = re.sub(r"--([a-z-]+)", lambda match: f"`{match[1].replace('-', '_')}`", text)
    lines = textwrap.wrap(text, 88, break_on_hyphens=False)
    return [f"{option.name} : {kind}", *(f"    {line}" for line in lines)]
