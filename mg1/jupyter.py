"""Start JupyterLab, for the commands that open a browser."""

import argparse
import os
from collections.abc import Mapping
from pathlib import Path


def pass_options_on(parser: argparse.ArgumentParser) -> None:
    """Have the options that follow a command's folder collected in ``args.passed_on``."""
    parser.epilog = "Options after DIR go to JupyterLab, for example --no-browser --port 8890."
    parser.set_defaults(passed_on=[])


def prepend_path(variable: str, folder: Path) -> None:
    """Put `folder` first in one of Jupyter's search paths."""
    os.environ[variable] = os.pathsep.join(filter(None, [str(folder), os.environ.get(variable)]))


def launch_lab(
    folder: Path, page: str, passed_on: list[str], settings: Mapping[str, str] | None = None
) -> None:
    """Serve `folder`, opening at `page`, until the user stops it. Their own options win."""
    from jupyterlab.labapp import LabApp  # slow to import

    options = {"ServerApp.root_dir": folder, "LabApp.default_url": page, **(settings or {})}
    given = " ".join(passed_on)
    argv = [f"--{name}={value}" for name, value in options.items() if name not in given]
    if hasattr(os, "geteuid") and os.geteuid() == 0 and "allow-root" not in given:
        argv.append("--allow-root")  # a container often has no other user
    # A "python3" kernel that the user registered for another project would not have qlib.
    os.environ.setdefault("JUPYTER_PREFER_ENV_PATH", "1")
    LabApp.launch_instance([*argv, *passed_on])
