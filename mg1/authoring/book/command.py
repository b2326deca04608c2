"""``mg1 book``: build the website with Sphinx, and open it."""

import argparse
import subprocess
import sys
import webbrowser
from importlib.util import find_spec
from pathlib import Path

from mg1.errors import CourseError
from qlib.course.material import shipped_root

NEEDED = ("sphinx", "myst_nb", "sphinx_book_theme", "sphinx-mathjax-offline", "bs4")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of ``mg1 book``."""
    parser.add_argument(
        "folder", nargs="?", type=Path, metavar="DIR", help="where to write it (default: site/)"
    )
    parser.add_argument(
        "--draft", action="store_true", help="draw only a few pictures for each lab, to be quick"
    )
    parser.add_argument("--no-open", action="store_true", help="do not open a browser")


def run(args: argparse.Namespace) -> None:
    """Build the book. Any warning or broken link fails the build."""
    root = _sources()
    if not all(map(find_spec, NEEDED)):
        raise CourseError(
            f"the book needs Sphinx, which the course does not install. In {root}, type "
            "`uv run --group docs mg1 book`, or else `pip install --group docs` (pip 25.1 or "
            "later) and this command again"
        )
    site = (args.folder or root / "site").resolve()
    if site.exists() and any(site.iterdir()) and not (site / ".doctrees").is_dir():
        raise CourseError(f"{site} holds other files; give a new or empty folder")
    print("Building the book. The first time, drawing its labs takes a few minutes.", flush=True)
    options = ["-q", "-W", "--keep-going", "-D", f"draft_labs={args.draft:d}", "-c", "docs"]
    sphinx = [sys.executable, "-m", "sphinx", *options, ".", str(site)]
    if subprocess.run(sphinx, cwd=root).returncode:
        raise CourseError("the book was not built cleanly; see the messages above")
    front = (site / "index.html").as_uri()
    print(f"The book is at {front}")
    if not args.no_open:
        webbrowser.open(front)


def _sources() -> Path:
    # An installed copy lacks the README, so it builds the checkout in which it is run.
    for root in shipped_root(), Path.cwd():
        if all((root / name).is_file() for name in ("README.md", "docs/_site/course_site.py")):
            return root
    raise CourseError("the book is built from the course's sources; run this in a checkout")
