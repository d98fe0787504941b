"""Codes for a missing value are found, and real values that resemble them are not."""

import numpy as np
import pytest

from evreg._input.sentinels import find_codes, warn_of_codes

RAIN = [44.3, 41.3, 25.5, 79.2, 27.1, 27.8, 36.1, np.nan]


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(
    "code", [-999, -9999, -99.9, -99.99, 999.9, 9999, -32768, -9999999, 1e20, 9.96921e36, -3.4e38]
)
def test_a_code_is_found(code, dtype):
    found = find_codes(np.array([*RAIN, code, code], dtype=dtype))
    assert found == {float(dtype(code)): 2}


def test_several_codes_and_a_wide_range():
    assert find_codes([*RAIN, -999, -9999, 999.9, np.inf]) == {-999: 1, -9999: 1, 999.9: 1}
    assert find_codes([*RAIN, 99.9, 9999]) == {9999: 1}
    assert find_codes([-999, 3580, 21000, 11020]) == {-999: 1}


@pytest.mark.parametrize(
    "values",
    [
        [152, 240, 395, 612, 820, 999, 999, 999],
        [990.5, 991, 992, 999.9],
        [999.9, 1013, 1013.5, 1014],
        [-99, -85, -84, -83],
        [1, 2, 3, 4, 99],
        [1e19, 3e19, 5e19, 1e20, 4e20],
        [*RAIN, 1975],
        [np.nan] * 5,
        [],
    ],
)
def test_ordinary_values_pass(values):
    assert find_codes(values) == {}


def test_the_warning_names_the_remedy():
    with pytest.warns(
        UserWarning, match=r"'rain' holds -999 \(once\).*na_values=-999.*--na-values"
    ):
        warn_of_codes(np.array([*RAIN, -999]), "rain")
