"""Grade one submission, and describe what happened to it."""

from collections import defaultdict
from dataclasses import dataclass, field
from threading import Event
from typing import Any

from nbformat import NotebookNode
from nbgrader import utils
from nbgrader.preprocessors import IgnorePattern

from mg1.grading.assignment import Assignment, digest, grade_id, is_test, is_written
from mg1.grading.markup import student_html, teacher_html
from mg1.grading.merge import merge
from mg1.grading.runner import CHECK_RECORD, Limits, Stop, add_error, run_notebook
from qlib.course.identity import typed_id

_ASKED_FOR_INPUT = "StdinNotImplementedError"
# Other messages can quote data, and that may have come from a hidden test.
_PLAIN_ERRORS = {"NameError", "SyntaxError", "IndentationError", "ModuleNotFoundError"}
_STOP_ADVICE = {
    Stop.TIMEOUT: "This ran past the time limit, and was stopped.",
    Stop.MEMORY: "This used more memory than is allowed, and was stopped.",
    Stop.OUTPUT: "This printed more than is allowed, and was stopped.",
    Stop.PROCESSES: "This started too many processes, and was stopped.",
    Stop.DIED: "Python crashed or exited here.",
    Stop.NOT_RUN: "This was not run, because the notebook had used up its time.",
}


@dataclass
class Result:
    """All that the reports need to know of a graded notebook, but for its scores.

    Attributes
    ----------
    ids
        The student IDs that it typed or used, the one used first at the front.
    work
        For each question, a hash of the work that a mark on it refers to.
    page
        The parts of the feedback page, which hold nothing that the student may not see.
    """

    notes: list[str]
    ids: list[str]
    work: dict[str, str]
    mistakes: dict[str, list[str]] = field(default_factory=dict)
    page: list[dict[str, str]] = field(default_factory=list)
    hit_limit: bool = False


def grade(
    submitted: NotebookNode, assignment: Assignment, limits: Limits, cancel: Event
) -> tuple[NotebookNode, Result]:
    """Run a submission. Return the notebook for nbgrader to score, and its description."""
    notebook, notes = merge(submitted, assignment)
    stops = run_notebook(notebook, assignment.files, limits, cancel)
    cells = notebook.cells
    used = [str(record.get("student_id", "")) for cell in cells for record in _records(cell)]
    ids = list(dict.fromkeys([*used, typed_id(submitted)])) if assignment.uses_id else []
    result = Result(notes, ids, _work(cells), hit_limit=bool(stops))

    # nbgrader fails a test that writes to stderr, as a mere warning does.
    warnings = IgnorePattern(pattern=r"[\s\S]*")
    troubles: dict[str, dict[str, None]] = defaultdict(dict)
    for index, cell in enumerate(cells):
        if is_test(cell):
            warnings.preprocess_cell(cell, {}, index)
            _confirm(cell)
            labels = [label for record in _records(cell) for label in record.get("mistakes") or ()]
            result.mistakes[grade_id(cell)] = sorted({str(label)[:100] for label in labels})
        if trouble := stops.get(index) or _trouble(cell):
            troubles[trouble][_question_at(cells, index)] = None
        if part := _page_part(cell, stops.get(index)):
            result.page.append(part)
    notes += [f"{trouble}: {' '.join(places)}" for trouble, places in troubles.items()]
    return notebook, result


def _work(cells: list[NotebookNode]) -> dict[str, str]:
    work, since_last = {}, []
    for cell in cells:
        if cell.metadata.get("own"):
            since_last.append((cell.source, cell.metadata.get("pictures", {})))
        if utils.is_grade(cell) or utils.is_task(cell):
            work[grade_id(cell)] = digest(since_last[-1:] if is_written(cell) else since_last)
            since_last = []
    return work


def _records(cell: NotebookNode) -> list[dict[str, Any]]:
    """Return what the checks in a test cell reported."""
    outputs = cell.outputs if is_test(cell) else []
    records = [output.get("data", {}).get(CHECK_RECORD) for output in outputs]
    return [record for record in records if isinstance(record, dict)]


def _errors(cell: NotebookNode) -> list[NotebookNode]:
    return [output for output in cell.get("outputs", []) if output.output_type == "error"]


def _confirm(test: NotebookNode) -> None:
    """Pass a check only if it said "right": silence may mean that it has been replaced."""
    verdicts = {record.get("status") for record in _records(test)}
    if "sheet.check(" in test.source and verdicts != {"right"} and not _errors(test):
        add_error(test, "CheckMissing", "the check did not confirm the answer")
    if _errors(test):
        # nbgrader would take a result that came before the error for partial credit.
        test.outputs = [out for out in test.outputs if out.output_type != "execute_result"]


def _trouble(cell: NotebookNode) -> str | None:
    said = [error.ename for error in _errors(cell)]
    said += [str(record.get("message")) for record in _records(cell)]
    signs = {
        _ASKED_FOR_INPUT: "input() called",
        "MemoryError": Stop.MEMORY,
        "CheckMissing": "check tampered with",
    }
    return next((signs[sign] for sign in signs if any(sign in words for words in said)), None)


def _question_at(cells: list[NotebookNode], index: int) -> str:
    """Name the question that a cell belongs to: the next one to be scored."""
    return next((grade_id(cell) for cell in cells[index:] if utils.is_grade(cell)), "the end")


def _page_part(cell: NotebookNode, stop: Stop | None) -> dict[str, str] | None:
    """Describe a cell for its student. No output is shown, as it could hold a hidden input."""
    part = {"name": grade_id(cell)}
    if is_test(cell):
        return part | {"kind": "test", "message": _verdict(cell, stop)}
    if cell.metadata.get("own") and cell.cell_type == "code":
        return part | {"kind": "code", "text": cell.source, "message": _failure(cell, stop)}
    if cell.metadata.get("own"):
        page = student_html(cell.source, cell.metadata.get("pictures", {}))
        return part | {"kind": "answer", "html": page}
    if cell.cell_type == "markdown" and "handed_out" in cell.metadata:
        return part | {"kind": "text", "html": teacher_html(cell.metadata.handed_out)}
    return None


def _verdict(test: NotebookNode, stop: Stop | None) -> str:
    last = (_records(test) or [{}])[-1]
    if stop:
        return _STOP_ADVICE[stop]
    if not _errors(test):
        return "Right."
    if last.get("status", "right") != "right":
        return str(last.get("message"))[:2000]
    return "The visible check passed, but a hidden test failed." if last else "A test failed."


def _failure(cell: NotebookNode, stop: Stop | None) -> str:
    if stop:
        return _STOP_ADVICE[stop]
    for error in _errors(cell):
        if error.ename == _ASKED_FOR_INPUT:
            return "This asks for input, which nobody can type during grading."
        detail = f": {error.evalue[:200]}" if error.ename in _PLAIN_ERRORS else "."
        return f"This stopped with {error.ename[:60]}{detail}"
    return ""
