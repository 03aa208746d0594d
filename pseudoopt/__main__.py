"""`python -m pseudoopt` runs the command."""

import sys

from pseudoopt.cli import main

if __name__ == "__main__":
    sys.exit(main())
