"""What a busy, broken or absent service does to ``terrad fetch``."""

import hashlib
import socket
from contextlib import closing

import pytest
from stand_in import GLO_30, GLO_90, NOMINATIM, OPEN_METEO, POWER, PVGIS, WORLDCOVER, Answer, Island

import terrad
from terrad.cli.main import run
from terrad.io.fetch import client

PAGE = "<html><head><title>Down for\nmaintenance</title></head><body>Sorry</body></html>"
FLAGS = ["--resolution", "90", "--margin", "0", "--land-cover", "--forecast", "--no-preview"]
FAULTS = {
    "429": Answer(429, {"error": True, "reason": "Minutely API request limit exceeded."}),
    "529": Answer(529),
    "page": Answer(503, PAGE),
    "page as data": Answer(200, PAGE),
    "cut": lambda answer: answer._replace(cut=True),
    "cut unsaid": lambda answer: answer._replace(cut=True, length=False),
    "hang-up": lambda answer: None,
}


def whole(answer):
    return answer


def fetch(folder):
    return run(["fetch", "Cone", "-o", str(folder), *FLAGS])


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.name != "run.json"}


def cached(services):
    return {path.name: path.read_bytes() for path in services.cache.rglob("*") if path.is_file()}


@pytest.fixture
def clean(services, tmp_path, monkeypatch):
    """The files and the cache of a run that meets no fault."""
    services.island = Island(-16.5, 28.5, radius=0.03)
    services.places["Cone"][0]["boundingbox"] = ["28.47", "28.53", "-16.53", "-16.47"]
    assert fetch(tmp_path / "clean") == 0
    found = contents(tmp_path / "clean"), cached(services)
    services.cache.rename(tmp_path / "clean" / "cache")
    services.log.clear()
    services.waits.append(100)
    return found


@pytest.mark.parametrize("fault", FAULTS.values(), ids=FAULTS)
def test_a_passing_fault_of_every_service_changes_nothing(services, clean, tmp_path, fault):
    for host in (NOMINATIM, PVGIS, WORLDCOVER, OPEN_METEO):
        services.fail(host, fault, fault)
    services.fail(GLO_90, fault, whole, fault)
    assert fetch(tmp_path / "out") == 0
    assert (contents(tmp_path / "out"), cached(services)) == clean
    assert not any(services.faults.values())


@pytest.mark.parametrize("fault", FAULTS.values(), ids=FAULTS)
def test_a_lasting_fault_is_one_line_and_leaves_no_part(services, clean, tmp_path, capsys, fault):
    for host, name, before in (
        *((NOMINATIM, "Nominatim", 0), (GLO_90, "GLO-90", 1), (PVGIS, "PVGIS", 1)),
        *((WORLDCOVER, "WorldCover", 0), (OPEN_METEO, "Open-Meteo", 0)),
    ):
        services.fail(host, *[whole] * before, *[fault] * 9)
        capsys.readouterr()
        assert fetch(tmp_path / "out") == 2
        (line,) = (line for line in capsys.readouterr().err.splitlines() if "note:" not in line)
        assert line.startswith("terrad: error:") and name in line and "<" not in line
        assert len(services.faults.pop(host)) in (4, 6)  # Five tries, or three without an answer.
        assert not (tmp_path / "out").exists() and cached(services).items() <= clean[1].items()
    assert fetch(tmp_path / "out") == 0 and contents(tmp_path / "out") == clean[0]


def test_it_backs_off_and_heeds_retry_after(services, tmp_path, capsys):
    busy = Answer(429, headers={"Retry-After": "7"})
    services.fail(NOMINATIM, Answer(529), Answer(529), busy, Answer(503, PAGE), Answer(503, PAGE))
    assert fetch(tmp_path / "out") == 2 and services.waits == [1, 2, 7, 8]
    assert "answered 503 (Down for maintenance) in 5 tries" in capsys.readouterr().err

    for header in ("3600", "Fri, 31 Dec 2100 23:59:59 GMT"):
        services.log.clear()
        services.fail(NOMINATIM, Answer(429, headers={"Retry-After": header}))
        assert fetch(tmp_path / "out") == 2 and len(services.log) == 1
        assert "asks to be left" in capsys.readouterr().err


def test_pvgis_is_asked_under_thirty_times_a_second(services, tmp_path):
    assert fetch(tmp_path / "out") == 0
    assert len(services.waits) == len(services.asked(PVGIS) + services.asked(POWER)) - 2
    assert min(services.waits) > 1 / 30


@pytest.mark.parametrize(
    ("host", "answer", "message"),
    [
        (NOMINATIM, Answer(403, PAGE), "may have blocked"),
        (NOMINATIM, Answer(302, headers={"Location": "/elsewhere/x"}), "answered 302"),
        (PVGIS, Answer(400, {"message": "d2g: wrong value"}), "d2g: wrong value"),
        (OPEN_METEO, Answer(400, {"error": True, "reason": "Bad latitude"}), "Bad latitude"),
    ],
)
def test_a_refusal_is_not_repeated(services, tmp_path, capsys, host, answer, message):
    services.fail(host, answer)
    assert fetch(tmp_path / "out") == 2 and len(services.asked(host)) == 1
    assert message in capsys.readouterr().err
    assert host == OPEN_METEO or not services.asked(POWER)


def test_a_fault_of_pvgis_at_one_place_alone_is_passed_over(services, tmp_path):
    fault = Answer(500, {"message": "Internal Server Error", "status": 500})
    services.fail(PVGIS, *[fault] * 10)
    assert fetch(tmp_path / "out") == 2
    services.fail(PVGIS, *[fault] * 5)
    assert fetch(tmp_path / "out") == 0
    record = terrad.open_result(tmp_path / "out").run
    assert "PVGIS fails at" in "".join(record["notes"])
    assert [*record["results"]["climate"]["places"]] == ["PVGIS-SARAH3"]


def test_no_network_and_a_server_that_never_answers(services, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(client, "TIMEOUT", (5, 0.05))
    with closing(socket.socket()) as silent:
        silent.bind(("127.0.0.1", 0))
        monkeypatch.setenv("TERRAD_MIRROR", f"http://127.0.0.1:{silent.getsockname()[1]}/")
        assert fetch(tmp_path / "out") == 2
        silent.listen()
        assert fetch(tmp_path / "out") == 2
    monkeypatch.setenv("TERRAD_MIRROR", "localhost:8000")
    assert fetch(tmp_path / "out") == 2
    refused, mute, wrong = capsys.readouterr().err.splitlines()
    assert "could not be reached in 3 tries: check the network" in refused
    assert "did not answer in time" in mute and "TERRAD_MIRROR is no address" in wrong
    assert not list(tmp_path.iterdir())


def test_a_server_without_ranges_gives_the_same(services, clean, tmp_path):
    services.ranges = False
    assert fetch(tmp_path / "out") == 0 and contents(tmp_path / "out") == clean[0]


def test_a_damaged_tile_leaves_the_cache(services, clean, tmp_path, capsys):
    services.ranges = False
    services.fail(GLO_90, FAULTS["cut unsaid"])
    assert fetch(tmp_path / "out") == 2 and "sent a damaged" in capsys.readouterr().err
    assert cached(services).items() <= clean[1].items()
    assert fetch(tmp_path / "out") == 0 and contents(tmp_path / "out") == clean[0]


def test_a_damaged_or_unwritable_cache_only_costs_requests(services, clean, tmp_path, monkeypatch):
    assert fetch(tmp_path / "a") == 0
    for path in (services.cache / "v1" / "mirror").iterdir():
        stored = path.read_bytes()
        assert stored[:32] == hashlib.sha256(stored[32:]).digest()
        path.write_bytes(stored[:-1])
    assert fetch(tmp_path / "b") == 0 and (contents(tmp_path / "b"), cached(services)) == clean

    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "a" / "dem.tif"))
    assert fetch(tmp_path / "c") == 0 and contents(tmp_path / "c") == clean[0]
    assert "cannot be written" in "".join(terrad.open_result(tmp_path / "c").run["notes"])


def test_a_mirror_that_lacks_everything_does_not_flood_the_cache_with_sea(
    services, clean, tmp_path
):
    services.files = {(GLO_30, ""): None, (GLO_90, ""): None}
    assert fetch(tmp_path / "out") == 2
    services.files = {}
    assert fetch(tmp_path / "out") == 0 and contents(tmp_path / "out") == clean[0]


def test_an_interrupt_within_gdal_stops_the_run(services, tmp_path, monkeypatch):
    from terrad.io.fetch import ground as remote

    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(remote, "_PIECE", 1024)
    monkeypatch.setattr(client, "sleep", interrupt)
    services.fail(GLO_90, whole, Answer(529))
    assert fetch(tmp_path / "out") == 130 and not (tmp_path / "out").exists()
