"""Each reader meets the options in their own spelling: as grouped flags, or as keywords."""

import re
from itertools import chain

import pytest
from landforms import hills, placed

import terrad
from terrad.cli.main import run
from terrad.options.commands import COMMANDS
from terrad.options.spelling import with_keywords

DEM = placed(hills((20, 20)), 9, 46)


@pytest.mark.parametrize("options", COMMANDS, ids=lambda options: options.command)
def test_help_has_a_dozen_options_first_and_each_other_one_once_in_a_group(options, capsys):
    assert run([options.command, "--help"]) == 0
    _, *sections = re.split(r"^(\S[^\n]*):\n", capsys.readouterr().out, flags=re.M)
    flags = [re.findall(r"^  (?:-\w, )?--(?:no-)?([a-z-]+)", text, re.M) for text in sections[1::2]]
    assert sections[0] == "Main options" and 0 < len(flags[0]) <= 15
    declared = [one.flag[2:] for one in options.declared().values() if not one.positional]
    assert sorted(chain(*flags)) == sorted([*declared, "quiet", "help"])
    assert max(map(len, flags)) <= 20


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("--max-slope 120: give less", "max_slope=120: give less"),
        ("give --nodata=-9999 if it is void", "give nodata=-9999 if it is void"),
        ("use --by hour, or --no-sky-view.", "use by='hour', or sky_view=False."),
        ("--layers error shows it (--typical-year)", "layers='error' shows it (typical_year=True)"),
        ("--near needs --max-distance", "near= needs max_distance="),
        ("use terrad map --zones", "use terrad.radiation_map with zones="),
        ("--column a=B --column c=D", "column=['a=B', 'c=D']"),
        ("/data/--sky/x.csv has '--lon' and a--lat", "/data/--sky/x.csv has '--lon' and a--lat"),
    ],
)
def test_a_message_in_keywords(flags, keywords):
    assert with_keywords(flags) == keywords


def test_python_is_told_of_keywords_and_the_command_of_flags(capsys):
    with pytest.raises(terrad.TerradError, match=r"^lat=95: give"):
        terrad.point_series(9, 95)
    assert run(["point", "--lon", "9", "--lat", "95", "-o", "unused"]) != 0
    assert "--lat 95.0: give" in capsys.readouterr().err
    with pytest.warns(terrad.TerradWarning, match="^snow_loss= is in per cent"):
        terrad.point_series(9, 46, peak_power=1, snow_loss=0.2)


@pytest.mark.parametrize(
    ("unknown", "ending"),
    [
        ("max_slop", "; did you mean 'max_slope'?"),
        ("no_shadows", "; write shadows=False"),
        ("zones", "; it belongs to terrad.radiation_map"),
        ("colour", ""),
        ("month", ""),
    ],
)
def test_only_what_is_close_is_suggested(unknown, ending):
    with pytest.raises(terrad.TerradError) as caught:
        terrad.find_sites(DEM, **{unknown: 1})
    assert str(caught.value) == f"terrad.find_sites has no keyword {unknown!r}{ending}"
