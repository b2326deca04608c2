"""``mg1 start``: refresh the work folder and open JupyterLab on the first lecture."""

import argparse
from pathlib import Path

from mg1.jupyter import launch_lab, pass_options_on, prepend_path
from mg1.material import is_checkout, notebooks
from mg1.workfolder import refresh
from qlib.course.material import shipped_root

# Jupyter settings that turn nbgrader off, for this server alone.
WITHOUT_NBGRADER = Path(__file__).with_name("without_nbgrader")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of ``mg1 start``."""
    parser.add_argument(
        "folder",
        nargs="?",
        type=Path,
        metavar="DIR",
        help="your work folder (default: work/ in the checkout, or else ~/mg1-work)",
    )
    pass_options_on(parser)


def run(args: argparse.Namespace) -> None:
    """Serve the work folder until the learner stops JupyterLab."""
    root = shipped_root()
    default = root / "work" if is_checkout(root) else Path.home() / "mg1-work"
    folder = refresh(args.folder or default)
    first = notebooks(root, "lectures")[0].relative_to(root).as_posix()
    prepend_path("JUPYTER_CONFIG_PATH", WITHOUT_NBGRADER)
    print("Starting JupyterLab. To stop it, press Ctrl+C twice here.", flush=True)
    launch_lab(folder, f"/lab/tree/{first}", args.passed_on)
