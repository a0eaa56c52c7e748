"""Each option is declared once: its keyword, flag, check, help and setting all follow."""

import inspect
import re
import typing

import numpy as np
import pytest
from landforms import hills, placed

import terrad
from terrad.cli.main import terrad as group
from terrad.options.base import Options
from terrad.options.commands import COMMANDS, SiteOptions
from terrad.solar.clearsky import MODELS
from terrad.solar.daily import PROFILES

commands = pytest.mark.parametrize("options", COMMANDS, ids=lambda options: options.command)


def keywords(options):
    parameters = inspect.signature(getattr(terrad, options.function)).parameters
    return {name: p for name, p in parameters.items() if p.kind is not p.VAR_KEYWORD}


@commands
def test_the_declared_options_are_the_keywords_and_the_flags(options):
    flags = {parameter.name for parameter in group.commands[options.command].params}
    assert options.declared().keys() == keywords(options).keys() == flags - {"quiet"}


@commands
def test_a_signature_states_no_other_default_than_the_declaration(options):
    for name, parameter in keywords(options).items():
        declared = getattr(options, name)
        if parameter.default is parameter.empty:
            assert declared.required
        else:
            assert parameter.default in (None, (), declared.default), name


@commands
def test_every_keyword_has_a_type_and_a_numpydoc_entry(options):
    function = getattr(terrad, options.function)
    parameters, returns = function.__doc__.split("Parameters\n----------\n")[1].split("\nReturns\n")
    entries = re.findall(r"^(\w+) : \S.*\n    \S", parameters, re.MULTILINE)
    assert entries == list(keywords(options)) and returns.startswith("-------\n")
    assert typing.get_type_hints(function).keys() >= {*entries, "return"}
    assert "--" not in parameters


def test_one_declaration_gives_the_help_the_docstring_the_check_and_the_setting():
    flag = next(p for p in group.commands["site"].params if p.name == "max_sites")
    assert flag.help == "How many sites to list. [default: 100]"
    assert "max_sites : int, default 100\n    How many sites" in terrad.find_sites.__doc__
    dem, day = placed(hills((12, 12))), {"start": "2025-06-01", "end": "2025-06-01", "linke": 3}
    with pytest.raises(terrad.TerradError, match="max_sites=0: give a whole number from 1 to"):
        terrad.find_sites(dem, max_sites=0)
    for given, expected in ((None, 100), ("7", 7), (np.int64(3), 3)):
        settings = terrad.find_sites(dem, max_sites=given, **day).run["settings"]
        assert settings["max_sites"] == expected


def test_the_choices_are_the_models_that_exist():
    assert Options.clear_sky.choices == list(MODELS)
    assert Options.profile.choices == list(PROFILES)


@pytest.mark.parametrize(
    "given", [20, "20", [20], np.array(20.0), np.full(12, 20), "20;" * 11 + "20"]
)
def test_several_numbers_come_in_any_form(given):
    assert set(SiteOptions(temp_air=given).temp_air) == {20.0}


def test_any_iterable_of_paths_is_a_list(tmp_path):
    (tmp_path / "a.tif").touch()
    assert Options(dem=tmp_path.glob("*.tif")).dem == (tmp_path / "a.tif",)
