"""Wald tests of linear hypotheses, and likelihood-ratio tests of nested fits."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base.model import LikelihoodModelResults
from statsmodels.stats import contrast

from .._common import Array, choose, quiet
from .base import Base, fitted_of
from .comparison import likelihood_ratio
from .null_model import null_test
from .terms import RATE_PREFIX, Entry, entries


class _Probe(LikelihoodModelResults):
    """Has statsmodels parse a hypothesis, which it does differently in each version."""

    def cov_params(self, r_matrix: Array, **_: Any) -> Array:
        self.rows = r_matrix
        return np.eye(len(r_matrix))


def _root(correlation: Array) -> Array:
    """A square root without the directions of redundant constraints."""
    values, vectors = np.linalg.eigh(correlation)
    return vectors * np.sqrt(values * (values > 1e-12))


class Hypotheses(Base):
    def _contrasts(self, hypothesis: Any) -> tuple[Array, Array, Array, Array]:
        """R, q, R params and a root of its covariance; NaN where it is not identified."""
        probe = _Probe(self.model, np.zeros(len(self.params)), np.ones(1))
        probe.df_resid = self._fitted.df_tests
        values = -np.ravel(probe.t_test(hypothesis).statistic)
        rows, normal = probe.rows, self._fitted.fit.normal
        parameters = self._fitted.description.parameters
        point = parameters.values(normal.coefficients[0])
        slopes = rows * parameters.slopes(point)
        effect, root = rows @ point, slopes @ normal.root[0, parameters.position]
        loose = np.linalg.norm(slopes @ normal.flat[0, parameters.position], axis=1)
        lost = loose > 1e-5 * np.linalg.norm(root, axis=1)
        on_edge = np.isnan(self._fitted.root).any(axis=1) & np.isfinite(self.params)
        effect[lost] = root[lost | rows[:, on_edge].any(axis=1)] = np.nan
        return rows, values, effect, root

    @quiet
    def t_test(self, r_matrix: Any, cov_p: Any = None, use_t: bool | None = None) -> Any:
        """Test linear hypotheses one by one, as in statsmodels.

        Examples
        --------
        >>> venice = evreg.datasets.load("venice_sea_levels")
        >>> res = evreg.GEV.from_formula("level ~ year", venice, sigma="~ year").fit()
        >>> round(float(res.t_test("log_sigma.year = 0").pvalue), 2)
        0.96
        """
        rows, values, effect, root = self._contrasts(r_matrix)
        cov = root @ root.T if cov_p is None else rows @ np.asarray(cov_p) @ rows.T
        sd = np.sqrt(np.diag(cov))
        statistic = (effect - values) / np.where(sd > 0, sd, np.nan)
        found = {"effect": effect, "sd": sd, "df_denom": self._fitted.df_tests}
        if self.use_t if use_t is None else use_t:
            return contrast.ContrastResults(t=statistic, **found)
        return contrast.ContrastResults(statistic=statistic, distribution="norm", **found)

    @quiet
    def wald_test(
        self,
        r_matrix: Any,
        cov_p: Any = None,
        invcov: Any = None,
        use_f: bool | None = None,
        df_constraints: int | None = None,
        scalar: bool = True,
    ) -> Any:
        """Test linear hypotheses jointly, as in statsmodels.

        The statistic is NaN if a parameter in the hypothesis runs away or lies on an edge.

        Examples
        --------
        >>> wind = evreg.datasets.load("wind_speeds")
        >>> round(evreg.GEV(wind["speed"]).fit().wald_test("xi = 0").statistic, 2)
        2.4
        """
        rows, values, effect, root = self._contrasts(r_matrix)
        cov = root @ root.T if cov_p is None else rows @ np.asarray(cov_p) @ rows.T
        gap, rank = effect - values, len(rows)
        if invcov is not None:
            statistic = gap @ invcov @ gap
        elif np.isfinite(cov).all() and np.diag(cov).all():
            # In units of their own errors, the contrasts' rank does not depend on the covariates'.
            sd = np.sqrt(np.diag(cov))
            whitened = root / sd[:, None] if cov_p is None else _root(cov / sd / sd[:, None])
            solution, _, rank, _ = np.linalg.lstsq(whitened, gap / sd, rcond=1e-12)
            statistic = solution @ solution
        else:
            statistic = np.nan
        df = int(df_constraints or rank)
        statistic = float(statistic) if scalar else np.full((1, 1), statistic)
        if self.use_t if use_f is None else use_f:
            return contrast.ContrastResults(
                F=statistic / df, df_denom=self._fitted.df_tests, df_num=df
            )
        return contrast.ContrastResults(
            chi2=statistic, df_denom=df, statistic=statistic, distribution="chi2", distargs=(df,)
        )

    def _terms(self) -> dict[str, Entry]:
        """The terms that have a Wald test, with `places` among the parameters.

        A penalized term has none, and nor has an sd, which is tested at the edge of its range.
        """
        order = np.argsort(self._fitted.description.parameters.position)
        return {
            x.name: x._replace(places=order[x.places])
            for x in entries(self._fitted)
            if x.term is None and x.prefix != RATE_PREFIX and (x.design.varies or not x.prefix)
        }

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: Any = None,
        combine_terms: Any = None,
        scalar: bool = True,
    ) -> Any:
        """A Wald test for each term of each formula, as in statsmodels.

        Smooths and groupings are left out.

        Examples
        --------
        >>> epoxy = evreg.datasets.load("epoxy_voltages")
        >>> res = evreg.Weibull.from_formula("voltage ~ C(case)", epoxy).fit()
        >>> res.wald_test_terms().table["df_constraint"].to_dict()
        {'Intercept': 1, 'C(case)': 4}
        """
        identity = np.eye(len(self.params))
        terms = {name: identity[term.places] for name, term in self._terms().items()}
        tests = [(name, rows) for name, rows in terms.items() if len(rows) > skip_single]
        for part in combine_terms or []:
            tests.append((part, np.vstack([rows for name, rows in terms.items() if part in name])))
        tests += extra_constraints or []
        found = [self.wald_test(rows) for _, rows in tests]
        table = pd.DataFrame(
            {
                "statistic": [test.statistic for test in found],
                "pvalue": [float(test.pvalue) for test in found],
                "df_constraint": [int(t.df_num if self.use_t else t.df_denom) for t in found],
                **({"df_denom": self._fitted.df_tests} if self.use_t else {}),
            },
            [name for name, _ in tests],
        )
        return contrast.WaldTestResults(None, "F" if self.use_t else "chi2", None, table=table)

    def t_test_pairwise(
        self, term_name: str, method: Any = "hs", alpha: float = 0.05, factor_labels: Any = None
    ) -> Any:
        """Compare all pairs of a factor's levels, with corrected p-values, as in statsmodels.

        Examples
        --------
        >>> epoxy = evreg.datasets.load("epoxy_voltages")
        >>> res = evreg.Weibull.from_formula("voltage ~ C(case)", epoxy).fit()
        >>> list(res.t_test_pairwise("C(case)").result_frame.index[:3])
        ['2-1', '3-1', '4-1']
        """
        terms = {name: term for name, term in self._terms().items() if term.design.formula}
        choose("formula term", term_name, terms)
        term = terms[term_name]
        levels, coding = term.design.coding(term_name.removeprefix(term.prefix))
        if factor_labels is not None and len(factor_labels) != len(levels):
            raise ValueError(f"factor_labels needs {len(levels)} labels.")
        levels = levels if factor_labels is None else list(factor_labels)
        pairs = list(itertools.combinations(range(len(levels)), 2))
        differences = np.array([coding[j] - coding[i] for i, j in pairs])
        rows = differences @ np.eye(len(self.params))[term.places]
        labels = [f"{levels[j]}-{levels[i]}" for i, j in pairs]
        frame = contrast.t_test_multi(self, rows, method, alpha, contrast_names=labels)
        return contrast.MultiCompResult(
            result_frame=frame,
            contrasts=rows,
            term=term_name,
            contrast_labels=labels,
            term_encoding_matrix=coding,
        )

    @property
    def llnull(self) -> float:
        """The log-likelihood with intercepts alone; offsets and fixed parameters stay."""
        return null_test(self._fitted).llf

    @property
    def df_model(self) -> int:
        """The number of free coefficients besides the intercepts."""
        return null_test(self._fitted).df

    @property
    def llr(self) -> float:
        """The likelihood-ratio statistic against the null model."""
        return null_test(self._fitted).statistic

    @property
    def llr_pvalue(self) -> float:
        """The chi-square p-value of :attr:`llr`; NaN with a smooth or a grouping."""
        return null_test(self._fitted).pvalue

    def compare_lr_test(self, restricted: Any) -> tuple[float, float, int]:
        r"""Test a nested fit against this one by :math:`2 (\ell - \ell_0)`.

        Nested are: fewer covariates, fixed parameters, a Gumbel within a GEV, Weibull3 or
        Frechet3, and a Frechet within a beta inverse Weibull with a scale. Where the Gumbel lies
        on the edge of the larger family, the reference is an equal mixture of chi-squares.

        Parameters
        ----------
        restricted : Results
            A fit of the same rows with fewer free parameters.

        Returns
        -------
        statistic, pvalue, df

        Examples
        --------
        >>> speed = evreg.datasets.load("wind_speeds")["speed"]
        >>> test = evreg.GEV(speed).fit().compare_lr_test(evreg.Gumbel(speed).fit())
        >>> np.round(test, 3).tolist()
        [2.074, 0.15, 1.0]
        """
        return likelihood_ratio(self._fitted, fitted_of(restricted))
