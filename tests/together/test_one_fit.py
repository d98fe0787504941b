"""The plain route, one fit of every model with every option, against SciPy."""

import numpy as np
import pytest
from fit_support import close
from matplotlib import pyplot as plt
from scipy import stats
from together.cells import AT_EDGES, CELLS, LACKING, TYPICAL, crossed, heard
from together.edges import EDGES
from together.reference import STANDARD, Reference
from together.tables import ANSWERS, EDGE_ANSWERS, METHODS, MODELS, NOW, OPTIONS

from evreg import plots
from evreg._inference import methods
from evreg._inference.estimands import ESTIMANDS

plt.switch_backend("Agg")


def test_the_tables_have_every_model_answer_argument_and_method():
    assert set(STANDARD) == set(MODELS) and set(METHODS) == set(methods.NAMES)
    asked = {(x.name, key) for x in ANSWERS.values() for key in (None, *x.arguments)}
    declared = {
        (name, key)
        for name, x in ESTIMANDS.items()
        for key in (None, *(own.name for own in x.arguments), *x.settings)
    }
    # Only a grid has the one and only failure modes have the other; each has its own test.
    assert {name for name, _ in declared - asked} == {"probability", "share"}


@pytest.mark.parametrize("cell", LACKING, ids=str)
def test_what_a_model_lacks_is_refused_by_name(cell):
    res, said = heard(cell.fit)
    assert res is None and OPTIONS[cell.option].word in said, said


@crossed(CELLS)
def test_the_fit_says_what_it_found(cell):
    res = cell.res
    # The sample is from a Gumbel of maxima, which lies on the edge of these families.
    on_edge = cell.model in ("Frechet3", "Weibull3", "BetaInverseWeibull")
    assert res.status in (["boundary"] if cell.edge else ["converged", *["boundary"] * on_edge])
    summary = str(heard(res.summary, intervals="wald")[0])
    assert "Log-Likelihood" in summary
    if cell.converged:
        assert not cell.said or "resamples" in cell.said
        for likelihood in (res.model.loglike, res.model.loglikeobs):
            terms, said = heard(likelihood, res.params)
            assert (
                "s(), te()" in said if cell.mixed else np.sum(terms) == pytest.approx(res.llf, 1e-9)
            )
        assert np.isfinite(res.resid).all() and len(res.simulate(2, seed=0)) > 0
        probability = res.plotting_positions()["probability"]
        assert len(probability) > 1 and probability.is_monotonic_increasing
    else:
        assert res.message in cell.said and "boundary" in summary
    if res.limit is not None:
        close(res.limit.llf, res.llf)


def around(res, function, step):
    """A function of the parameters, a `step` to each side along each axis of their covariance."""
    free = res.params.index.difference(list(res.fixed), sort=False)
    axes = np.linalg.cholesky(res.cov_params().loc[free, free]).T
    moved = [[res.params[free] + side * step * axis for axis in axes] for side in (-1, 1)]
    return np.array([[function({**res.params, **x}) for x in side] for side in moved])


@crossed([cell for cell in CELLS if not cell.edge])
def test_the_fit_is_the_maximum_of_scipys_likelihood(cell):
    res, reference = cell.res, Reference(cell)
    close(reference.loglike(), res.llf, 1e-4 if "|" in cell.formula else 1e-9)
    if cell.by_likelihood and cell.converged and not cell.mixed:

        def penalized(params):
            prior = stats.beta.logpdf(params["xi"] + 0.5, 9, 6) if cell.option == "prior" else 0
            return reference.loglike(params) + prior

        below, above = around(res, penalized, 1e-3) - penalized(dict(res.params))
        close((above - below) / 2e-3, 0, 0, 1e-3)
        if res.cov_type == "nonrobust":
            # Five points cancel the fourth-order term, which is large along a curved ridge.
            wide = (around(res, penalized, 2e-3) - penalized(dict(res.params))).sum(axis=0)
            close((16 * (above + below) - wide) / 12e-6, -1, 1e-2)


@crossed(CELLS)
def test_answers_agree_with_scipy(cell, subtests):
    reference = Reference(cell)
    for name, answer in {**ANSWERS, **EDGE_ANSWERS}.items():
        with subtests.test(name):
            values, said, _ = found = cell.plain(answer, "wald")
            # A fit that has become its own far tail has no distribution before truncation.
            if reference.now is None or cell.res.n_unseen == np.inf:
                estimate = np.nan if values is None else values[0]
                assert np.isnan(estimate) and said or estimate in (-np.inf, 0, 1, np.inf), found
            elif isinstance(expected := reference.estimate(answer), str):
                assert values is None and expected in said, found
            else:
                assert values is not None, said
                # SciPy's own fits, at the edges, are good to four digits.
                rel = 1e-3 if cell.edge else 1e-6
                np.testing.assert_allclose(values[0], expected, rel, 1e-12)
                assert not (values[1] > values[0] or values[2] < values[0]), found
                assert said or not np.isnan(values).any(), found
                if cell.converged and name in ANSWERS and np.isfinite(expected):
                    levels = cell.option in ("factor", "random intercept")
                    shared = levels and name == "annual layer"
                    assert np.isfinite(values).all() and bool(said) == shared, found
                if reference.peaks and name.endswith("short"):
                    assert "threshold" in said, found
    if cell.converged:
        close(cell.res.predict(NOW, "median"), reference.now.ppf(0.5))


@crossed([cell for cell in TYPICAL if cell.model != "GPD"])
def test_standard_errors_are_the_delta_method_on_scipys_answers(cell, subtests):
    # On any scale, an interval of a vanishing level spans the standard error times 2 z.
    alpha = 2 * stats.norm.sf(1e-3)
    answers = [x for x in ANSWERS.values() if isinstance(Reference(cell).estimate(x), float)]
    answers = [x for x in answers if np.isfinite(Reference(cell).estimate(x))]

    def estimates(params):
        return list(map(Reference(cell, params).estimate, answers))

    below, above = around(cell.res, estimates, 1e-3)
    for answer, width in zip(answers, np.linalg.norm(above - below, axis=0), strict=True):
        with subtests.test(str(answer)):
            values = cell.ask(cell.res, answer, "wald", alpha=alpha).values
            close(values[2] - values[1], width, 1e-3, 1e-9)


@crossed([cell for cell in AT_EDGES if EDGES[cell.edge].limit])
def test_a_limit_is_scipys_fit(cell):
    reference, y = Reference(cell), cell.data["y"]
    y = y[y > cell.model_options.get("threshold", 0)]
    source = cell.res.limit or cell.res
    # A value on the end of the support may round to either side of it.
    close(cell.res.llf, np.log(reference.now.pdf(y + 1e-10 * (y.median() - y))).sum(), 1e-6)
    close(source.get_distribution().ppf([0.1, 0.9]), reference.now.ppf([0.1, 0.9]), 1e-3)
    for name in ("quantile", "sf", "hazard", "mean", "restricted mean", "quantile given"):
        found = cell.ask(source, ANSWERS[name], "wald")
        close(found.values[0], reference.estimate(ANSWERS[name]), 1e-3)


@crossed([cell for cell in CELLS if cell.option in ("plain", "covariate", "limited", "fraction")])
def test_every_fit_is_drawn_or_has_no_distribution(cell):
    res, (figure, axes) = cell.res, plt.subplots(7)
    early = {"tail": "min"} if "limited" in cell.model_options else {}

    def draw():
        plots.return_levels(res, method="wald", ax=axes[0], **early)
        plots.probability(res, method="wald", ax=axes[1])
        plots.hazard(res, method="wald", ax=axes[2])
        return plots.diagnostics(res, ax=axes[3:])

    drawn, said = heard(draw)
    plt.close(figure)
    if Reference(cell).now is None:
        assert drawn is None and res.message in said, said
    else:
        assert drawn is figure, said
        assert all(np.isfinite(ax.lines[0].get_xydata()).all(axis=1).any() for ax in axes)
