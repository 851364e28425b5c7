"""`python -m epi_dash` is the `epi-dash` command."""

import sys

from epi_dash.cli import main

if __name__ == "__main__":
    sys.exit(main())
