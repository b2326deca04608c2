"""``python -m mg1`` is the ``mg1`` command."""

import sys

from mg1.cli import main

if __name__ == "__main__":
    sys.exit(main())
