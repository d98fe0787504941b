"""Newey and West's covariance, at any number of lags."""

import pytest
from fit_support import close, wind
from statsmodels.stats.sandwich_covariance import S_hac_simple


@pytest.mark.parametrize("lags", [0, 1, 7, 29])
def test_it_is_that_of_statsmodels(lags):
    plain = wind()
    bread, scores = plain.cov_params().to_numpy(), plain.model.score_obs(plain.params)
    found = wind(cov_type="HAC", cov_kwds={"maxlags": lags}).cov_params()
    close(found, bread @ S_hac_simple(scores, nlags=lags) @ bread, 1e-5)


@pytest.mark.parametrize("lags", [30, 10**9, 10**30])
def test_more_lags_than_rows_are_refused(lags):
    with pytest.raises(ValueError, match="below the 30 observations"):
        wind(cov_type="HAC", cov_kwds={"maxlags": lags})
