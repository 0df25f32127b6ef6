"""Results go to standard output. Progress, warnings and errors go to standard error."""

import io
import json
import math
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import TYPE_CHECKING, Any

from switchmor.errors import SwitchmorWarning

if TYPE_CHECKING:
    from switchmor.report.summary import Summary

# Where standard error is a log and no terminal, progress takes at most one line this often.
LOG_SECONDS = 5.0

# What the running command has said in warnings and notes so far.
notes: list[str] = []


@contextmanager
def session() -> Iterator[None]:
    """Show warnings as single lines, and let no name fail to print."""
    notes.clear()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.simplefilter("always", SwitchmorWarning)
        warnings.showwarning = lambda message, *_, **__: warning(str(message))
        yield


def say(text: str) -> None:
    """Write to standard error."""
    # Whole lines in one write: under a spinner, Rich would read an unfinished one as markup.
    sys.stderr.write("".join(f"{_printable(line)}\n" for line in text.split("\n")))


def warning(text: str) -> None:
    """Tell the user, once, about something that may change the answer."""
    _remark("warning", text)


def note(text: str) -> None:
    """Tell the user, once, about something that cannot change the answer."""
    _remark("note", text)


def _remark(kind: str, text: str) -> None:
    if text not in notes:
        notes.append(text)
        say(f"{kind}: {text}")


@contextmanager
def working(task: str, *, animate: bool = True) -> Iterator[Callable[[str], None]]:
    """Give a progress callback: one changing line on a terminal, and otherwise a sparse log."""
    with _spinner(task) if animate and sys.stderr.isatty() else nullcontext(_log()) as display:
        yield lambda line: display(line if line.startswith(task) else f"{task}: {line}")


@contextmanager
def _spinner(task: str) -> Iterator[Callable[[str], None]]:
    from rich.console import Console
    from rich.live import Live
    from rich.spinner import Spinner
    from rich.text import Text

    spinner = Spinner("line", Text(task))
    # The file is named, since Live replaces sys.stderr to keep notes above the spinner.
    with Live(spinner, console=Console(file=sys.stderr), transient=True, redirect_stdout=False):
        yield lambda line: spinner.update(text=Text(_printable(line)))


def _log() -> Callable[[str], None]:
    last = time.monotonic()

    def log(line: str) -> None:
        nonlocal last
        if time.monotonic() >= last + LOG_SECONDS:
            last = time.monotonic()
            say(line)

    return log


def show(summary: "Summary") -> None:
    """Print a summary for people."""
    blocks = [
        aligned([[f"{label}:", text] for label, text in summary.facts.items()], text_columns=2),
        aligned([summary.header, *summary.rows]) if summary.rows else [],
        list(map(_printable, summary.remarks)),
        list(map(_printable, summary.details.splitlines())),
    ]
    print("\n\n".join("\n".join(lines) for lines in blocks if lines))


def show_json(data: dict[str, Any]) -> None:
    """Print one JSON object, with the notes. A number that is not finite becomes null."""
    all_notes = list(dict.fromkeys([*data.get("notes", ()), *notes]))
    print(json.dumps(_finite(data | {"notes": all_notes}), allow_nan=False))


def aligned(rows: Sequence[Sequence[str]], text_columns: int = 1) -> list[str]:
    """Return the lines of a table, with text flush left and numbers flush right."""
    from rich.cells import cell_len

    cells = [[_printable(cell) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]

    def padded(cell: str, column: int) -> str:
        space = " " * (widths[column] - cell_len(cell))
        return cell + space if column < text_columns else space + cell

    return ["  ".join(padded(cell, k) for k, cell in enumerate(row)).rstrip() for row in cells]


def _printable(text: str) -> str:
    """Spell out control characters, which in a name could steer the terminal."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_finite, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value
