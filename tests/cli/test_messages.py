"""Warnings are not notes, and each has a code that the manual lists."""

import ast
import re
import warnings
from pathlib import Path

import pytest
from processes import record

import terrad
from terrad import TerradError, TerradWarning
from terrad.cli.main import run

ROOT = Path(__file__).parents[2]
POINT = ["point", "--lon", "9", "--lat", "45", "--linke", "3", "--peak-power", "5", "--no-preview"]
PLANT = {"lon": 9, "lat": 45, "linke": 3, "peak_power": 5}
#: It looks like a fraction, which gets a warning.
DOUBTFUL = ["--snow-loss", "0.5"]


def test_the_terminal_and_the_record_give_each_level(tmp_path, capsys):
    assert run([*POINT, *DOUBTFUL, "-o", str(tmp_path)]) == 0
    messages = record(tmp_path)["messages"]
    assert [m["code"] for m in messages if m["level"] == "warning"] == ["snow-loss"]
    assert len(messages) > 1 and {m["text"] for m in messages} == {*record(tmp_path)["notes"]}
    lines = capsys.readouterr().err.splitlines()
    assert sorted(lines) == sorted(f"{m['level']}: {m['text']}" for m in messages)


def test_strict_stops_at_a_warning_and_not_at_a_note(tmp_path, capsys):
    assert run([*POINT, *DOUBTFUL, "--strict", "-o", str(tmp_path / "a")]) == 2
    assert "'snow-loss'" in capsys.readouterr().err and not (tmp_path / "a").exists()
    assert run([*POINT, "--strict", "-o", str(tmp_path / "b")]) == 0
    with pytest.raises(TerradError, match="snow-loss"):
        terrad.point_series(**PLANT, snow_loss=0.5, strict=True)


def test_python_gets_a_warning_at_the_callers_line():
    with pytest.warns(TerradWarning, match="per cent") as caught:
        terrad.point_series(**PLANT, snow_loss=0.5)
    assert [(one.message.code, one.filename) for one in caught] == [("snow-loss", __file__)]
    with warnings.catch_warnings(action="error"):
        assert terrad.point_series(**PLANT).run["notes"]
        with pytest.raises(TerradWarning):
            terrad.point_series(**PLANT, snow_loss=0.5)


def test_the_manual_lists_each_code_under_its_one_level():
    used = {"warn": set(), "note": set()}
    for file in (ROOT / "terrad").rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            match node:
                case ast.Call(ast.Attribute(owner, "warn" | "note" as level), [code, _]):
                    if ast.unparse(owner) != "warnings":
                        used[level].add(code.value)
    page = (ROOT / "docs" / "messages.md").read_text(encoding="utf-8")
    sections = page.split("## Warnings")[1].split("## Notes")
    listed = [set(re.findall(r"`([\w-]+)`", section)) for section in sections]
    assert listed == [used["warn"], used["note"]] and not used["warn"] & used["note"]
