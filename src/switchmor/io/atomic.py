"""Replace a file in one step, so that an interrupted write leaves the old one whole."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from switchmor.errors import FileAccessError
from switchmor.text import PathLike, accessing, as_path


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path with the suffix of `path`, which replaces `path` on success.

    A symbolic link is followed, and the permissions of an existing file are kept. A device or a
    pipe cannot be replaced, and is yielded itself.
    """
    path = as_path(path)
    with accessing(path, "write"):
        if path.is_dir():
            raise FileAccessError(f"Cannot write {path}: it is a folder. Add a file name.")
        if path.exists() and not path.is_file():
            yield path
            return
        if path.exists() and not os.access(path, os.W_OK):
            raise FileAccessError(f"Cannot write {path}: it is read-only.")
        target = Path(os.path.realpath(path))
        temporary = target.with_name(f".switchmor-{secrets.token_hex(8)}{path.suffix}")
        temporary.touch(exist_ok=False)
        try:
            if target.exists():
                shutil.copymode(target, temporary)
            yield temporary
            with temporary.open("rb+") as file:
                os.fsync(file.fileno())
            temporary.replace(target)
        finally:
            with suppress(OSError):
                temporary.unlink()
