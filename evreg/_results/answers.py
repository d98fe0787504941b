"""The public methods for the answers, which one fit, many fits and competing modes share."""

from __future__ import annotations

from typing import Any

import pandas as pd

from .._common import quiet
from .._inference.estimands import ESTIMANDS, Estimand


class Answers:
    """Each method passes its arguments, by name, to the estimand of the same name."""

    def _evaluate(
        self, estimand: Estimand, given: dict[str, Any], options: dict[str, Any]
    ) -> pd.DataFrame:
        raise NotImplementedError

    @quiet
    def _answer(self, name: str, arguments: dict[str, Any]) -> pd.DataFrame:
        return self._evaluate(ESTIMANDS[name], dict(arguments), dict(arguments["options"]))

    def quantile(
        self,
        p: Any,
        exog: Any = None,
        alpha: float = 0.05,
        method: str | None = None,
        *,
        given: Any = None,
        predictive: bool = False,
        **options: Any,
    ) -> pd.DataFrame:
        r"""Quantiles with confidence intervals: ``p=0.1`` is the B10 life.

        They are those of the distribution before truncation. A GPD's are those of an exceedance;
        :meth:`value_at_risk` is among all the rows.

        Parameters
        ----------
        p : float or array_like
            Probabilities, between 0 and 1.
        exog : DataFrame, mapping or array, optional
            The covariates. By default a single fit's rows, or one row if there are no covariates.
        alpha : float
            One less the confidence level.
        method : str, optional
            As in ``conf_int``. By default "lr", or "bootstrap" for a single fit by moments.
        given : float or array_like, optional
            An age already reached: one, one for each row of `exog`, or else one for each `p`.
            The quantile is then that of such a unit's whole life; less the age, it is what is left.
        predictive : bool
            Adds the column ``predictive``: the same answer from the distribution
            :math:`\int F(y \mid \theta)\, p(\theta \mid \text{data})\, d\theta`, which allows
            for the uncertain parameters. Over many samples, the share `p` of new values lies
            below that quantile. See :doc:`prediction`.
        **options
            Those of ``conf_int``, such as ``side="lower"``. Also ``offset``, ``threshold``,
            ``exog_sigma`` and ``exog_xi`` where the model had them as arrays.

        Returns
        -------
        DataFrame
            ``estimate``, ``lower`` and ``upper``, for each series if there are many, each row of
            `exog` and then each `p`. ``attrs["method"]`` names the method of the bounds.

        Examples
        --------
        >>> grinders = evreg.datasets.load("grinders")
        >>> res = evreg.Weibull.from_formula("Surv(time, failed) ~ 1", grinders).fit()
        >>> res.quantile(0.1).round(2)
             estimate  lower  upper
        p
        0.1     41.36  15.21  70.23
        """
        return self._answer("quantile", locals())

    def sf(
        self,
        x: Any,
        exog: Any = None,
        alpha: float = 0.05,
        method: str | None = None,
        *,
        given: Any = None,
        predictive: bool = False,
        **options: Any,
    ) -> pd.DataFrame:
        """The probability of a value above `x`: the reliability at that time.

        With `given` it is S(x) / S(given). Where each row of `exog` has an age, as many `x` are
        one for each row too. The other arguments are as in :meth:`quantile`; for many fits the
        default method is "auto".

        Examples
        --------
        >>> grinders = evreg.datasets.load("grinders")
        >>> res = evreg.Weibull.from_formula("Surv(time, failed) ~ 1", grinders).fit()
        >>> res.sf(100, given=50)["estimate"].round(3).tolist()
        [0.736]
        """
        return self._answer("sf", locals())

    def cdf(
        self,
        x: Any,
        exog: Any = None,
        alpha: float = 0.05,
        method: str | None = None,
        *,
        given: Any = None,
        predictive: bool = False,
        **options: Any,
    ) -> pd.DataFrame:
        """The probability of a value up to `x`. It is 1 - :meth:`sf`, accurate where it is tiny.

        Examples
        --------
        >>> wind = evreg.datasets.load("wind_speeds")
        >>> evreg.Gumbel(wind["speed"]).fit().cdf(120)["estimate"].round(3).tolist()
        [0.876]
        """
        return self._answer("cdf", locals())

    def hazard(
        self, x: Any, exog: Any = None, alpha: float = 0.05, method: str = "auto", **options: Any
    ) -> pd.DataFrame:
        """The hazard rate f(x) / S(x): failures per unit of time among the units that reach `x`.

        It is 0 before the start of the support, and infinite beyond its end. At the age 0 it is the
        limit from above: for a Weibull, 0 if the shape is above 1 and infinite if it is below. The
        other arguments are as in :meth:`quantile`.

        Examples
        --------
        >>> grinders = evreg.datasets.load("grinders")
        >>> res = evreg.Weibull.from_formula("Surv(time, failed) ~ 1", grinders).fit()
        >>> res.hazard(100)["estimate"].round(4).tolist()
        [0.0074]
        """
        return self._answer("hazard", locals())

    def mean(
        self,
        exog: Any = None,
        alpha: float = 0.05,
        method: str | None = None,
        *,
        given: Any = None,
        upto: Any = None,
        **options: Any,
    ) -> pd.DataFrame:
        r"""The mean, such as the mean time to failure; the arguments are as in :meth:`quantile`.

        With `given` it is the mean of the whole life of a unit that has reached that age. With
        `upto` it is the restricted mean :math:`E \min(Y, \mathrm{upto})`, whose values pair with
        the rows as `x` does in :meth:`sf`. A bound is infinite if the interval reaches a tail too
        heavy to have a mean.

        Examples
        --------
        >>> grinders = evreg.datasets.load("grinders")
        >>> res = evreg.Weibull.from_formula("Surv(time, failed) ~ 1", grinders).fit()
        >>> res.mean(given=[0, 100])["estimate"].round(1).tolist()
        [145.1, 194.2]
        >>> res.mean(upto=100)["estimate"].round(1).tolist()
        [85.1]
        """
        return self._answer("mean", locals())

    def return_level(
        self,
        period: Any,
        exog: Any = None,
        alpha: float = 0.05,
        method: str | None = None,
        *,
        predictive: bool = False,
        **options: Any,
    ) -> pd.DataFrame:
        """The level that is passed once in `period`, on average.

        For maxima it is exceeded with probability 1 / period in one block, and for minima (a
        Weibull's too) it is undercut. For a GPD one observation exceeds it with probability
        1 / (period per_year), and the interval includes the uncertainty of the rate.

        Parameters
        ----------
        period : float or array_like
            In blocks, or in years if ``per_year`` is known. A GPD's is otherwise in observations.
        exog, alpha, method, predictive, **options
            As in :meth:`quantile`. ``per_year`` is the number of blocks or observations in a
            year, and ``tail="max"`` or ``"min"`` overrides the model's side.

        Returns
        -------
        DataFrame
            ``attrs["unit"]`` is that of the periods: "blocks", "years" or "observations".

        Examples
        --------
        >>> wind = evreg.datasets.load("wind_speeds")
        >>> evreg.GEV(wind["speed"]).fit().return_level(100).round(1)
                estimate  lower  upper
        period
        100.0      134.8  125.8  169.5
        >>> evreg.GEV(wind["speed"]).fit().return_level(100, predictive=True).round(1)
                estimate  lower  upper  predictive
        period
        100.0      134.8  125.8  169.5       143.3
        """
        return self._answer("return_level", locals())

    def return_period(
        self,
        level: Any,
        exog: Any = None,
        alpha: float = 0.05,
        method: str | None = None,
        *,
        predictive: bool = False,
        **options: Any,
    ) -> pd.DataFrame:
        """The mean time between passages of `level`: the inverse of :meth:`return_level`.

        Examples
        --------
        >>> wind = evreg.datasets.load("wind_speeds")
        >>> evreg.Gumbel(wind["speed"]).fit().return_period(140)["estimate"].round().tolist()
        [38.0]
        """
        return self._answer("return_period", locals())

    def risk(
        self,
        level: Any,
        exog: Any = None,
        blocks: Any = None,
        alpha: float = 0.05,
        method: str = "auto",
        *,
        predictive: bool = False,
        **options: Any,
    ) -> pd.DataFrame:
        r"""The chance of passing `level` at least once in a design life.

        For maxima it is :math:`1 - \prod_t F_t(y)` over the blocks t, which are taken to be
        independent. For minima the level is undercut. For a GPD the product runs over the
        observations, and the interval includes the uncertainty of the rate.

        Parameters
        ----------
        level : float or array_like
            Values of the response.
        exog : DataFrame, mapping or array, optional
            The covariates of each block of the life, or of each year if ``per_year`` is known.
        blocks : float or array_like, optional
            The length of a life with no covariates or one row of them, in blocks or years as for
            :meth:`return_level`; a list compares several lives. With several rows of `exog`, the
            length of each row.
        alpha, method, predictive, **options
            As in :meth:`return_level`. In the predictive risk all blocks share their parameters.

        Examples
        --------
        >>> res = evreg.Gumbel(evreg.datasets.load("wind_speeds")["speed"]).fit()
        >>> res.risk(152.2, blocks=50)["estimate"].round(2).tolist()
        [0.39]
        """
        return self._answer("risk", locals())

    def design_level(
        self,
        risk: Any,
        exog: Any = None,
        blocks: Any = None,
        alpha: float = 0.05,
        method: str = "auto",
        *,
        predictive: bool = False,
        **options: Any,
    ) -> pd.DataFrame:
        """The level that is passed in a design life with the chance `risk`.

        It is the inverse of :meth:`risk`, and takes the same arguments.

        Examples
        --------
        >>> venice = evreg.datasets.load("venice_sea_levels")
        >>> res = evreg.GEV.from_formula("level ~ year", venice).fit()
        >>> res.design_level(0.1, {"year": range(1982, 2032)})["estimate"].round().tolist()
        [225.0]
        """
        return self._answer("design_level", locals())

    def probability_ratio(
        self,
        level: Any,
        exog: Any,
        baseline: Any,
        alpha: float = 0.05,
        method: str = "auto",
        **options: Any,
    ) -> pd.DataFrame:
        r"""How many times likelier it is to pass `level` at `exog` than at `baseline`.

        This is :math:`P(Y > y \mid x) / P(Y > y \mid x_0)`, with < for minima and lives. For a GPD
        the probabilities are those of one observation. Under a bounded tail the ratio is infinite
        if the level is impossible at the baseline, and 0 if it is impossible at `exog`; the other
        bound still exists. If it is impossible at both, the estimate is NaN, with a warning.

        Parameters
        ----------
        level : float or array_like
            The size of the event.
        exog, baseline : DataFrame, mapping or array
            The covariates. Their rows go in pairs, and a single row goes with each of the other's.
        alpha, method, **options
            As in :meth:`return_level`. An ``offset``, ``threshold`` or ``exog_`` array holds at
            both, unless ``baseline_options={"offset": ...}`` gives the baseline its own.

        Examples
        --------
        >>> venice = evreg.datasets.load("venice_sea_levels")
        >>> res = evreg.GEV.from_formula("level ~ year", venice).fit()
        >>> res.probability_ratio(150, {"year": 1981}, {"year": 1931})["estimate"].round().tolist()
        [7.0]
        """
        return self._answer("probability_ratio", locals())

    def hazard_ratio(
        self,
        x: Any,
        exog: Any,
        baseline: Any,
        alpha: float = 0.05,
        method: str = "auto",
        **options: Any,
    ) -> pd.DataFrame:
        """The :meth:`hazard` at the age `x` and at `exog`, over that at `baseline`.

        It is the same at every age for a Weibull whose shape has no covariates. The other
        arguments are as in :meth:`probability_ratio`.

        Examples
        --------
        >>> motors = evreg.datasets.load("motorettes")
        >>> res = evreg.Weibull.from_formula("Surv(time, status) ~ temp", motors).fit()
        >>> res.hazard_ratio(1000, {"temp": 180}, {"temp": 170})["estimate"].round(1).tolist()
        [3.9]
        """
        return self._answer("hazard_ratio", locals())

    def quantile_change(
        self,
        p: Any,
        exog: Any,
        baseline: Any,
        alpha: float = 0.05,
        method: str = "auto",
        **options: Any,
    ) -> pd.DataFrame:
        """The :meth:`quantile` at `exog` less that at `baseline`: a change in intensity.

        ``p=0.99`` compares the 100-year levels of annual maxima. For a GPD it compares exceedances
        and leaves out their rate; see :meth:`return_level_change`. The other arguments are as in
        :meth:`probability_ratio`.

        Examples
        --------
        >>> venice = evreg.datasets.load("venice_sea_levels")
        >>> res = evreg.GEV.from_formula("level ~ year", venice).fit()
        >>> res.quantile_change(0.99, {"year": 1981}, {"year": 1931})["estimate"].round().tolist()
        [28.0]
        """
        return self._answer("quantile_change", locals())

    def return_level_change(
        self,
        period: Any,
        exog: Any,
        baseline: Any,
        alpha: float = 0.05,
        method: str = "auto",
        **options: Any,
    ) -> pd.DataFrame:
        """The :meth:`return_level` at `exog` less that at `baseline`.

        For a GPD it counts the change in the rate of exceedance too. The other arguments are as
        in :meth:`probability_ratio`.

        Examples
        --------
        >>> venice = evreg.datasets.load("venice_sea_levels")
        >>> res = evreg.GEV.from_formula("level ~ year", venice).fit()
        >>> change = res.return_level_change(100, {"year": 1981}, {"year": 1931})
        >>> change["estimate"].round().tolist()
        [28.0]
        """
        return self._answer("return_level_change", locals())

    def quantile_ratio(
        self,
        p: Any,
        exog: Any,
        baseline: Any,
        alpha: float = 0.05,
        method: str = "auto",
        **options: Any,
    ) -> pd.DataFrame:
        """The :meth:`quantile` at `exog` over that at `baseline`, such as an acceleration factor.

        The other arguments are as in :meth:`probability_ratio`. The ratio has a meaning only for
        a response with a true zero.

        Examples
        --------
        >>> motors = evreg.datasets.load("motorettes")
        >>> res = evreg.Weibull.from_formula("Surv(time, status) ~ temp", motors).fit()
        >>> res.quantile_ratio(0.1, {"temp": 130}, {"temp": 190})["estimate"].round().tolist()
        [15.0]
        """
        return self._answer("quantile_ratio", locals())

    def value_at_risk(
        self,
        p: Any,
        exog: Any = None,
        alpha: float = 0.05,
        method: str = "auto",
        *,
        given: Any = None,
        predictive: bool = False,
        **options: Any,
    ) -> pd.DataFrame:
        r"""The `p` quantile among all the rows; the arguments are as in :meth:`quantile`.

        The rows include those lost to truncation; with `given`, they are those above that
        deductible. A model with a threshold takes no `given`, and counts the rows of its record.

        For a GPD whose threshold u a share :math:`\zeta` of the rows exceeds, it is
        :math:`u + \sigma (((1 - p) / \zeta)^{-\xi} - 1) / \xi`, and the interval includes the
        uncertainty of that share.

        Examples
        --------
        >>> losses = np.random.default_rng(0).pareto(3, 2000)
        >>> evreg.GPD(losses, threshold=1).fit().value_at_risk(0.99)["estimate"].round(1).tolist()
        [4.0]
        """
        return self._answer("value_at_risk", locals())

    def expected_shortfall(
        self,
        p: Any,
        exog: Any = None,
        alpha: float = 0.05,
        method: str = "auto",
        *,
        given: Any = None,
        **options: Any,
    ) -> pd.DataFrame:
        r"""The mean beyond the :meth:`value_at_risk`, :math:`E(Y \mid Y > q_p)`.

        The interval allows for the uncertainty of :math:`q_p` too, and is infinite where it
        reaches a tail too heavy to have a mean. For a model of minima, or with ``tail="min"``,
        it is the mean below :math:`q_p`.

        Examples
        --------
        >>> res = evreg.GPD(np.random.default_rng(0).pareto(3, 2000), threshold=1).fit()
        >>> res.expected_shortfall(0.99)["estimate"].round(1).tolist()
        [6.6]
        """
        return self._answer("expected_shortfall", locals())

    def layer(
        self,
        attachment: Any,
        limit: Any,
        exog: Any = None,
        alpha: float = 0.05,
        method: str = "auto",
        *,
        given: Any = None,
        annual: bool = False,
        **options: Any,
    ) -> pd.DataFrame:
        r"""The mean loss in a layer, :math:`E \min((Y - a)_+, l) = \int_a^{a + l} S(y)\,dy`.

        Parameters
        ----------
        attachment, limit : float or array_like
            Where the layer starts and its width, which may be infinite. Lists go in pairs. Where
            each row of `exog` has a deductible in `given`, as many layers are one for each row too.
        exog, alpha, method, given, **options
            As in :meth:`value_at_risk`.
        annual : bool
            False gives the mean for one row, and True the sum over a year. That needs the fit's
            ``years`` or ``per_year``, or ``per_year`` here. All of a year's rows are taken to have
            the covariates of `exog`.

        Examples
        --------
        >>> losses = np.random.default_rng(0).pareto(3, 2000)
        >>> res = evreg.GPD(losses, threshold=1, years=10).fit()
        >>> res.layer(2, 3, annual=True)["estimate"].round(1).tolist()
        [10.1]
        """
        return self._answer("layer", locals())
