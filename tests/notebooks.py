from pathlib import Path

import nbformat
from nbclient import NotebookClient

EXAMPLES = Path(__file__).parents[1] / "examples"
STUDY = EXAMPLES / "6_a_study.ipynb"


def outputs_of(path, monkeypatch, last_cell=""):
    """Run a notebook, and then one more cell."""
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(path, as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell(last_cell))
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": EXAMPLES}}).execute()
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def figures_in(outputs):
    return sum("image/png" in output.get("data", {}) for output in outputs)
