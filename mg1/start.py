"""``mg1 start``: refresh the work folder and open JupyterLab on the first lecture."""

import argparse
import os
from pathlib import Path

from mg1.material import is_checkout, notebooks
from mg1.workfolder import refresh
from qlib.course.material import shipped_root


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of ``mg1 start``."""
    parser.add_argument(
        "folder",
        nargs="?",
        type=Path,
        metavar="DIR",
        help="your work folder (default: work/ in the checkout, or else ~/mg1-work)",
    )
    parser.epilog = "Options after DIR go to JupyterLab, for example --no-browser --port 8890."
    parser.set_defaults(passed_on=[])


def run(args: argparse.Namespace) -> None:
    """Serve the work folder until the learner stops JupyterLab."""
    root = shipped_root()
    default = root / "work" if is_checkout(root) else Path.home() / "mg1-work"
    folder = refresh(args.folder or default)
    first = notebooks(root, "lectures")[0].relative_to(root).as_posix()
    options = {"ServerApp.root_dir": folder, "LabApp.default_url": f"/lab/tree/{first}"}
    given = " ".join(args.passed_on)
    argv = [f"--{name}={value}" for name, value in options.items() if name not in given]
    if hasattr(os, "geteuid") and os.geteuid() == 0 and "allow-root" not in given:
        argv.append("--allow-root")  # a container often has no other user
    # A "python3" kernel that the user registered for another project would not have qlib.
    os.environ.setdefault("JUPYTER_PREFER_ENV_PATH", "1")
    print("Starting JupyterLab. To stop it, press Ctrl+C twice here.", flush=True)

    from jupyterlab.labapp import LabApp

    LabApp.launch_instance([*argv, *args.passed_on])
