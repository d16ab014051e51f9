"""Run the command line as ``python -m scrcox``."""

import sys

from scrcox.cli import main

if __name__ == "__main__":
    sys.exit(main())
