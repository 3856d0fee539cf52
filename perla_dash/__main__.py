"""`python -m perla_dash` is the `perla-dash` command."""

import sys

from perla_dash.cli import main

if __name__ == "__main__":
    sys.exit(main())
