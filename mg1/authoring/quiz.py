"""Make a short assignment from chosen questions of one or more sets.

A quiz's name lists its questions, as ``quiz-01-q2-q5-03-q1`` does. So the same quiz can be made
again for grading from its name alone, and nothing needs to be stored.
"""

import copy
import re
from collections.abc import Mapping
from pathlib import Path

import nbformat
from nbformat import NotebookNode, v4
from nbgrader import utils

from mg1.authoring.generate import SOLUTION_TAG, student_files
from mg1.authoring.statements import statements
from mg1.errors import CourseError
from mg1.material import write_whole
from qlib.course.checking.questions import checks_file, load_questions

PREFIX = "quiz-"
#: The chosen questions of each set, by the set's folder.
Choice = Mapping[Path, list[str]]

_ONLY_OF_THE_WHOLE_SET = re.compile(r"[Qq]uestions? \d|^Allow about|^You will|on each other")
_CHECKS = '''\
"""The checks of a quiz, whose questions come from the files beside this one."""

from pathlib import Path

from qlib.course.checking.questions import taken_from

'''


def keys_of(folder: Path) -> list[str]:
    """Return the names of an assignment's questions, in order."""
    student_files(folder)  # which explains any fault in the assignment
    return list(load_questions(checks_file(folder, folder.name)))


def write_quiz(chosen: Choice, quiz: Path) -> None:
    """Write the quiz's source, like that of any other assignment, into the folder `quiz`."""
    opening = [_text("quiz-title", "# Quiz")]
    body: list[NotebookNode] = []
    closing: list[NotebookNode] = []
    files: dict[str, bytes] = {}
    checks, count = _CHECKS, 0
    for number, (folder, keys) in enumerate(chosen.items(), 1):
        cells = nbformat.read(folder / f"{folder.name}.ipynb", as_version=4).cells
        before, sections, after = _divide(cells)
        # Questions keep their numbers unless they come from several sets.
        names = {key: key if len(chosen) == 1 else f"q{count + n}" for n, key in enumerate(keys, 1)}
        count += len(keys)
        if before[0].cell_type == "markdown" and (conditions := _conditions(before.pop(0))):
            body.append(_text(f"set{number}-conditions", conditions))
        for cell in before:
            cell.source = re.sub(
                rf"""(open_sheet\(\s*["']){re.escape(folder.name)}""",
                rf"\g<1>{quiz.name}",
                cell.source,
            )
        opening += [cell for cell in before if all(cell.source != o.source for o in opening)]
        body += [_renamed(cell, names) for cell in _needed(sections, keys, folder.name)]
        closing = closing or after
        own_checks = f"{folder.name}_questions.py"
        given = student_files(folder)
        del given[f"{folder.name}.ipynb"]
        code = given.pop(checks_file(Path(), folder.name).name).decode("utf-8")
        given[own_checks] = _without(code, set(sections) - set(keys)).encode("utf-8")
        if clash := [name for name in given if files.get(name, given[name]) != given[name]]:
            raise CourseError(f"two of the sets have different files called {clash[0]}")
        files |= given
        checks += (
            f"set{number} = taken_from(Path(__file__).with_name({own_checks!r}), {folder.name!r})\n"
        )
        checks += "".join(f"{new} = set{number}[{old!r}]\n" for old, new in names.items())
    notebook = v4.new_notebook(cells=_with_own_names(opening + body + closing))
    files[f"{quiz.name}.ipynb"] = nbformat.writes(notebook).encode("utf-8")
    files[checks_file(Path(), quiz.name).name] = checks.encode("utf-8")
    for name, content in files.items():
        write_whole(quiz / name, content)


def _divide(
    cells: list[NotebookNode],
) -> tuple[list[NotebookNode], dict[str, list[NotebookNode]], list[NotebookNode]]:
    """Return the cells that open a set, those of each question, and those up to its summary."""
    start = 1 + next(
        n for n, c in enumerate(cells) if c.cell_type == "code" and "open_sheet(" in c.source
    )
    sections: dict[str, list[NotebookNode]] = {}
    waiting: list[NotebookNode] = []
    for cell in cells[start:]:
        if SOLUTION_TAG in cell.metadata.get("tags", []) and sections and not waiting:
            next(reversed(sections.values())).append(cell)
            continue
        waiting.append(cell)
        if utils.is_grade(cell) or utils.is_task(cell):
            sections[cell.metadata.nbgrader.grade_id], waiting = waiting, []
    end = max((n + 1 for n, cell in enumerate(waiting) if ".summary(" in cell.source), default=0)
    return cells[:start], sections, waiting[:end]


def _conditions(introduction: NotebookNode) -> str:
    """Keep what an introduction says of every question, such as that arrivals are Poisson."""
    text = re.sub(r"\A#.*\n*", "", introduction.source)
    paragraphs = [re.split(r"(?<=\.) (?=[A-Z])", paragraph) for paragraph in text.split("\n\n")]
    kept = [" ".join(s for s in p if not _ONLY_OF_THE_WHOLE_SET.search(s)) for p in paragraphs]
    return "\n\n".join(filter(None, kept)).replace("These exercises", "The next questions")


def _needed(
    sections: dict[str, list[NotebookNode]], keys: list[str], name: str
) -> list[NotebookNode]:
    """Return the chosen questions' cells, with any other read-only code on which they depend."""
    cells, missing = [], set[str]()
    for key, section in reversed(sections.items()):
        for cell in reversed(section):
            is_code = cell.cell_type == "code" and SOLUTION_TAG not in cell.metadata.get("tags", [])
            found = statements(cell.source) if is_code else []
            supplies = missing & {variable for statement in found for variable in statement.sets}
            if (
                supplies
                and key not in keys
                and (utils.is_solution(cell) or "sheet." in cell.source)
            ):
                raise CourseError(
                    f"a question of {name} uses `{min(supplies)}` from {key}; choose that too"
                )
            if key in keys or supplies:
                cells.append(cell)
                for statement in reversed(found):
                    missing = (missing | statement.reads) - statement.sets
    return cells[::-1]


def _renamed(cell: NotebookNode, names: dict[str, str]) -> NotebookNode:
    def rename(text: str) -> str:
        return re.sub(r"\w+", lambda word: names.get(word[0], word[0]), text)

    def renumber(found: re.Match[str]) -> str:
        return found[1] + names.get(f"q{found[2]}", f"q{found[2]}")[1:]

    cell = copy.deepcopy(cell)
    cell.source = re.sub(r"([Qq]uestion )(\d+)", renumber, rename(cell.source))
    if about := cell.metadata.get("nbgrader", {}).get("grade_id"):
        cell.metadata.nbgrader.grade_id = rename(about)
    return cell


def _without(code: str, keys: set[str]) -> str:
    """Leave the other questions out of a file of checks, unless what remains uses them."""
    found = statements(code)
    unwanted = keys - {name for one in found if not one.sets & keys for name in one.reads}
    return "\n".join(one.source for one in found if not one.sets or one.sets - unwanted) + "\n"


def _with_own_names(cells: list[NotebookNode]) -> list[NotebookNode]:
    taken: set[str] = set()
    for number, cell in enumerate(cells):
        about = cell.metadata.get("nbgrader", {})
        name = about.get("grade_id") or cell.get("id") or "cell"
        name = f"{name}-{number}" if name in taken else name
        taken.add(name)
        cell.id = re.sub(r"[^\w-]", "-", name, flags=re.ASCII)[-64:]
        if "grade_id" in about:
            about["grade_id"] = name
    return cells


def _text(name: str, source: str) -> NotebookNode:
    about = {"grade_id": name, "locked": True, "grade": False, "solution": False, "task": False}
    return v4.new_markdown_cell(source, metadata={"nbgrader": about | {"schema_version": 3}})
