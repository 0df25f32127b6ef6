"""Read a text file in whichever encoding an editor or a spreadsheet saved it."""

import codecs
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeAlias

from switchmor.errors import (
    FileAccessError,
    InvalidTypeError,
    InvalidValueError,
    MissingFileError,
    SwitchmorError,
)

PathLike: TypeAlias = str | os.PathLike[str]

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_OTHER_CODE_PAGES = (
    *(
        f"cp{number}"
        for number in (437, 850, 852, 866, 874, 932, 936, 949, 950, *range(1250, 1259))
    ),
    "mac-roman",
)
_CHUNK_BYTES = 1 << 20


def as_path(path: Any) -> Path:
    """Return a file name as a `Path`, with ``~`` expanded."""
    if not isinstance(path, str | os.PathLike):
        raise InvalidTypeError(f"A file is named by a string or a path, not {type(path).__name__}.")
    name = os.fsdecode(path)
    if not name or "\0" in name:
        raise InvalidValueError(f"{name!r} is not a file name.")
    return Path(os.path.expanduser(name))


@contextmanager
def accessing(path: Path, action: str = "read") -> Iterator[None]:
    """Turn the operating system's refusal to `action` a file into an error that names it."""
    try:
        yield
    except SwitchmorError:
        raise
    except FileNotFoundError:
        missing = "it" if action == "read" else "its folder"
        raise MissingFileError(
            f"Cannot {action} {path}: {missing} does not exist. Check the path."
        ) from None
    except OSError as error:
        raise FileAccessError(f"Cannot {action} {path}: {error.strerror or error}.") from None


def read_text(path: PathLike, limit: int) -> str:
    """Return the text of a file of at most `limit` bytes, with each line ending in ``\\n``."""
    path = as_path(path)
    content = bytearray()
    with accessing(path), path.open("rb") as file:
        while chunk := file.read(_CHUNK_BYTES):
            content += chunk
            if len(content) > limit:
                raise InvalidValueError(
                    f"{path} is larger than the limit of {limit:,} bytes for this kind of file."
                )
    return decode(bytes(content), str(path))


def decode(content: bytes, label: str) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, or else Windows-1252."""
    encoding = _wide_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InvalidValueError(
                f"{label} starts as {encoding.upper()} text, but is cut short or damaged. "
                "Save it again, as UTF-8."
            ) from None
        text = content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    if "\0" in text:
        raise InvalidValueError(
            f"{label} is not a text file. If it is a workbook or a document, "
            "save it as plain text or CSV."
        )
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def legacy_readings(text: str) -> set[str]:
    """Return what `decode` makes of a text that was saved in one of the other code pages.

    A file does not say which code page it is in, but a known name can be recognized in any.
    """
    readings = set()
    for code_page in () if text.isascii() else _OTHER_CODE_PAGES:
        with suppress(UnicodeEncodeError):
            readings.add(text.encode(code_page).decode("cp1252", errors="replace"))
    return readings


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero high bytes of digits and Latin letters.
    start = content[:4096]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 40:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
