"""Write what people read: the table of grades, the feedback pages and the class summary."""

import csv
import io
import re

from jinja2 import Environment, PackageLoader, StrictUndefined

from mg1.grading.markup import student_html, teacher_html
from mg1.grading.rows import Row, collect_rows
from mg1.grading.store import Store
from mg1.grading.summary import Summary
from mg1.material import write_whole

_PAGES = Environment(
    loader=PackageLoader("mg1.grading"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_PAGES.filters |= {
    "number": lambda value: f"{round(value, 2):g}",
    "teacher_html": teacher_html,
    "student_html": lambda text: student_html(text, {}),
}


def write_reports(store: Store) -> list[Row]:
    """Write every report afresh, with the marks as they now stand."""
    rows, index, folder = collect_rows(store), store.index, store.folder
    common = {"assignment": index.assignment, "points": index.points, "titles": index.titles}
    for key in set(index.files) - {row.entry.key for row in rows}:
        (folder / "feedback" / f"{key}.html").unlink(missing_ok=True)
    for row in rows:
        write_whole(
            folder / "feedback" / f"{row.entry.key}.html", _page("feedback", row=row, **common)
        )
    summary = Summary(rows, index.points)
    write_whole(folder / "summary.png", summary.picture())
    write_whole(folder / "summary.html", _page("summary", rows=rows, summary=summary, **common))
    write_whole(folder / "grades.csv", _table(rows, index.points))
    return rows


def _page(template: str, **values: object) -> bytes:
    page = _PAGES.get_template(f"{template}.html").render(**values)
    return page.encode("utf-8", errors="replace")


def _table(rows: list[Row], points: dict[str, float]) -> bytes:
    text = io.StringIO()
    table = csv.writer(text)
    table.writerow(["student", "score", "max_score", "status", *map(_as_text, points)])
    for row in rows:
        totals = map(_as_number, (row.total, sum(points.values())))
        scores = (_as_number(score.points) for score in row.scores.values())
        table.writerow([_as_text(row.entry.student), *totals, _as_text(row.status), *scores])
    # Excel takes a file for UTF-8 only if it starts with a byte-order mark.
    return text.getvalue().encode("utf-8-sig", errors="replace")


def _as_number(points: float | None) -> str:
    return "" if points is None else f"{points:.10g}"


def _as_text(text: str) -> str:
    """Defuse a formula, also after a semicolon, where Excel splits fields in many countries."""
    return re.sub(r"""(^|[;\t\r\n])(?=[\s"]*[-=+@])""", r"\1'", text)
