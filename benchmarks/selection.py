"""The command line of a script that prints a table with a row for each name."""

import argparse
from pathlib import Path


def chosen(description, noun, names):
    """Return the names that the command line asks for, by default all, and the data folder."""
    parser = argparse.ArgumentParser(description=description.splitlines()[0])
    parser.add_argument(
        "names", nargs="*", metavar=noun.upper(), help=f"any of: {', '.join(names)}"
    )
    default = Path(__file__).resolve().parents[2] / "shared/data"
    parser.add_argument("--data", type=Path, default=default, help="holds the public models")
    options = parser.parse_args()
    if unknown := set(options.names) - set(names):
        parser.error(f"unknown {noun}s: {', '.join(sorted(unknown))}")
    return options.names or list(names), options.data
