"""``python -m switchmor`` is the ``switchmor`` command."""

import sys

from switchmor.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
