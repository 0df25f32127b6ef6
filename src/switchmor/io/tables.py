"""Read a table as spreadsheets and people save it, or say which cell leaves a doubt."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from switchmor.arrays import Array
from switchmor.errors import InvalidValueError
from switchmor.text import PathLike, as_path, read_text

# Enough for several million rows.
MAX_TABLE_BYTES = 256 << 20
MAX_TITLE_ROWS = 100

_DELIMITERS = ("\t", ";", ",", "|", " ")
_NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eEdD][+-]?[0-9]+)?")
# Either a fraction with three decimals, or a whole number with a thousands separator.
_TWO_WAY = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9][0-9]{0,2}([, '\u2019])[0-9]{3}(?:\1[0-9]{3})*(?:\.[0-9]*)?"),
    ",": re.compile(r"[+-]?[1-9][0-9]{0,2}([. '\u2019])[0-9]{3}(?:\1[0-9]{3})*(?:,[0-9]*)?"),
}
# The minus sign, and the full-width forms of East Asian keyboards.
_TO_ASCII = {0x2212: ord("-")} | {0xFEE0 + code: code for code in range(0x21, 0x7F)}
_UNIT = re.compile(r"(.*?)\s*(?:\((.*)\)|\[(.*)\]|/(.*)|(?:_| in )([mun\u03bc]?s|sec|min|h))")
_TIME_NAMES = ("time", "t", "times", "start", "start time", "start_time")
_SECONDS = ("", "s", "sec", "secs", "second", "seconds", "-")

Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Table:
    """Cells of text, with the number of each row's line. The header is empty if there is none."""

    path: Path
    delimiter: str
    header: list[str]
    rows: list[Row]

    @property
    def width(self) -> int:
        """The number of columns."""
        return len(self.rows[0][1])

    def error(self, message: str, line: int | None = None) -> InvalidValueError:
        """Return an error that names the file, and the line if one is to blame."""
        return InvalidValueError(f"{self.path}{f', line {line}' if line else ''}: {message}")

    def column(self, names: tuple[str, ...]) -> int | None:
        """Return the position of the column with the first of these names that occurs."""
        titles = [split_unit(title)[0] for title in self.header]
        for name in names:
            if titles.count(name) > 1:
                raise self.error(f"Two columns are named {name!r}. Remove or rename one.")
            if name in titles:
                return titles.index(name)
        return None

    def time_column(self) -> int:
        """Return the position of the times: the first, in a table without a header."""
        column = self.column(_TIME_NAMES)
        if column is not None and (unit := split_unit(self.header[column])[1]) not in _SECONDS:
            raise self.error(
                f"The times are in {unit!r}, and the model's unit of time is not known. Give them "
                "in the model's unit, under the plain heading 'time'."
            )
        return column or 0

    def numbers(self, columns: list[int]) -> Array:
        """Return the numbers in some columns, one row of the result for each."""
        cells = [(line, _plain(row[k])) for k in columns for line, row in self.rows]
        mark = self._decimal_mark(cells)
        other = "," if mark == "." else "."
        values = np.empty(len(cells))
        for k, (line, cell) in enumerate(cells):
            text = cell
            if other in cell or not _NUMBER.fullmatch(cell):
                if not (grouped := _GROUPED[mark].fullmatch(cell)):
                    raise self.error(_not_a_number(cell, mark), line)
                text = cell.replace(grouped[1], "")
            values[k] = value = float(text.replace(",", ".").lower().replace("d", "e"))
            if math.isinf(value):
                raise self.error(f"{_shown(cell)} is too large a number.", line)
        return values.reshape(len(columns), -1)

    def _decimal_mark(self, cells: list[tuple[int, str]]) -> str:
        """Return the mark of the first number that shows it, unless none does and it matters."""
        usual, doubtful = "," if self.delimiter == ";" else ".", None
        for line, cell in cells:
            marks = [mark for mark in ".," if mark in cell]
            if _TWO_WAY.fullmatch(cell):
                # Semicolons go with decimal commas, and other delimiters with points.
                if marks != [usual]:
                    doubtful = doubtful or (line, cell)
            elif marks and _NUMBER.fullmatch(cell):
                return marks[0]
            elif marks:
                for mark, pattern in _GROUPED.items():
                    if pattern.fullmatch(cell):
                        return mark
        if doubtful:
            line, cell = doubtful
            raise self.error(
                f"{cell!r} could mean {re.sub('[.,]', '', cell)} or {cell.replace(',', '.')}. "
                "Save the numbers without thousands separators, and with more or fewer than three "
                "decimals.",
                line,
            )
        return usual


def read_table(path: PathLike, is_data: Callable[[list[str]], bool], expected: str) -> Table:
    """Read the table under a header with a time column.

    A file without a header is read too, if `is_data` accepts its first row. `expected` describes
    the columns for the message that says none were found.
    """
    path = as_path(path)
    text = read_text(path, MAX_TABLE_BYTES)
    delimiters: tuple[str, ...] = _DELIMITERS
    if declared := re.match(r'"?sep=(.)"?[^\n]*', text, re.I):  # Excel's way to name it
        delimiters, text = (declared[1],), text[declared.end() :]
    try:
        found = _find_header(text, delimiters) or _find_data(text, delimiters, is_data)
        if found is None:
            first = next((line for line in io.StringIO(text) if line.strip()), "").strip()
            raise InvalidValueError(
                f"{path} has no table with {expected}: "
                + (f"it starts with {_shown(first)}. Add that header." if first else "it is empty.")
            )
        delimiter, skipped, header = found
        rows = list(islice(_rows(text, delimiter), skipped, None))
    except csv.Error as error:
        raise InvalidValueError(f"{path} is not a valid table: {error}.") from None
    return _rectangular(Table(path, delimiter, header, rows))


def split_unit(title: str) -> tuple[str, str]:
    """Return a column's name as `folded` gives it, and the unit that follows it, if any."""
    title = folded(title[:200]).lstrip("#% ").rstrip(":* ")
    match = _UNIT.fullmatch(title)
    return (match[1], match[match.lastindex or 0].strip()) if match else (title, "")


def folded(text: str) -> str:
    """Return text without the differences of case, spacing and Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def is_number(cell: str) -> bool:
    """Say whether a cell holds a number, with either decimal mark."""
    cell = _plain(cell)
    return any(pattern.fullmatch(cell) for pattern in (_NUMBER, *_GROUPED.values()))


def _plain(cell: str) -> str:
    if cell.isascii():
        return cell.removeprefix("'")
    return re.sub(r"\s", " ", cell).translate(_TO_ASCII).removeprefix("'")


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    """Yield the rows that are not empty."""
    lines: Iterator[str] = io.StringIO(text)
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    for row in reader:
        cells = [cell.strip().strip("\ufeff\u200b") for cell in row]
        if any(cells):
            yield reader.line_num, cells


def _find_header(text: str, delimiters: tuple[str, ...]) -> tuple[str, int, list[str]] | None:
    """Return the delimiter, the count of rows down to the header, and the header."""
    fallback = None
    for delimiter in delimiters:
        rows = [cells for _, cells in islice(_rows(text, delimiter), MAX_TITLE_ROWS)]
        found = None
        for k, cells in enumerate(rows):
            names = [split_unit(cell)[0] for cell in cells]
            column = next((names.index(name) for name in _TIME_NAMES if name in names), None)
            if column is not None and sum(map(bool, cells)) > 1:
                if delimiter == " " and cells[0] in ("#", "%"):  # as numpy.savetxt writes it
                    cells, column = cells[1:], column - 1
                found = delimiter, k + 1, cells
                # A title may mention the time too, but has no number below it.
                below = (row for row in rows[k + 1 :] if row[column:] and not _is_comment(row))
                first = next((row for row in below if not _is_units(row, column)), None)
                if first and is_number(first[column]):
                    return found
        if delimiter != " ":
            fallback = fallback or found
    return fallback


def _find_data(
    text: str, delimiters: tuple[str, ...], is_data: Callable[[list[str]], bool]
) -> tuple[str, int, list[str]] | None:
    for delimiter in delimiters:
        _, cells = next(_rows(text, delimiter), (0, []))
        if len(cells) > 1 and is_data(cells):
            return delimiter, 0, []
    return None


def _rectangular(table: Table) -> Table:
    """Drop comments, units and empty columns, and refuse a row that is longer than the header."""
    header = table.header
    rows = [row for row in table.rows if not _is_comment(row[1])]
    if header and rows and _is_units(rows[0][1], table.time_column()):
        del rows[0]
    if not rows:
        raise table.error("The table has a header, but no rows.")
    width = max(k + 1 for k, cell in enumerate(header or rows[0][1]) if cell)
    for line, cells in rows:
        if any(cells[width:]):
            raise table.error(
                f"The row has more cells than the table's {width} columns. Give each column a "
                "heading; with decimal commas, part the columns by semicolons.",
                line,
            )
    if width * len(rows) > MAX_TABLE_BYTES:
        raise table.error(f"The table has more than the limit of {MAX_TABLE_BYTES:,} cells.")
    # A column without a heading is a margin, or the row numbers that pandas and R add.
    kept = [k for k in range(width) if not header or header[k]]
    rows = [(line, [cells[k] if k < len(cells) else "" for k in kept]) for line, cells in rows]
    return Table(table.path, table.delimiter, [title for title in header if title], rows)


def _is_comment(cells: list[str]) -> bool:
    # A spreadsheet's #N/A or #### beside other cells is no comment, but a number gone wrong.
    return cells[0].split()[:1] == ["#"] or (cells[0].startswith("#") and not any(cells[1:]))


def _is_units(cells: list[str], time_column: int) -> bool:
    units = [folded(cell).strip("[]()") for cell in cells]
    is_seconds = any(unit.isalpha() and unit in _SECONDS for unit in units[time_column:][:1])
    return set(units) <= {"", "-"} or (is_seconds and not any(map(is_number, cells)))


def _not_a_number(cell: str, mark: str) -> str:
    if not cell:
        return "A number is missing. Fill in the cell, or remove the row."
    if _NUMBER.fullmatch(cell):
        return f"{_shown(cell)} lacks the decimal mark {mark!r} of the other numbers. Use one mark."
    return f"{_shown(cell)} is not a number. Give a plain number, without a unit."


def _shown(text: str) -> str:
    return repr(text if len(text) <= 60 else f"{text[:60]}...")
