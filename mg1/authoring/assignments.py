"""Find the sources of assignments: the course's, and an instructor's own."""

from pathlib import Path

from mg1.errors import CourseError
from mg1.material import notebooks
from qlib.course.material import shipped_root


def find_assignments(source: Path | None, names: list[str]) -> list[Path]:
    """Return the folders of the named assignments, or of all if none is named.

    An instructor's own, in `source`, replaces one of the course's with the same name.
    """
    found = _folders_in(shipped_root() / "solutions")
    if source is not None:
        own = _folders_in(source.resolve())
        if not own:
            raise CourseError(f"{source} holds no assignment; each is a folder NAME/NAME.ipynb")
        found |= own
    if not found:
        raise CourseError("this copy has no solutions to make exercises from; give --source DIR")
    return _choose(found, names)


def _folders_in(source: Path) -> dict[str, Path]:
    paths = notebooks(source.parent, source.name)
    return {path.parent.name: path.parent for path in paths if path.parent.parent == source}


def _choose(assignments: dict[str, Path], names: list[str]) -> list[Path]:
    chosen = set() if names else set(assignments)
    for name in names:
        numbered = [known for known in assignments if known.partition("_")[0] == name]
        matches = [name] if name in assignments else numbered
        if len(matches) != 1:
            known = ", ".join(matches or assignments)
            raise CourseError(f"{name!r} does not name one assignment; choose from {known}")
        chosen.update(matches)
    return [assignments[name] for name in sorted(chosen)]
