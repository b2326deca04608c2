"""The stored notebooks, and proof that running them under nbval can fail."""

import re
import subprocess
import sys
from pathlib import Path
from urllib.parse import unquote

import nbformat
import pytest
from nbformat import v4

from mg1.authoring.execute import WIDGET_VIEW
from mg1.material import NOTEBOOK_FOLDERS, notebooks

ROOT = Path(__file__).parents[1]
EVERY_NOTEBOOK = [path for folder in NOTEBOOK_FOLDERS for path in notebooks(ROOT, folder)]


def label(path):
    return f"{path.relative_to(ROOT).parts[0]}/{path.stem}"


@pytest.mark.parametrize("path", EVERY_NOTEBOOK, ids=label)
def test_a_stored_notebook_is_small_valid_and_shows_no_error(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    assert path.stat().st_size < 1_000_000
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            assert output.output_type != "error" and output.get("name") != "stderr", cell.source
            assert WIDGET_VIEW not in output.get("data", {}), cell.source


@pytest.mark.parametrize("path", EVERY_NOTEBOOK, ids=label)
def test_links_lead_to_files_that_a_work_folder_has(path):
    cells = nbformat.read(path, as_version=4).cells
    prose = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    prose = re.sub(r"\$\$.*?\$\$|\$.*?\$|`.*?`", "", prose, flags=re.DOTALL)
    for link in re.findall(r"\]\((?!\w+:)([^)#]+)", prose):
        target = (path.parent / unquote(link)).resolve()
        assert target.is_file(), link
        assert target.relative_to(ROOT).parts[0] in (*NOTEBOOK_FOLDERS, "docs"), link


def test_nbval_fails_on_a_changed_digit_a_warning_or_a_cell_never_run(tmp_path):
    def ran(source, text, stream="stdout"):
        outputs = [v4.new_output("stream", name=stream, text=text)]
        return v4.new_code_cell(source, execution_count=1, outputs=outputs)

    value = v4.new_output("execute_result", data={"text/plain": "0.3"}, execution_count=1)
    warn = "import warnings; warnings.warn('careful {}')"
    files = {
        "lectures/a.ipynb": [
            (ran("print(291.7)", "291.7\n"), "PASSED"),
            (ran("print(291.7)", "291.6\n"), "FAILED"),
            (v4.new_code_cell("0.25", execution_count=1, outputs=[value]), "FAILED"),
            (v4.new_code_cell(warn.format(1), execution_count=1), "FAILED"),
            (ran("import sys; print('w', file=sys.stderr)", "w\n", "stderr"), "FAILED"),
            (v4.new_code_cell("print(1)"), "FAILED"),
        ],
        "exercises/a/a.ipynb": [
            (v4.new_code_cell("print(1)"), "PASSED"),
            (v4.new_code_cell(warn.format(2)), "FAILED"),
            (v4.new_code_cell("1 / 0"), "FAILED"),
        ],
    }
    for name, cases in files.items():
        (tmp_path / name).parent.mkdir(parents=True)
        nbformat.write(v4.new_notebook(cells=[cell for cell, _ in cases]), tmp_path / name)
    command = [sys.executable, "-m", "pytest", "-c", ROOT / "pyproject.toml", "-v", "--color=no"]
    report = subprocess.run(
        [*command, "-p", "no:cacheprovider", *files], cwd=tmp_path, capture_output=True
    ).stdout.decode(errors="replace")
    expected = [outcome for cases in files.values() for _, outcome in cases]
    assert re.findall(r"Cell \d+ (PASSED|FAILED)", report) == expected, report
