"""Call other programs, and the Python of other environments."""

import os
import subprocess

# Runs notebooks with the interpreter that is given this script, and prints the text that they show.
RUN_NOTEBOOKS = """
import pathlib, sys, nbformat
from mg1.authoring.execute import execute
for path in map(pathlib.Path, sys.argv[1:]):
    notebook = nbformat.read(path, 4)
    execute(notebook, path.parent)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    print(ascii([output.get("text") for output in outputs]))
"""


def call(*command, cwd=None, **variables):
    """Run a command that must succeed, with these variables set, and return what it prints."""
    done = subprocess.run(command, cwd=cwd, env=os.environ | variables, capture_output=True)
    assert done.returncode == 0, (done.stdout + done.stderr).decode(errors="replace")
    return done.stdout.decode(errors="replace")


def commands_of(environment):
    """The folder of a virtual environment's commands."""
    return environment / ("Scripts" if os.name == "nt" else "bin")
