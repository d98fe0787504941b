"""Running the same work in the kernel and in NumPy."""

import os

import numpy as np
import pytest

from evreg import _kernel

needs_kernel = pytest.mark.skipif(_kernel.loops is None, reason="the kernel is not in use")


def both(work):
    """What `work` gives with the kernel, and without it."""
    loops = _kernel.loops
    with np.errstate(all="ignore"):
        found = work()
        _kernel.loops = None
        try:
            return found, work()
        finally:
            _kernel.loops = loops


@pytest.fixture(params=[True, False], ids=["widest", "baseline"], scope="module", autouse=True)
def each_instruction_set(request):
    _kernel.loops.choose(request.param)
    yield
    _kernel.loops.choose(os.environ.get("EVREG_KERNEL") != "baseline")
