"""Ctrl-C ends the command with one line, wherever it arrives."""

from __future__ import annotations

import os
import signal
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from .exits import Exit

#: Files that are half written, and must not be left behind.
UNFINISHED: set[os.PathLike[str]] = set()


def _end(*_: object) -> None:
    for path in UNFINISHED:
        with suppress(OSError):
            os.unlink(path)
    with suppress(OSError):
        os.write(2, b"evreg: error: Interrupted.\n")
    os._exit(Exit.INTERRUPTED)


@contextmanager
def ending_the_process(ours: bool) -> Iterator[None]:
    """Exit from the handler, since an import may print or swallow a KeyboardInterrupt."""
    ours = ours and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    try:
        if ours:
            signal.signal(signal.SIGINT, _end)
    except ValueError:  # not the main thread
        ours = False
    try:
        yield
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)
