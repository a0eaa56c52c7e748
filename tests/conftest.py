import os
from contextlib import closing
from pathlib import Path

import pytest
from hypothesis import settings

from terrad.core.memory import keep_freed_memory

# As the command does. The idle BLAS threads of one test would spin on the core of another.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
keep_freed_memory()
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=30)
settings.load_profile("seeded")
# No test may reach a real service by mistake.
os.environ["TERRAD_MIRROR"] = "http://127.0.0.1:1"

NEEDS = {
    "qgis": {"qgis"},
    "chromium": {"browser"},
    "dask": {"test_cluster"},
    "notebooks": {"test_notebooks"},
    "real_data": {"real_data"},
}


@pytest.fixture(scope="session")
def real_data():
    """The folder of real DEMs, station records and weather files."""
    folder = os.environ.get("TERRAD_TEST_DATA")
    if not folder:
        pytest.skip("TERRAD_TEST_DATA is not set: the real data is not part of the repository")
    return Path(folder) / "data"


@pytest.fixture
def services(tmp_path, monkeypatch):
    """The stand-in for all that ``terrad fetch`` asks, with an empty cache.

    Its ``waits`` are the seconds that the client would have slept.
    """
    from stand_in import Island, StandIn

    from terrad.io.fetch import client

    with closing(StandIn(Island(-16.0, 28.0))) as server:
        server.cache, server.waits = tmp_path / "cache" / "terrad", []
        monkeypatch.setenv("TERRAD_MIRROR", server.url)
        monkeypatch.setenv("NO_PROXY", "127.0.0.1")
        monkeypatch.setenv("XDG_CACHE_HOME", str(server.cache.parent))
        monkeypatch.setattr(client, "sleep", server.waits.append)
        monkeypatch.setattr(client, "monotonic", lambda: sum(server.waits))
        monkeypatch.setattr(client, "_next_turn", {})
        yield server


def pytest_collection_modifyitems(items):
    """Mark the tests that need more than the package, by their fixtures and their files."""
    for item in items:
        needs = {*item.fixturenames, item.path.stem}
        for mark, signs in NEEDS.items():
            if needs & signs:
                item.add_marker(mark)
