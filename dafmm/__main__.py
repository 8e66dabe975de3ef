"""`python -m dafmm`."""

import sys

from dafmm._cli import main

if __name__ == "__main__":
    sys.exit(main())
