"""Work that takes long: its progress bar, its threads, and Ctrl-C.

Long loops call the kernel's `checkpoint`, which calls whatever watches the work in that thread.
"""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence, Sized
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from .. import _kernel
from .._common import warn

_T = TypeVar("_T")
_P = ParamSpec("_P")

#: Seconds before a bar appears, and between its redrawings.
DELAY, _INTERVAL = 2.0, 0.2
# From this many values on, NumPy keeps the user waiting where the kernel would not.
_LARGE = 50_000


class Progress:
    """A context whose bar appears if the work takes long; without a `total` it shows the time."""

    def __init__(self, label: str, total: int | None = None, show: bool = True) -> None:
        self.label, self.total, self.show, self.done = label, total, show, 0
        self.start = time.monotonic()
        self.due = self.start + DELAY
        self.bar: Any = None

    def __enter__(self) -> Progress:
        # A step of some larger work leaves the bar, and the power to cancel, to that work.
        outer = self.outer = _kernel.watcher.get()
        if outer is None or (self.total and isinstance(outer, Progress) and not outer.total):
            _kernel.watcher.set(self)
        return self

    def __exit__(self, *_: object) -> None:
        _kernel.watcher.set(self.outer)
        if self.bar is not None:
            self.bar.close()

    def __call__(self) -> None:
        if (now := time.monotonic()) < self.due:
            return
        self.due = now + _INTERVAL
        mention_missing_kernel()
        if self.bar is None and self.show and _is_interactive():
            from tqdm import tqdm

            form = None if self.total else "{desc}: {elapsed}"
            self.bar = tqdm(None, self.label, self.total, False, unit="block", bar_format=form)
            self.bar.start_t -= now - self.start
        if self.bar is not None:
            self.bar.n = self.done
            self.bar.refresh()


def _is_interactive() -> bool:
    """In a log or a pipe, a bar would leave its every redrawing behind."""
    isatty = getattr(sys.stderr, "isatty", None)
    return bool(isatty and isatty()) or type(sys.stderr).__module__.startswith("ipykernel")


def mention_missing_kernel(values: float = _LARGE) -> None:
    """Say once, in a job of many values, that the install has no kernel."""
    if values >= _LARGE and (reason := _kernel.untold_absence()):
        warn(
            f"evreg runs on NumPy alone, which is several times slower, because {reason}. "
            "Install evreg again with `pip install -v` to see why the build fails, or set "
            "EVREG_KERNEL=off to do without this notice.",
            UserWarning,
        )


def watched(label: str) -> Callable[[Callable[_P, _T]], Callable[_P, _T]]:
    """Show the time that a call has taken, once that is long."""

    def decorate(function: Callable[_P, _T]) -> Callable[_P, _T]:
        @wraps(function)
        def wrapper(*args: _P.args, **kwargs: _P.kwargs) -> _T:
            with Progress(label):
                return function(*args, **kwargs)

        return wrapper

    return decorate


def tracked(
    items: Iterable[_T], label: str, total: int | None = None, show: bool = True
) -> Iterator[_T]:
    """Iterate over `items`, with a bar if that takes long."""
    with Progress(label, len(items) if isinstance(items, Sized) else total, show) as progress:
        for item in items:
            yield item
            progress.done += 1
            _kernel.checkpoint()


class _Cancelled(BaseException):
    """Ends the work of a thread whose caller has stopped waiting."""


def in_threads(
    work: Callable[[_T], None], items: Sequence[_T], workers: int, label: str, show: bool
) -> None:
    """Do the work on each item. An error or Ctrl-C stops every thread at its next checkpoint."""
    cancelled = False

    def watch() -> None:
        if cancelled:
            raise _Cancelled

    with Progress(label, len(items), show) as progress:
        if workers <= 1:
            for progress.done, item in enumerate(items):
                work(item)
            return
        pool = ThreadPoolExecutor(workers, initializer=_kernel.watcher.set, initargs=(watch,))
        try:
            waiting = {pool.submit(work, item) for item in items}
            while waiting:
                # On Windows, Ctrl-C cannot end a wait that has no timeout.
                ended, waiting = wait(waiting, _INTERVAL, FIRST_EXCEPTION)
                for future in ended:
                    future.result()
                progress.done += len(ended)
                _kernel.checkpoint()
        finally:
            cancelled = True
            pool.shutdown(cancel_futures=True)
