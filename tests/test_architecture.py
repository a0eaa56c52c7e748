import ast
import inspect
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import click
import pytest

import terrad
from terrad.cli.main import terrad as group

ROOT = Path(__file__).parent.parent
PACKAGE = Path(terrad.__file__).parent
#: A package may import those of a later row, and the modules at the top of ``terrad``.
ROWS = [
    *(["cli"], ["api"], ["pipeline"], ["options"], ["results"], ["present"], ["io", "datasets"]),
    *(["siting", "forecasting"], ["pv"], ["engine"], ["sky"], ["terrain"], ["solar"], ["core"]),
]
RANK = {name: rank for rank, row in enumerate(ROWS) for name in row}
FILE_LIBRARIES = {"rasterio", "netCDF4", "pyogrio", "h5py", "openpyxl"}


def imports(package):
    """The file and the dotted name of each import, but for those that only annotations need."""
    for path in (PACKAGE / package).rglob("*.py"):
        tree = ast.parse(path.read_text(encoding="utf-8"))
        tree.body = [n for n in tree.body if not ast.unparse(n).startswith("if TYPE_CHECKING")]
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom):
                parts = node.module.split(".")
                names = [[]] if parts[1:] else [[alias.name] for alias in node.names]
                yield from ((path.name, parts + name) for name in names)
            elif isinstance(node, ast.Import):
                yield from ((path.name, alias.name.split(".")) for alias in node.names)


@pytest.mark.parametrize("package", sorted(RANK))
def test_imports_point_down(package):
    ours = [(file, name[1]) for file, name in imports(package) if name[0] == "terrad" and name[1:]]
    others = [(file, to) for file, to in ours if to != package]
    assert not [(file, to) for file, to in others if RANK.get(to, len(ROWS)) <= RANK[package]]


@pytest.mark.parametrize("package", sorted(p for p in RANK if RANK[p] > RANK["options"]))
def test_options_stop_at_the_pipeline(package):
    sources = {path.name: path.read_text("utf-8") for path in (PACKAGE / package).rglob("*.py")}
    assert not [name for name, text in sources.items() if re.search(r"\w\.options\b", text)]


def test_the_architecture_page_lists_the_packages_in_their_order():
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    table = page.split("| package |")[1].split("\n\n")[0].splitlines()[2:]
    assert [re.findall(r"`(\w+)`", row.split("|")[1]) for row in table] == ROWS
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == {*RANK, "qgis_plugin"}


@pytest.mark.parametrize("page", ["architecture.md", "contributing.md"])
def test_the_files_that_a_page_names_exist(page):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    for name in re.findall(r"`([\w/]+\.py)`", text):
        assert (ROOT / name).exists() or list(PACKAGE.rglob(name)), name


def test_a_class_name_has_one_meaning():
    sources = [path for package in RANK for path in (PACKAGE / package).rglob("*.py")]
    names = Counter(
        name
        for path in sources
        for name in re.findall(r"^class (\w+)", path.read_text("utf-8"), re.M)
    )
    assert [name for name, count in names.items() if count > 1] == []


@pytest.mark.parametrize("package", sorted(RANK.keys() - {"io"}))
def test_only_io_uses_the_libraries_of_file_formats(package):
    used = [(file, name) for file, name in imports(package) if name[0] in FILE_LIBRARIES]
    assert not [(file, name) for file, name in used if name != ["rasterio", "features"]]


def test_help_loads_no_numerical_library():
    code = "import sys, terrad.cli.main as m; m.run(['site', '--help']); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"numpy", "numba", "rasterio", "pandas", "rich"} & set(loaded.stdout.split())


def test_the_manual_names_every_public_name_and_flag():
    manual = "".join(page.read_text("utf-8") for page in (ROOT / "docs").glob("*.md"))
    for name in terrad.__all__:
        assert inspect.getdoc(getattr(terrad, name))
        assert name in manual
    commands = group.commands.values()
    helps = [p.get_help_record(click.Context(c)) for c in commands for p in c.params]
    flags = {flag for record in filter(None, helps) for flag in re.findall("--[a-z-]+", record[0])}
    named = set(re.findall(r"--[a-z][a-z-]+", manual))
    assert flags - named == set()
    # The rest are opposites of switches, and the flags of other programs.
    assert named - flags <= {"--help", "--shadows", "--no-report", "--noversioncheck"}


def test_a_clear_sky_map_loads_no_table_library(tmp_path):
    code = (
        "import sys, numpy, terrad; "
        "dem = terrad.Dem(numpy.ones((3, 3)), (1, 0, 0, 0, -1, 9), 4326); "
        "terrad.radiation_map(dem); print(*sys.modules); "
        "terrad.radiation_map(dem, output=sys.argv[1]); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code, tmp_path], text=True)
    in_memory, with_files = (set(line.split()) for line in loaded.splitlines())
    assert "matplotlib" not in in_memory
    assert not {"pandas", "xarray", "netCDF4", "shapely", "jinja2"} & with_files


def test_only_fetch_can_reach_the_network():
    libraries = {"requests", "urllib", "urllib3", "http", "socket"}
    found = [(file, name) for package in RANK for file, name in imports(package)]
    assert {file for file, name in found if name[0] in libraries} == {"client.py"}
    users = {file for file, name in found if name[:3] == ["terrad", "io", "fetch"]}
    own = {path.name for path in (PACKAGE / "io" / "fetch").glob("*.py")}
    assert all(file.startswith("fetch") for file in users - own)
