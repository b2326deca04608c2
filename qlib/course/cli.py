"""Where an ``mg1`` script that was installed from version 1.0 looks for the command."""

import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command in a process of its own, since ``qlib`` does not import it."""
    words = sys.argv[1:] if argv is None else argv
    command = subprocess.Popen([sys.executable, "-P", "-m", "mg1", *words])
    while command.returncode is None:
        with suppress(KeyboardInterrupt):  # the command gets it too, and decides
            command.wait()
    return command.returncode


if __name__ == "__main__":
    sys.exit(main())
