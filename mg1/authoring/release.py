"""``mg1 release``: write a bundle for students, with no solution and no hidden test in it."""

import argparse
import io
import json
import zipfile
from importlib import metadata
from pathlib import Path

from mg1.authoring.assignments import find_assignments
from mg1.authoring.generate import student_files
from mg1.errors import CourseError
from mg1.material import visible_files, write_whole
from qlib.course.material import shipped_root

DISTRIBUTION = "mg1-course"
STUDENT_PAGES = ("studying", "formulas", "glossary", "topics", "traces", "accuracy")

README = """\
# The M/G/1 queue

The lectures of the course, and these assignments:

{assignments}

You need Python 3.11 or newer. Open a terminal in this folder, and type:

```sh
pip install uv
uv run mg1 start
```

This opens JupyterLab on your own copy of the notebooks. The same command brings you back to it.

In an assignment, type your student ID in the first code cell: your numbers depend on it. When you
have finished, choose *Kernel ▸ Restart Kernel and Run All Cells*, read the summary at the end,
save, and hand in that one `.ipynb` file.
"""

PROJECT = """\
[build-system]
requires = ["hatchling>=1.26,<2"]
build-backend = "hatchling.build"

[project]
name = "{name}"
version = "{version}"
requires-python = "{python}"
dependencies = {dependencies}

[project.scripts]
mg1 = "mg1.cli:main"

[tool.hatch.build.targets.wheel]
only-include = ["qlib", "mg1", "lectures", "exercises", "docs"]
dev-mode-dirs = ["."]

[tool.hatch.build.targets.wheel.sources]
lectures = "qlib/_material/lectures"
exercises = "qlib/_material/exercises"
docs = "qlib/_material/docs"

[tool.hatch.build.targets.wheel.shared-data]
"mg1/deck_keys.json" = "share/jupyter/lab/settings/overrides.d/mg1-course.json"
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of ``mg1 release``."""
    parser.add_argument("out", type=Path, metavar="OUT", help="a new folder, or a new .zip file")
    parser.add_argument(
        "names",
        nargs="*",
        metavar="ASSIGNMENT",
        help="a name such as 01_pk_mean, or just 01 (default: all of them)",
    )
    parser.add_argument(
        "--source",
        type=Path,
        metavar="DIR",
        help="also take your own assignments, kept in DIR/NAME/NAME.ipynb",
    )


def run(args: argparse.Namespace) -> None:
    """Write the bundle. Nothing is written unless every assignment is in order."""
    out: Path = args.out
    # Anything already there would be handed out too, or lost.
    if out.exists() and not (out.is_dir() and not any(out.iterdir())):
        raise CourseError(f"{out} already exists; remove it, or choose another name")
    chosen = find_assignments(args.source, args.names)
    files = _bundle(chosen)
    if out.suffix.lower() == ".zip":
        packed = io.BytesIO()
        with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in files.items():
                archive.writestr(f"{out.stem}/{name}", content)
        write_whole(out, packed.getvalue())
    else:
        for name, content in files.items():
            write_whole(out / name, content)
    print(f"Wrote {out}, with the lectures and {', '.join(folder.name for folder in chosen)}.")


def _bundle(assignments: list[Path]) -> dict[str, bytes]:
    root, packages = shipped_root(), Path(__file__).resolve().parents[2]
    listed = "\n".join(f"- `exercises/{folder.name}`" for folder in assignments)
    files = {
        "README.md": README.format(assignments=listed).encode("utf-8"),
        "pyproject.toml": _project().encode("utf-8"),
    }
    for path in [*visible_files(packages / "qlib"), *visible_files(packages / "mg1")]:
        # An installed wheel keeps the solutions inside the package.
        if path.relative_to(packages).parts[1] != "_material":
            files[path.relative_to(packages).as_posix()] = path.read_bytes()
    if licence := metadata.distribution(DISTRIBUTION).read_text("licenses/LICENSE"):
        files["LICENSE"] = licence.encode("utf-8")
    pages = [path for path in visible_files(root / "docs") if path.stem in STUDENT_PAGES]
    for path in [*visible_files(root / "lectures"), *pages]:
        files[path.relative_to(root).as_posix()] = path.read_bytes()
    for folder in assignments:
        for name, content in student_files(folder).items():
            files[f"exercises/{folder.name}/{name}"] = content
    return files


def _project() -> str:
    """Describe the bundle from the installed metadata, since a wheel has no pyproject.toml."""
    about = metadata.metadata(DISTRIBUTION)
    needed = [line for line in metadata.requires(DISTRIBUTION) or [] if "extra ==" not in line]
    return PROJECT.format(
        name=DISTRIBUTION,
        version=about["Version"],
        python=about["Requires-Python"],
        dependencies=json.dumps(needed, indent=4),
    )
