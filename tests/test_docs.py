"""The examples of the manual run, as do those of every release, and its links lead somewhere."""

import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
import rasterio
from affine import Affine
from raster_files import write_raster

import terrad
from terrad.cli.main import run
from terrad.io.formats import inputs

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def pages(chosen):
    return pytest.mark.parametrize("page", chosen, ids=lambda page: str(page.relative_to(ROOT)))


@pytest.fixture(scope="module")
def beside_the_demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("docs")
    shutil.copytree(ROOT / "data", folder / "data")
    terrad.demo(output=folder / "demo", preview=False)
    # The examples are quicker on every third cell.
    for path in (folder / "demo" / "dem.tif", folder / "demo" / "albedo.tif"):
        with rasterio.open(path) as file:
            coarse = file.read(1)[1::3, 1::3], file.transform @ Affine.scale(3), file.crs
        write_raster(path, *coarse, nodata=np.nan)
    return folder


def examples():
    """The blocks of each page, as it is today and as each release had it, if that differs."""
    texts = {page.relative_to(ROOT).as_posix(): page.read_text(encoding="utf-8") for page in PAGES}
    for release in sorted((ROOT / "tests" / "released").glob("*.md")):
        _, *parts = re.split(r"^## (.*)", release.read_text(encoding="utf-8"), flags=re.MULTILINE)
        texts |= {
            f"{release.stem}:{p}": text for p, text in zip(parts[::2], parts[1::2], strict=True)
        }
    names = {}
    for name, text in texts.items():
        names.setdefault(tuple(BLOCK.findall(text)), name)
    return [pytest.param(blocks, id=name) for blocks, name in names.items() if blocks]


@pytest.mark.parametrize("blocks", examples())
def test_examples_run(blocks, beside_the_demo, services, tmp_path, monkeypatch):
    services.places["Gran Canaria"] = services.places["Cone"]
    monkeypatch.chdir(shutil.copytree(beside_the_demo, tmp_path / "page"))
    monkeypatch.setattr(inputs, "FORMATS", list(inputs.FORMATS))  # A page adds one.
    names = {"__name__": "example"}
    for language, code in blocks:
        if language == "python":
            exec(code, names)
            continue
        for line in code.replace("\\\n", " ").splitlines():
            match shlex.split(line, comments=True):
                case ["printf", text, ">", file]:
                    Path(file).write_text(text.replace(r"\n", "\n"))
                case program, *arguments:
                    assert program == "terrad" and run(arguments) == 0, line


@pages(PAGES)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!\w+://)([^)#]*)(?:#([^)]*))?\)", page.read_text(encoding="utf-8"))
    for file, anchor in links:
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
