"""The notebooks run from top to bottom, and show the values that independent solvers give."""

import json
import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

FOLDER = Path(__file__).parent.parent / "notebooks"
EXPECTED = {
    "1-dependent-parts": ["124.303754", "123.930773", "24.4491601", "dominated convergence"],
    "2-new-intensity": ["Verification passed"],
    "3-mixed-repairs": ["0.06669795", "0.06919376", "1.678846", "outside the bounds"],
    "4-stage-models": ["356.0372", "-25.10893", "-25.71412"],
    "5-checking-a-draft": ["the first that fails", "starts at 0, not 1", "1 proved, 2 refuted", "Claims: 1 proved."],
    "6-your-own-formula": ["1 confirmed, 1 refuted", "1.28397593"],
    "7-a-new-policy": ["0.72516044", "1 confirmed, 1 refuted", "Claims: 2 confirmed."],
}


def shown_by(notebook):
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert not [output for output in outputs if output.output_type == "error" or output.get("name") == "stderr"]
    return " ".join(" ".join(output.get("data", {}).get("text/plain", "").split()) for output in outputs)


SAMPLE = ("5-checking-a-draft", "6-your-own-formula")
NOTEBOOKS = [
    pytest.param(path, id=path.stem, marks=[] if path.stem in SAMPLE else [pytest.mark.slow])
    for path in sorted(FOLDER.glob("*.ipynb"))
]


@pytest.mark.parametrize("path", NOTEBOOKS)
def test_a_notebook_runs_and_is_committed_with_its_outputs(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    assert all(cell.execution_count for cell in notebook.cells if cell.cell_type == "code")
    assert not re.search(r"/(home|Users|root|tmp|work)/", re.sub(r'"image/png": "[^"]*"', "", json.dumps(notebook)))
    committed = shown_by(notebook)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    fresh = shown_by(notebook)
    assert [value for value in EXPECTED[path.stem] if value not in committed or value not in fresh] == []
