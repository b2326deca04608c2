"""One row for each submission: its scores, and a status that says what happened."""

from collections import defaultdict
from dataclasses import dataclass

from mg1.errors import CourseError
from mg1.grading.gradebook import Score
from mg1.grading.results import Result
from mg1.grading.store import Entry, Store


@dataclass
class Row:
    """A submission's line in the reports. It has no `result` if there was nothing to run."""

    entry: Entry
    result: Result | None
    scores: dict[str, Score]
    comments: dict[str, str]
    notes: list[str]

    @property
    def total(self) -> float:
        return sum(score.points or 0 for score in self.scores.values())

    @property
    def unmarked(self) -> list[str]:
        return [name for name, score in self.scores.items() if score.points is None]

    @property
    def status(self) -> str:
        waiting = [f"to mark: {' '.join(self.unmarked)}"] if self.unmarked else []
        return "; ".join((self.notes or ["ok"]) + waiting)


def collect_rows(store: Store) -> list[Row]:
    """Read the stored results and the gradebook's latest marks."""
    if store.index.entries is None:
        raise CourseError(f"grading into {store.folder} was interrupted; run `mg1 grade` again")
    rows = [_row(store, entry) for entry in store.index.entries]
    holders: dict[str, dict[str, None]] = defaultdict(dict)
    for row in rows:
        for student_id in row.result.ids if row.result else ():
            holders[student_id][row.entry.student] = None
    for row in rows:
        if row.result:
            row.notes += _id_notes(row.entry.student, row.result.ids, holders)
    return rows


def _row(store: Store, entry: Entry) -> Row:
    points = store.index.points
    if not entry.graded:
        return Row(entry, None, dict.fromkeys(points, Score(0.0)), {}, list(entry.notes))
    _, result = store.load(entry.key)
    if result is None:
        raise CourseError(f"the result of {entry.student} is missing; run `mg1 grade` again")
    scores, comments = store.book.marks(entry.key)
    notes = result.notes + entry.notes
    if changed := [name for name in points if scores[name].needs_review]:
        notes.append(f"changed since it was marked: {' '.join(changed)}")
    if above := [name for name in points if (scores[name].points or 0) > points[name]]:
        notes.append(f"above the maximum: {' '.join(above)}")
    return Row(entry, result, {name: scores[name] for name in points}, comments, notes)


def _id_notes(student: str, ids: list[str], holders: dict[str, dict[str, None]]) -> list[str]:
    notes = []
    if ids[:1] == [""]:
        notes.append("no ID: graded on the default numbers")
    if len(ids) > 1:
        notes.append("ID differs between the first cell and the checks")
    others = [name for held in ids if held for name in holders[held] if name != student]
    if others := list(dict.fromkeys(others)):
        more = f" and {len(others) - 3} more" if len(others) > 3 else ""
        notes.append(f"shared ID: with {', '.join(others[:3])}{more}")
    return notes
