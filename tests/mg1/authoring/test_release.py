"""``mg1 release``: what a bundle holds, what it must not, and that it runs on its own."""

import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient
from nbformat import v4

from mg1.cli import main
from mg1.material import visible_files
from qlib.course.checking.views import RECORD_TYPE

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


def release(out, *words):
    return main(["release", str(out), *map(str, words)])


def secrets(path):
    """The passages of a source notebook that students must not get."""
    for cell in nbformat.read(path, as_version=4).cells:
        is_answer = cell.metadata.get("nbgrader", {}).get("solution")
        is_reasoning = "solution" in cell.metadata.get("tags", [])
        if cell.cell_type == "markdown" and (is_answer or is_reasoning):
            yield from (part for part in cell.source.split("\n\n") if len(part.split()) > 25)
            yield cell.source
        yield from re.findall(r"### BEGIN [A-Z ]+\n(.*?)### END", cell.source, flags=re.DOTALL)


def squeezed(text):
    return "".join(text.split())


def test_no_file_holds_a_solution_or_a_hidden_test(bakery, tmp_path):
    assert release(tmp_path / "all.zip", "--source", bakery.parent) == 0
    sources = [*ROOT.glob("solutions/*/*.ipynb"), bakery / "bakery.ipynb"]
    passages = {squeezed(passage) for path in sources for passage in secrets(path)}
    assert len(passages) > 10 * (len(sources) - 1)
    with zipfile.ZipFile(tmp_path / "all.zip") as archive:
        files = {name: archive.read(name).decode("utf-8", "replace") for name in archive.namelist()}
    assert {f"all/exercises/{path.stem}/{path.name}" for path in sources} <= files.keys()
    for name, text in files.items():
        assert "solutions" not in name.split("/")
        if name.endswith(".ipynb"):
            cells = nbformat.reads(text, as_version=4).cells
            text = "\n".join(cell.source for cell in cells)
            assert not re.search(r"BEGIN (SOLUTION|HIDDEN)|sheet\.hidden|Marking guide", text), name
            assert "lectures" in name or not any(cell.get("outputs") for cell in cells), name
        text = squeezed(text)
        assert not [passage for passage in passages if passage in text], name


def test_a_bundle_has_its_licence_and_whatever_its_notebooks_link_to(tmp_path):
    assert release(tmp_path) == 0
    assert "MIT" in (tmp_path / "LICENSE").read_text(encoding="utf-8")
    links = [
        path.parent / link
        for path in tmp_path.rglob("*.ipynb")
        for link in re.findall(r"\]\(([\w./]+\.(?:md|ipynb))", path.read_text(encoding="utf-8"))
    ]
    assert links and [link for link in links if not link.is_file()] == []


def test_chosen_assignments_come_with_their_files(bakery, tmp_path):
    assert release(tmp_path / "week", "01", "bakery", "--source", bakery.parent) == 0
    exercises = tmp_path / "week" / "exercises"
    assert sorted(path.name for path in exercises.iterdir()) == ["01_pk_mean", "bakery"]
    names = [path.name for path in visible_files(exercises / "bakery")]
    assert names == ["bakery.ipynb", "bakery_checks.py", "loaves.csv"]
    cells = nbformat.read(exercises / "bakery" / "bakery.ipynb", as_version=4).cells
    assert cells[3].source == "# YOUR CODE HERE\nwait = ..."
    assert cells[5].source == "def mm1_wait(rate, mean):\n    # YOUR CODE HERE\n    return ..."


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("bakery.ipynb", "BEGIN HIDDEN TESTS", "BEGIN HIDDEN TEST", "do not pair up"),
        ("bakery.ipynb", '"solution": true', '"solution": false', "marked as an answer"),
        ("bakery.ipynb", '"q2-answer"', '"q1-answer"', "q1-answer"),
        ("bakery.ipynb", r"sheet(\"bakery", r"sheet(\"01_pk_mean", "name of its folder"),
        ("bakery.ipynb", "{", "", "bakery.ipynb"),
        ("bakery_checks.py", "points=30", "points=35", "q1 has 30 points"),
        ("bakery_checks.py", "(15, 30)", "(30, 15)", "no values to be drawn"),
        ("loaves.csv", "20", NUMBER, "would hand out a solution"),
    ],
)
def test_a_faulty_assignment_is_refused(bakery, tmp_path, capsys, file, old, new, words):
    text = (bakery / file).read_text(encoding="utf-8")
    (bakery / file).write_text(text.replace(old, new, 1), encoding="utf-8")
    assert release(tmp_path / "out", "bakery", "--source", bakery.parent) == 1
    assert words in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_bad_arguments_are_explained(bakery, tmp_path, capsys):
    assert release(bakery) == release(tmp_path / "out", "99") == 1
    assert release(tmp_path / "out", "--source", bakery) == 1
    errors = capsys.readouterr().err
    assert all(words in errors for words in ["already exists", "01_pk_mean", "no assignment"])


def test_a_bundle_installs_and_runs_on_its_own(program, bakery, tmp_path, monkeypatch):
    bundle, site, work = tmp_path / "bundle", tmp_path / "site", tmp_path / "work"
    assert release(bundle, "bakery", "--source", bakery.parent) == 0
    install = ["pip", "install", "-q", "--no-deps", "-p", sys.executable, "--target", site]
    subprocess.run([program("uv"), *install, bundle], check=True)
    shutil.rmtree(bundle)
    monkeypatch.setenv("PYTHONPATH", os.fspath(site))
    subprocess.run([sys.executable, "-m", "mg1", "init", work], check=True, cwd=tmp_path)
    assert (work / "lectures" / "01_pk_mean.ipynb").is_file()
    assert not (work / "solutions").exists()

    folder = work / "exercises" / "bakery"
    notebook = nbformat.read(folder / "bakery.ipynb", as_version=4)
    notebook.cells[0].source = 'STUDENT_ID = "Ada"'
    notebook.cells[3].source = NUMBER
    notebook.cells.append(v4.new_code_cell("import qlib; print(qlib.__file__)"))
    NotebookClient(notebook, resources={"metadata": {"path": folder}}).execute()
    records = [notebook.cells[index].outputs[0].data[RECORD_TYPE] for index in (4, 6)]
    assert [(r["student_id"], r["status"]) for r in records] == [
        ("ada", "right"),
        ("ada", "unanswered"),
    ]
    assert str(site) in notebook.cells[-1].outputs[0].text
