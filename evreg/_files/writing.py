"""Writing files so that a failure leaves the old ones whole."""

from __future__ import annotations

import errno
import gzip
import os
import pickle
import secrets
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any


def is_stream(path: Path) -> bool:
    """Whether it is a device or a pipe, which must be written to and never replaced."""
    return path.exists() and not path.is_file() and not path.is_dir()


@contextmanager
def _blamed_on(path: Path) -> Iterator[None]:
    """Name the user's file in an error, and not the temporary one."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error


def write(files: Mapping[Path, bytes], unfinished: set[os.PathLike[str]]) -> None:
    """Write every file beside its target first, and only then put them in place.

    `unfinished` holds the temporary files while they exist, for a signal handler to remove.
    """
    staged: dict[Path, Path] = {}
    try:
        for path, content in files.items():
            with _blamed_on(path):
                if is_stream(path):
                    path.write_bytes(content)
                    continue
                if path.exists() and not os.access(path, os.W_OK):
                    raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
                staged[path] = path.resolve().with_name(f".evreg-{secrets.token_hex(6)}.tmp")
                unfinished.add(staged[path])
                with staged[path].open("xb") as file:
                    if path.exists():
                        shutil.copymode(path, staged[path])
                    file.write(content)
                    file.flush()
                    os.fsync(file.fileno())
        for path, temporary in staged.items():
            with _blamed_on(path):
                os.replace(temporary, path.resolve())  # through a link, which stays one
    finally:
        for temporary in staged.values():
            with suppress(OSError):
                temporary.unlink()
            unfinished.discard(temporary)


def save_pickle(results: Any, target: str | os.PathLike[str] | IO[bytes]) -> None:
    """Write a pickle, compressed if the name ends in .gz. A failure leaves an old file whole."""
    try:
        content = pickle.dumps(results, 4)  # under 5, NumPy 2 writes arrays that 1.26 cannot read
    except (pickle.PicklingError, AttributeError) as error:
        raise pickle.PicklingError(
            f"Nothing was saved: {error}. A function in context= must be defined with def at the "
            "top level of a module, or its values made a column of the data."
        ) from error
    if isinstance(target, str | os.PathLike):
        path = Path(target).expanduser()
        write({path: gzip.compress(content) if path.suffix == ".gz" else content}, set())
    else:
        target.write(content)
