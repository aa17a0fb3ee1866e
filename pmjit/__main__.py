"""`python -m pmjit`."""

import sys

from pmjit.cli import main

if __name__ == "__main__":
    sys.exit(main())
