"""``mg1 grade``: grade a folder or a zip of submissions."""

import argparse
import math
import os
import sys
from collections.abc import Callable
from pathlib import Path

import psutil

from mg1.authoring.assignments import find_assignments
from mg1.errors import CourseError
from mg1.grading.assignment import Assignment
from mg1.grading.batch import grade_class
from mg1.grading.files import MEGABYTE
from mg1.grading.reports import write_reports
from mg1.grading.rows import Row
from mg1.grading.runner import Limits
from mg1.grading.store import INDEX, open_store
from mg1.grading.submissions import find_submissions


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of ``mg1 grade``."""
    parser.epilog = "Students' code runs with your rights: docs/grading.md says how to contain it."
    add = parser.add_argument
    add("assignment", metavar="ASSIGNMENT", help="a name such as 01_pk_mean, or just 01")
    add(
        "submissions",
        type=Path,
        metavar="SUBMISSIONS",
        help="a folder of students' folders or notebooks, or the zip from Canvas or Moodle",
    )
    add("--out", type=Path, required=True, metavar="DIR", help="where the results go")
    add("--source", type=Path, metavar="DIR", help="the folder of your own assignments")
    add(
        "--jobs",
        type=_positive(int),
        metavar="N",
        help="submissions to run at once (default: one for each core, if memory allows)",
    )
    add(
        "--timeout",
        type=_positive(float),
        default=30,
        metavar="SECONDS",
        help="the time limit for one cell (default: 30)",
    )
    add(
        "--memory",
        type=_positive(int),
        default=2000,
        metavar="MB",
        help="the memory limit for one submission (default: 2000)",
    )
    add("--force", action="store_true", help="run even the submissions that have not changed")


def run(args: argparse.Namespace) -> int:
    """Grade the class, or carry on from where an earlier run stopped."""
    (folder,) = find_assignments(args.source, [args.assignment])
    _require_apart(args.submissions, args.out, folder)
    assignment = Assignment(folder)
    submissions = find_submissions(args.submissions, assignment, _warn)
    limits = Limits(args.timeout, args.memory * MEGABYTE)
    jobs = args.jobs or _default_jobs(limits)
    with open_store(args.out.resolve(), assignment.name) as store:
        try:
            ran = grade_class(submissions, assignment, store, limits, jobs, args.force, _warn)
        except KeyboardInterrupt:
            _warn("mg1 grade: interrupted; the same command carries on from here")
            return 130
        rows = write_reports(store)
    unchanged = sum(submission.notebook is not None for submission in submissions) - ran
    print(f"Submissions: {len(rows)} ({ran} run now, {unchanged} graded before).")
    describe(rows, args.out)
    return 0


def describe(rows: list[Row], out: Path) -> None:
    """Say where the reports are, and what is left for the instructor to do."""
    print(f"Wrote grades.csv, summary.html and the feedback pages in {out}.")
    if flagged := sum(bool(row.notes) for row in rows):
        print(f"With a status to look at: {flagged}.")
    if unmarked := sum(len(row.unmarked) for row in rows):
        place = f'"{out}"' if " " in str(out) else out
        print(f"Written answers to mark: {unmarked}. Run: mg1 mark {place}")


def _require_apart(submissions: Path, out: Path, source: Path) -> None:
    for name, other in (("submissions", submissions), ("assignment", source)):
        if _is_within(out, other) or _is_within(other, out):
            raise CourseError(f"--out {out} overlaps the {name} in {other}; give a separate folder")
    if (submissions / INDEX).exists():
        raise CourseError(f"{submissions} holds the results of grading, not submissions")


def _is_within(inner: Path, outer: Path) -> bool:
    # Comparing the files, not their names, sees through links and differences of case.
    places = [inner.resolve(), *inner.resolve().parents]
    return outer.exists() and any(place.exists() and place.samefile(outer) for place in places)


def _default_jobs(limits: Limits) -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(1, min(cores or 1, int(psutil.virtual_memory().total // limits.memory) - 1))


def _positive(kind: type[int] | type[float]) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not 0 < kind(text) < math.inf:
            raise argparse.ArgumentTypeError(f"must be more than 0, not {text}")
        return kind(text)

    return number


def _warn(message: str) -> None:
    print(message, file=sys.stderr)
