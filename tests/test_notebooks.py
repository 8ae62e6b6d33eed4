"""The tutorials become notebooks with the same code, and the first runs in a real kernel."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

ROOT = Path(__file__).parents[1]
SCRIPTS = sorted(ROOT.glob("tutorials/*.py"))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    made = tmp_path_factory.mktemp("notebooks")
    subprocess.run([sys.executable, ROOT / "scripts" / "make_notebooks.py", made], check=True)
    return made


def test_each_notebook_has_its_scripts_code_and_plain_markdown(folder):
    for script in SCRIPTS:
        cells = nbformat.read(folder / f"{script.stem}.ipynb", 4).cells
        code, prose = (
            "\n".join(cell.source for cell in cells if cell.cell_type == kind)
            for kind in ("code", "markdown")
        )
        assert [*map(ast.dump, ast.parse(code).body)] == [
            *map(ast.dump, ast.parse(script.read_text()).body[1:])
        ]
        assert re.match(r"# (Learn|Hardware|Gradients) \d: .*\n\n\*\*You will.* runs in ", prose)
        assert not re.search(r":\w+:`|\.\. |``", prose)
        for link in re.findall(r"(?<!\\)\]\((?!http)(.*?)\)", prose):
            assert (folder / link).exists()


def test_the_first_runs_in_a_kernel_and_shows_its_results(folder, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(folder / f"{SCRIPTS[0].stem}.ipynb", 4)
    shown = ["result", "result.samples", "bpsp.Instance.random(99, 0).ising()"]
    shown += ["bpsp.forecast(line, bpsp.QAOA(), processor=bpsp.Processor(6), progress=True)"]
    notebook.cells += map(nbformat.v4.new_code_cell, shown)
    NotebookClient(notebook, timeout=200, resources={"metadata": {"path": folder}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert sum("image/png" in output.get("data", ()) for output in outputs) >= 4
    result, samples, model, seen = (cell.outputs[-1].data for cell in notebook.cells[-4:])
    assert "4 swaps" in result["text/html"]
    assert "1,000 shots: mean" in samples["text/plain"]
    assert model["text/plain"].startswith("<IsingModel of 99 spins")
    assert "signal 1.00" in seen["text/plain"]
    assert "100%" in "".join(output.get("text", "") for output in notebook.cells[-1].outputs)
    assert all(output.get("name") != "stderr" for output in outputs)
