"""Where the course's notebooks are: in a checkout, a student bundle or an installed wheel."""

from pathlib import Path


def shipped_root() -> Path:
    """Return the folder with the ``lectures/`` that came with this copy of ``qlib``.

    ``exercises/``, ``solutions/`` and ``docs/`` are beside it, except that a student bundle
    has no solutions.
    """
    package = Path(__file__).resolve().parents[1]
    # A wheel keeps the notebooks inside the package; a checkout keeps them beside it.
    for root in (package / "_material", package.parent):
        if (root / "lectures").is_dir():
            return root
    raise FileNotFoundError(f"the notebooks are missing from {package}; install the course again")
