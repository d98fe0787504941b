"""The comparison that the other tests rest on cannot pass without numbers."""

import numpy as np
import pytest
from fit_support import close

NAN = np.nan


@pytest.mark.parametrize(
    ("found", "expected", "equal_nan"),
    [
        (NAN, NAN, False),
        ([1, NAN], [1, NAN], False),
        ([], [], False),
        ([], 1.0, False),
        (1.0, [], False),
        ([1, 2], [1, 2.001], False),
        ([np.inf], [1e300], False),
        ([NAN, NAN], [NAN, NAN], True),
        ([1, NAN], [1, 2], True),
        ([], [], True),
    ],
)
def test_close_fails(found, expected, equal_nan):
    with pytest.raises(AssertionError):
        close(found, expected, equal_nan=equal_nan)


def test_close_passes():
    close([1, np.inf], [1 + 1e-7, np.inf])
    close([1, NAN], [1, NAN], equal_nan=True)
