"""Every example in the README, the manual and the notebooks runs, and every link works."""

import os
import re
import subprocess
import sys
from pathlib import Path

import nbclient
import nbformat
import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
_EXAMPLE = re.compile(r"^(<!-- needs-data -->\n+)?```python\n(.*?)^```", re.MULTILINE | re.DOTALL)


def name(path):
    return str(path.relative_to(ROOT))


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.slow
@pytest.mark.parametrize("page", [p for p in PAGES if b"```python" in p.read_bytes()], ids=name)
def test_examples(page, tmp_path):
    blocks = _EXAMPLE.findall(page.read_text(encoding="utf-8"))
    code = [block for needs_data, block in blocks if not needs_data or os.environ.get("CPXR_DATA")]
    done = subprocess.run(
        [sys.executable, "-c", "\n".join(code)], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("path", NOTEBOOKS, ids=name)
def test_notebooks(path, tmp_path, request, monkeypatch):
    notebook = nbformat.read(path, as_version=4)
    if any(
        re.search(r"datasets\.(banks|us_inflation)|CPXR_DATA", cell.source)
        for cell in notebook.cells
    ):
        request.getfixturevalue("data_dir")
    monkeypatch.delenv("MPLBACKEND")
    nbclient.execute(notebook, cwd=str(tmp_path), kernel_name="python3", timeout=900)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
