"""The risk over a design life, and the level to design for."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._common import Array, DataError, quiet
from .._inference import exposure
from .._inference.predictors import Predictors
from .._inference.rate import Window
from .._inference.targets import Target
from .base import Base
from .covariates import locate
from .description import Description
from .fitted import Fitted
from .recurrence import Recurrence, check_exceeds, recurrence
from .tabulation import answer, checked_values, finite_values, labelled


class DesignLife(NamedTuple):
    place: Predictors
    #: The blocks or observations at each place, (lives, places).
    counts: Array
    side: int
    #: The lengths of the lives, if there are several.
    lengths: Array | None
    rated: Window | None


def design_life(
    about: Description, timing: Recurrence, exog: Any, blocks: Any, options: dict[str, Any]
) -> DesignLife:
    """What `exog` and `blocks` stand for; `options` gives up its own values."""
    if timing.unit == "observations":
        raise ValueError(
            "The number of observations in a year is unknown. Pass per_year=, such as 365.25 for "
            "daily data, or per_year=1 to count the design life in observations."
        )
    before = len(options)
    rows, labels = locate(about, exog, options, rated=True)
    if exog is None and len(options) == before:
        if about.varies or about.outline.rate:
            raise DataError(
                "The model has covariates. Pass exog= with a row for each block of the design "
                "life, or one row and blocks=."
            )
        if blocks is None:
            raise DataError("Say how long the design life is, as in blocks=50.")
    if not rows.rows:
        raise DataError("exog has no rows. Give one for each block of the design life.")
    place = Predictors.of(rows)
    if (gaps := np.isnan(place.rows.sum(axis=(1, 2)) + place.offset.sum(axis=1))).any():
        assert labels is not None
        raise DataError(f"The covariates are missing in row {labels[gaps][0]}. Fill them in.")
    lengths = np.ones(rows.rows) if blocks is None else checked_values(blocks, "blocks", 0)
    if rows.rows > 1 and len(lengths) != rows.rows:
        raise DataError(
            f"exog has {rows.rows} rows, each of them one block. Leave blocks= out, or give the "
            "length of each row as a list."
        )
    counts = lengths.reshape(-1, rows.rows) * timing.trials
    return DesignLife(
        place, counts, timing.side, lengths if len(counts) > 1 else None, timing.rated
    )


class Exposure(Base):
    @quiet
    def _over_life(
        self,
        name: str,
        values: Array,
        target: Callable[[Fitted, DesignLife, Array, Array], Target],
        exog: Any,
        blocks: Any,
        alpha: float,
        method: str,
        options: dict[str, Any],
    ) -> pd.DataFrame:
        speaker = self._fitted.speaker()
        life = design_life(speaker.about, recurrence(self._fitted, options), exog, blocks, options)
        first = life.place.select(np.zeros(len(values), int))

        def over(counts: Array) -> pd.DataFrame:
            def build(_: Predictors, some: Array) -> tuple[Target, float]:
                return target(speaker, life, counts, some), np.nan

            frame = answer(speaker, first, values, build, alpha, method, options)
            if name == "risk":
                remedy = " Ask for a lower risk or a longer life."
                check_exceeds(
                    speaker, life.place, frame[["estimate"]].to_numpy(), "design levels", remedy
                )
            return labelled(frame, pd.Index(values, name=name))

        frames = list(map(over, life.counts))
        if life.lengths is None:
            return frames[0]
        return pd.concat(frames, keys=life.lengths, names=["blocks"])

    def risk(
        self,
        level: Any,
        exog: Any = None,
        blocks: Any = None,
        alpha: float = 0.05,
        method: str = "auto",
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
        alpha, method, **options
            As in :meth:`return_level`.

        Returns
        -------
        DataFrame
            ``estimate``, ``lower`` and ``upper``, for each `level`.

        Examples
        --------
        >>> res = evreg.Gumbel(evreg.datasets.load("wind_speeds")["speed"]).fit()
        >>> res.risk(152.2, blocks=50)["estimate"].round(2).tolist()
        [0.39]
        """

        def target(res: Fitted, life: DesignLife, counts: Array, x: Array) -> Target:
            check_exceeds(res, life.place, x[:, None], "risks")
            y = np.log(x) if res.spec.log else x
            return exposure.risk(res.spec, life.place, counts, y, life.side, life.rated)

        values = finite_values(level, "level", self._fitted.spec.log)
        return self._over_life("level", values, target, exog, blocks, alpha, method, options)

    def design_level(
        self,
        risk: Any,
        exog: Any = None,
        blocks: Any = None,
        alpha: float = 0.05,
        method: str = "auto",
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

        def target(res: Fitted, life: DesignLife, counts: Array, chance: Array) -> Target:
            return exposure.design_level(
                res.spec, life.place, counts, chance, life.side, life.rated
            )

        values = checked_values(risk, "risk", 0, 1)
        return self._over_life("risk", values, target, exog, blocks, alpha, method, options)
