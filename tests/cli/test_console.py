"""What reaches the terminal, and what happens when nothing can."""

import io
import os
import sys
import threading
from contextlib import suppress

import pytest
from processes import DAY, record, write_dem

from terrad.cli.console import console
from terrad.cli.main import run
from terrad.core.report import Report


def speak(quiet=False):
    with console(quiet):
        report = Report()
        advance = report.progress("Computing tiles", 2)
        advance()
        report.note("unit", "100% [b]assumed[/b]")
        report.note("unit", "100% [b]assumed[/b]")
        report.flush()
        report.tell("5 kWh/m²")
        advance()


def test_findings_go_to_standard_output_and_notes_once_to_standard_error(capsys):
    speak()
    assert capsys.readouterr() == ("5 kWh/m²\n", "note: 100% [b]assumed[/b]\n")


def test_progress_lines_for_programs(tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("TERRAD_PROGRESS", "1")
    dem = write_dem(tmp_path / "dem.tif")
    assert run(["map", str(dem), "-o", str(tmp_path / "out"), "--tile-size", "24", *DAY]) == 0
    lines = [x for x in capsys.readouterr().err.splitlines() if x.startswith("progress: ")]
    assert lines == [
        *(f"progress: Computing tiles {done}/4" for done in range(5)),
        *(f"progress: Writing {done}/2" for done in range(3)),
    ]


def test_quiet_prints_only_errors_and_keeps_the_notes(tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("TERRAD_PROGRESS", "1")
    dem, out = write_dem(tmp_path / "dem.tif"), tmp_path / "out"
    night = ["instant", str(dem), "--time", "2025-03-20T00:00Z", "--linke", "3", "--no-preview"]
    assert run([*night, "--quiet", "-o", str(out)]) == 0
    assert capsys.readouterr() == ("", "")
    assert "night" in record(out)["notes"][-1]
    assert run([*night, "--quiet", "-o", str(out)]) == 2
    assert "--overwrite" in capsys.readouterr().err


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_bar_on_a_terminal_leaves_redirected_findings_alone(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    screen, terminal = os.openpty()
    seen, findings = bytearray(), io.StringIO()

    def watch():
        with suppress(OSError):
            while chunk := os.read(screen, 4096):
                seen.extend(chunk)

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    with os.fdopen(terminal, "w", encoding="utf-8") as stream, monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", stream)
        patch.setattr(sys, "stdout", findings)
        speak()
    watcher.join(30)
    os.close(screen)
    shown = seen.decode()
    assert "Computing tiles" in shown and "note: 100% [b]assumed[/b]" in shown
    assert shown.rindex("\x1b[?25h") > shown.rindex("\x1b[?25l")  # The cursor is back.
    assert findings.getvalue() == "5 kWh/m²\n"


@pytest.mark.parametrize("name", ["stdout", "stderr"])
def test_a_closed_pipe_does_not_stop_the_run(tmp_path, monkeypatch, name):
    monkeypatch.setenv("TERRAD_PROGRESS", "1")
    reading, writing = os.pipe()
    os.close(reading)
    dem = write_dem(tmp_path / "dem.tif")
    with os.fdopen(writing, "w") as stream, monkeypatch.context() as patch:
        patch.setattr(sys, name, stream)
        assert run(["map", str(dem), "-o", str(tmp_path / "out"), *DAY]) == 0
    assert "global.tif" in record(tmp_path / "out")["files"]


def test_a_terminal_without_unicode(monkeypatch):
    monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), "ascii"))
    speak()
    assert stream.buffer.getvalue().strip() == b"5 kWh/m2"
