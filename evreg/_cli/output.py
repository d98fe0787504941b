"""Writing to the console and to files, so that a failure spoils nothing."""

from __future__ import annotations

import errno
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import TextIO

from .._files import writing
from .interrupt import UNFINISHED


def emit(stream: TextIO | None, text: str, encoding: str | None = None) -> None:
    """Write in `encoding` or the stream's own; a character that it lacks becomes an escape."""
    if stream is None:  # the process was started with this stream closed
        return
    own = getattr(stream, "encoding", None) or "utf-8"
    try:
        if encoding and hasattr(stream, "buffer"):
            stream.flush()
            stream.buffer.write(text.encode(encoding, "backslashreplace"))
        else:
            stream.write(text.encode(own, "backslashreplace").decode(own))
        stream.flush()
    except OSError:
        # Python would try again at exit with what is left in the buffer, and print the failure.
        with suppress(OSError, AttributeError), open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        raise


def _same(first: Path, second: Path) -> bool:
    if first.exists() and second.exists():
        return first.samefile(second)
    return first.resolve() == second.resolve()


def check(source: Path, *targets: Path | None) -> None:
    """Refuse what cannot or must not be written, before any time goes into a fit."""
    paths = [path for path in targets if path is not None and not writing.is_stream(path)]
    for i, path in enumerate(paths):
        if source.exists() and _same(path, source):
            raise ValueError(f"{path} is the input file. Write to another name.")
        if any(_same(path, other) for other in paths[:i]):
            raise ValueError(f"The report and the plot cannot both be {path}.")
        if path.is_dir():
            raise ValueError(f"{path} is a directory. Give the name of a file.")
        if not path.resolve().parent.is_dir():
            raise ValueError(f"Cannot write {path}: there is no directory {path.parent}.")
        if not os.access(path if path.exists() else path.resolve().parent, os.W_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), str(path))


def write(files: Mapping[Path, bytes]) -> None:
    writing.write(files, UNFINISHED)
