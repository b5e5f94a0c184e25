"""The example notebook runs, and shows what it says it does."""

import os
import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient

NOTEBOOK = Path(__file__).parents[2] / "examples/array-to-attack.ipynb"


def test_the_notebook(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    for variable in ("JUPYTER_DATA_DIR", "IPYTHONDIR"):  # no kernel or profile of the user's own
        monkeypatch.setenv(variable, str(tmp_path))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    assert not any(cell.get("outputs") for cell in notebook.cells)
    notebook.cells.append(nbformat.v4.new_code_cell("attack.leaks.tolist()"))
    NotebookClient(notebook, timeout=150).execute(cwd=tmp_path)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    array, signals, explanation, attack, plot, leaks = (o.data for o in outputs if "data" in o)
    assert "(3,6,2,3) SPDA" in array["text/html"]
    assert "T0 ⊕ A4 ⊕ B3 ⊕ C0 ⊕ D0" in signals["text/html"]
    assert "A5 = X1 ⊕ T1" in explanation["text/html"]
    assert "<table" in attack["text/html"] and plot["image/png"]
    assert leaks["text/plain"] == "[False, True]"
