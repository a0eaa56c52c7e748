import os
import shutil
from pathlib import Path

import nbformat
import pytest
from jupyter_client import AsyncKernelManager
from nbclient import NotebookClient

FOLDER = Path(__file__).parents[1] / "notebooks"


@pytest.mark.parametrize("name", sorted(path.stem for path in FOLDER.glob("*.ipynb")))
def test_notebook_runs_and_shows_each_figure_once(name, tmp_path, monkeypatch):
    notebook = nbformat.read(FOLDER / f"{name}.ipynb", as_version=4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs or cell.execution_count for cell in code), "clear the outputs"
    shutil.copytree(FOLDER.parent / "data", tmp_path / "data")
    (tmp_path / "notebooks").mkdir()
    monkeypatch.chdir(tmp_path / "notebooks")
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    local = {"transport": "ipc", "ip": "kernel"} if os.name == "posix" else {"ip": "127.0.0.1"}

    client = NotebookClient(notebook, AsyncKernelManager(**local), timeout=600)
    client.execute(cleanup_kc=True)

    for cell in code:
        figures = sum("image/png" in output.get("data", {}) for output in cell.outputs)
        assert figures == cell.source.count(".plot(")
        assert not any("Warning" in output.get("text", "") for output in cell.outputs)
