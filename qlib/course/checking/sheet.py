"""What a student's notebook calls: show my numbers, check my answer, sum up."""

import os
import sys
from collections.abc import Iterator, Mapping, MutableMapping, Sequence
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from qlib.course.checking.answers import Status, Verdict
from qlib.course.checking.compare import brief, settled
from qlib.course.checking.functions import Function
from qlib.course.checking.questions import Question, Template, checks_file, load_questions
from qlib.course.checking.sealed import load_sealed, sealed_file
from qlib.course.checking.views import MARKS, Box
from qlib.course.checking.watch import private_copy
from qlib.course.identity import ID_VARIABLE, normalise_id
from qlib.course.material import shipped_root

ID_CHANGED = "Your ID has changed. Choose Run ▸ Run All Cells to get your new numbers."


class CheckFailed(AssertionError):
    """Raised to tell nbgrader that a question earns no points."""


class Sheet:
    """One student's copy of an assignment. `open_sheet` makes it."""

    _HEADINGS = {"right": "right", "wrong": "not right yet", "unanswered": "not answered yet"}
    _TOTAL = "{:g} of the {:g} points that can be checked here"
    _RIGHT_EDGE = "right"

    def __init__(
        self, name: str, templates: Mapping[str, Template], variables: MutableMapping[str, Any]
    ) -> None:
        self.name = name
        self.templates = templates
        self.student_id = normalise_id(variables.get(ID_VARIABLE))
        self.records: dict[str, dict[str, Any]] = {}
        self._variables = variables
        self._questions: dict[str, Question] = {}

    def question(self, key: str) -> Question:
        """This student's version of a question."""
        if key not in self.templates:
            raise ValueError(f"{self.name} has no {key!r}; it has {', '.join(self.templates)}")
        if key not in self._questions:
            self._questions[key] = self.templates[key].for_student(self.name, self.student_id)
        return self._questions[key]

    def given(self, key: str) -> SimpleNamespace:
        """Show the student's numbers for a question, and return them as attributes."""
        givens = self.question(key).givens
        rows = [(f"`{key}.{name}`", brief(x.value, 400), x.about) for name, x in givens.items()]
        Box("note", "Your numbers", rows).show()
        return SimpleNamespace(**{name: private_copy(x.value) for name, x in givens.items()})

    def check(self, key: str) -> None:
        """Check the answers to a question. Only under nbgrader does a wrong one raise an error."""
        question = self.question(key)
        if not question.answers:
            raise ValueError(f"{key} of {self.name} asks for nothing that can be checked")
        if normalise_id(self._variables.get(ID_VARIABLE)) != self.student_id:
            verdicts = [Verdict("wrong", ID_CHANGED)]
        else:
            for name in question.answers:
                if isinstance(self._variables.get(name), Iterator):
                    self._variables[name] = settled(self._variables[name])
            verdicts = question.judge(self._variables)
        status = self._report(key, verdicts, hidden=False)
        if status != "right" and os.environ.get("NBGRADER_EXECUTION"):
            raise CheckFailed(f"{key} is {self._HEADINGS[status]}")

    def hidden(self, key: str, name: str, cases: Sequence[Any], expected: Any = None) -> None:
        """Try a function on further cases, in a hidden test; say nothing unless it fails.

        `expected` is needed only where the visible check lists its results.
        """
        answer = self._function(key, name).on_cases(cases, expected)
        verdict = answer.judge_unseen(self._variables.get(name))
        if verdict.status != "right":
            self._report(key, [verdict], hidden=True)
            raise CheckFailed(f"{key} fails a hidden test")

    def _function(self, key: str, name: str) -> Function:
        answer = self.question(key).answers.get(name)
        if not isinstance(answer, Function):
            raise ValueError(f"{key} of {self.name} asks for no function called {name!r}")
        return answer

    def _report(self, key: str, verdicts: list[Verdict], hidden: bool) -> Status:
        seen = {verdict.status for verdict in verdicts}
        status: Status = "wrong" if "wrong" in seen else "right"
        if status == "right" and "unanswered" in seen:
            status = "unanswered"
        self.records[key] = {
            "format": 1,
            "assignment": self.name,
            "question": key,
            "student_id": self.student_id,
            "status": status,
            "mistakes": list(dict.fromkeys(v.mistake for v in verdicts if v.mistake)),
            "message": "\n".join(verdict.message for verdict in verdicts),
            "hidden": hidden,
        }
        words = "partly done" if seen == {"right", "unanswered"} else self._HEADINGS[status]
        rows = [(MARKS[verdict.status], verdict.message) for verdict in verdicts]
        edge = self._RIGHT_EDGE if status == "right" else status
        Box(edge, f"{_label(key)}: {words}", rows, self.records[key]).show()
        return status

    def summary(self) -> None:
        """Show what is done and what is left, as of each question's latest check."""
        rows, earned, checked, by_hand = [], 0.0, 0.0, 0.0
        for key, template in self.templates.items():
            if template.fill is None:
                mark, words = "✎", "written: not checked here"
                by_hand += template.points
            else:
                status = self.records.get(key, {}).get("status", "unanswered")
                mark, words = MARKS[status], self._HEADINGS[status]
                checked += template.points
                earned += template.points * (status == "right")
            rows.append((mark, _label(key), template.title, f"{template.points:g} points", words))
        heading = self._TOTAL.format(earned, checked)
        if by_hand:
            heading += f"; {by_hand:g} more are for written work"
        Box(self._RIGHT_EDGE if earned == checked else "note", heading, rows).show()


class SealedSheet(Sheet):
    """A sheet that holds no answers, and so can speak only of their form."""

    _HEADINGS = Sheet._HEADINGS | {
        "right": "ready to hand in (whether it is right is not checked here)",
        "wrong": "not ready to hand in",
    }
    _TOTAL = "Answers worth {:g} of {:g} points are ready to hand in"
    _RIGHT_EDGE = "note"


def _label(key: str) -> str:
    return f"Question {key[1:]}" if key[:1] == "q" and key[1:2].isdigit() else key


def open_sheet(assignment: str, *, sealed: bool = False) -> Sheet:
    """Open an assignment for the student whose ``STUDENT_ID`` is set in the calling notebook.

    Its checks are in ``<assignment>_checks.py``, beside the notebook. A notebook of the course
    that has been moved away from that file uses the installed copy. ``mg1 release --sealed``
    sets `sealed`, and hands out ``<assignment>_sealed.json`` in place of the checks.
    """
    file_in = sealed_file if sealed else checks_file
    path = next((p for f in _folders(assignment) if (p := file_in(f, assignment)).is_file()), None)
    if path is None:
        name = file_in(Path(), assignment)
        raise FileNotFoundError(f"{name} is missing: keep it in the notebook's folder")
    kind, load = (SealedSheet, load_sealed) if sealed else (Sheet, load_questions)
    sheet = kind(assignment, load(path), sys._getframe(1).f_globals)
    if sheet.student_id:
        Box("note", f"These are the numbers for the ID `{sheet.student_id}`.").show()
    elif sealed:
        Box("wrong", "No ID: type yours in the cell above, and run both cells again.").show()
    else:
        advice = "If this work will be graded, type your ID in the cell above and run both again."
        Box("note", "No ID: these are the worked solution's numbers.", [(advice,)]).show()
    return sheet


def _folders(assignment: str) -> Iterator[Path]:
    yield Path.cwd()
    with suppress(FileNotFoundError):  # the library can be installed without the notebooks
        yield from (shipped_root() / part / assignment for part in ("solutions", "exercises"))
