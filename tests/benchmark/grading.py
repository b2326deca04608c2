"""Time ``mg1 grade`` beside plain ``nbgrader autograde``, on the same class in the same run."""

import copy
import csv
import os
import random
import shutil
import subprocess
import sys
import sysconfig
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import nbformat
from measuring import TARGETS, size
from nbgrader.api import Gradebook
from nbgrader.utils import is_solution

from mg1.authoring.generate import SOLUTION_TAG, student_files
from qlib.course.material import shipped_root

ASSIGNMENT = "01_pk_mean"


def write_class(source, course, students):
    """Make an nbgrader course in which each student has an ID and skips a fifth of the answers."""
    name, chance = source.name, random.Random(1)
    worked = nbformat.read(source / f"{name}.ipynb", 4)
    worked.cells = [c for c in worked.cells if SOLUTION_TAG not in c.metadata.get("tags", [])]
    shutil.copytree(source, course / "source" / name)
    nbformat.write(worked, course / "source" / name / f"{name}.ipynb")
    blank = nbformat.reads(student_files(source)[f"{name}.ipynb"].decode("utf-8"), 4)
    for number in range(students):
        notebook = copy.deepcopy(blank)
        for cell, solution in zip(notebook.cells, worked.cells, strict=True):
            cell.source = cell.source.replace('STUDENT_ID = ""', f'STUDENT_ID = "s{number}"')
            if is_solution(cell) and chance.random() < 0.8:
                cell.source = solution.source
        folder = course / "submitted" / f"s{number:03}" / name
        folder.mkdir(parents=True)
        nbformat.write(notebook, folder / f"{name}.ipynb")


def timed(course, *words):
    """Run a module as a user would, and return the seconds that it took."""
    # nbgrader finds `alembic` and its kernel's `python` on the PATH.
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    environment = os.environ | {"PATH": path}
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-m", *words], cwd=course, env=environment, capture_output=True
    )
    if done.returncode:
        raise RuntimeError(done.stderr.decode(errors="replace"))
    return time.perf_counter() - start


def disagreements(course, name):
    with (course / "out" / "grades.csv").open(encoding="utf-8-sig", newline="") as table:
        ours = {row["student"]: row for row in csv.DictReader(table)}
    with Gradebook(f"sqlite:///{course / 'gradebook.db'}") as book:
        theirs = {
            entry.student.id: {grade.name: grade.score for grade in entry.grades}
            for entry in book.notebook_submissions(name, name)
        }
    return sorted(ours.keys() ^ theirs.keys()) or [
        f"{student} {question}"
        for student, scores in theirs.items()
        for question, score in scores.items()
        if float(ours[student][question] or 0) != score
    ]


def whole_class():
    students = size(100, 2)
    with TemporaryDirectory() as folder:
        course = Path(folder)
        write_class(shipped_root() / "solutions" / ASSIGNMENT, course, students)
        timed(course, "nbgrader", "generate_assignment", ASSIGNMENT)
        plain = timed(course, "nbgrader", "autograde", ASSIGNMENT)
        grade = ("mg1", "grade", ASSIGNMENT, "submitted", "--out", "out", "--sandbox", "require")
        ours, again = timed(course, *grade), timed(course, *grade)
        if differing := disagreements(course, ASSIGNMENT):
            raise RuntimeError(f"The scores differ: {', '.join(differing)}")
    work = f"Grading {students} copies of `{ASSIGNMENT}`: speed over `nbgrader autograde`"
    detail = f"{ours:.0f} s against {plain:.0f} s, with equal scores; {again:.0f} s when run again"
    result = "aim met" if plain / ours >= 3 else "**aim missed**"
    yield TARGETS, [work, f"**{plain / ours:.2f}** ({detail})", "", "3", result]
