"""An assignment of an instructor's own."""

import re
import shutil
from pathlib import Path

import nbformat
import pytest
from nbformat import v4

ROOT = Path(__file__).resolve().parents[3]

FUNCTION = """def mm1_wait(rate, mean):
    ### BEGIN SOLUTION
    return rate * mean**2 / (1 - rate * mean)
    ### END SOLUTION"""
NUMBER = """### BEGIN SOLUTION
wait = q1.rate * q1.time**2 / (2 * (3600 - q1.rate * q1.time))
### END SOLUTION"""


def marked(cell, grade_id, solution=False, points=None):
    cell.metadata.nbgrader = {
        "grade_id": grade_id,
        "grade": points is not None,
        "solution": solution,
        "locked": not solution,
        "task": False,
        "schema_version": 3,
    } | ({} if points is None else {"points": points})
    return cell


@pytest.fixture
def bakery(tmp_path):
    """The assignment that the manual describes, in an instructor's own folder."""
    manual = (ROOT / "docs" / "authoring.md").read_text(encoding="utf-8")
    folder = tmp_path / "mine" / "bakery"
    folder.mkdir(parents=True)
    checks = re.search(r"```python\n(.*?)```", manual, flags=re.DOTALL)[1]
    (folder / "bakery_checks.py").write_text(checks, encoding="utf-8")
    (folder / "loaves.csv").write_text("20\n", encoding="utf-8")
    code, text = v4.new_code_cell, v4.new_markdown_cell
    hidden = re.search(r'```text\n(sheet.check\("q2"\).*?)\n```', manual, flags=re.DOTALL)[1]
    cells = [
        code('STUDENT_ID = ""'),
        marked(code('from qlib.course import open_sheet\nsheet = open_sheet("bakery")'), "setup"),
        marked(code('q1 = sheet.given("q1")'), "q1-given"),
        marked(code(NUMBER), "q1-answer", solution=True),
        marked(code('sheet.check("q1")'), "q1", points=30),
        marked(code(FUNCTION), "q2-answer", solution=True),
        marked(code(hidden), "q2", points=50),
        marked(text("The residual of a constant is half of it."), "q3", solution=True, points=20),
        text("Give ten points for naming the residual.", metadata={"tags": ["solution"]}),
        marked(code("sheet.summary()"), "summary"),
    ]
    nbformat.write(v4.new_notebook(cells=cells), folder / "bakery.ipynb")
    shutil.copy(folder / "bakery.ipynb", folder / "bakery-Copy1.ipynb")
    return folder
