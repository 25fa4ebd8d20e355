"""`python -m ncpc`."""

import sys

from ncpc.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
