"""Progress bars, stopping, and the notice of a missing kernel."""

import io
import subprocess
import sys
import threading

import numpy as np
import pytest
from kernel_support import needs_kernel

import evreg
from evreg import _kernel
from evreg._inference import progress
from evreg._results.description import description_of

VALUES = np.random.default_rng(0).gumbel(30, 5, (5000, 30))


class Terminal(io.StringIO):
    def isatty(self):
        return True


def shown(monkeypatch, work, screen=Terminal, delay=0.0):
    monkeypatch.setattr(progress, "DELAY", delay)
    monkeypatch.setattr(_kernel, "_untold", [])
    monkeypatch.setattr(sys, "stderr", screen())
    work()
    assert _kernel.watcher.get() is None
    return sys.stderr.getvalue()


@pytest.mark.parametrize("workers", [1, 2])
def test_a_grid_shows_its_blocks_unless_told_not_to(monkeypatch, workers):
    def grid(**options):
        return lambda: evreg.fit_many(evreg.Gumbel, VALUES, workers=workers, **options)

    assert "fit: " in shown(monkeypatch, grid())
    assert shown(monkeypatch, grid(progress=False)) == ""


def test_one_long_step_shows_its_time_but_not_in_a_log_and_not_at_once(monkeypatch):
    work = progress.watched("summary")(_kernel.checkpoint)
    assert "summary: 00:00" in shown(monkeypatch, work)
    assert shown(monkeypatch, work, io.StringIO) == shown(monkeypatch, work, delay=60.0) == ""


def test_an_error_stops_the_other_threads_within_their_work():
    started, stopped = threading.Event(), []

    def work(item):
        if item:
            started.wait(30)
            raise KeyError(item)
        try:
            started.set()
            for _ in range(3000):
                _kernel.checkpoint()
                threading.Event().wait(0.01)
        except BaseException:
            stopped.append(item)
            raise

    with pytest.raises(KeyError):
        progress.in_threads(work, [0, 1], 2, "work", False)
    assert stopped == [0]


@needs_kernel
def test_a_loop_of_the_kernel_stops_when_its_checkpoint_raises():
    compiled = description_of(evreg.GEV(VALUES.ravel())).problem().likelihood.compiled()
    found = np.zeros((100_000, 1))

    def interrupt():
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        _kernel.loops.values(interrupt, compiled, len(found), 1, np.full((1, 1, 3), 0.1), found)
    assert found[0] < 0 and not found[len(found) // 2 :].any()


@pytest.mark.slow
def test_a_large_job_says_once_that_the_kernel_is_missing():
    code = """if True:
        import os, sys, warnings, numpy as np
        os.environ.pop("EVREG_KERNEL", None)
        sys.modules["evreg._kernel._loops"] = None
        import evreg
        evreg.fit_many
        sys.modules["evreg._inference.progress"].DELAY = 600
        values = np.random.default_rng(0).gumbel(size=(2000, 30))
        for size in (5, 2000, 2000):
            with warnings.catch_warnings(record=True) as said:
                warnings.simplefilter("always")
                evreg.fit_many(evreg.Gumbel, values[:size])
            print(sum("the kernel is not built" in str(x.message) for x in said))
    """
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["0", "1", "0"]
