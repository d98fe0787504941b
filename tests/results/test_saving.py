"""Saved fits, and fits without their data."""

import copy
import gzip
import io
import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from dateutil import tz
from fit_support import EVERY_OPTION, INTERVALS, MOTORS, close, incomplete, load, motors, wind
from scipy import special, stats

import evreg
from evreg._files.writing import save_pickle as save
from evreg._results.base import fitted_of
from evreg._results.state import FORMAT, of_fit

SAVED = Path(__file__).parents[1] / "saved"
pytestmark = pytest.mark.filterwarnings(
    "ignore::evreg.BoundaryWarning", "ignore::evreg.IntervalWarning", "ignore:A fit with xi_prior"
)


def without_data(res):
    res.remove_data()
    return res


def dated():
    data = load("venice_sea_levels")
    data["day"] = pd.to_datetime(data["year"].astype(str)).dt.tz_localize("UTC")
    return data.set_index(data["day"])


#: What each file in SAVED holds. Those files are never written again: a new format adds one.
FITS = {
    "regression": motors,
    "transforms": lambda: evreg.GEV.from_formula(
        "voltage ~ C(case)", load("epoxy_voltages"), sigma="~ center(case)", tail="min"
    ).fit(fixed={"xi": -0.1}),
    "incomplete": lambda: evreg.LogNormal.from_formula(
        INTERVALS + "x", incomplete(stats.lognorm(1)), **EVERY_OPTION
    ).fit(cov_type="HC0"),
    "dates": lambda: evreg.GPD.from_formula(
        "level ~ years(day)", dated(), threshold=110, per_year=1
    ).fit(),
    "boundary": lambda: evreg.BetaInverseWeibull(load("machine_failures")["time"]).fit(),
    "path": lambda: wind(method="continuation"),
    "moments": lambda: wind(evreg.Gumbel, method="lmoments"),
    "no data": lambda: without_data(motors()),
    "zone": lambda: evreg.Gumbel(dated()["level"].tz_convert(tz.tzoffset(None, 3600))).fit(),
    "module": lambda: evreg.GLO.from_formula(
        "level ~ special.expit(year / 1000)", dated(), context={"special": special}
    ).fit(),
    "scaled": lambda: evreg.GEV.from_formula("level ~ 1", dated(), scaling="~ year").fit(
        xi_prior="martins-stedinger"
    ),
    "limited": lambda: evreg.Weibull.from_formula(
        "Surv(hours, failed) ~ 1", load("generator_fans"), limited=True
    ).fit(),
    "process": lambda: evreg.PointProcess(dated()["level"], threshold=100, per_year=1).fit(),
    "smooth": lambda: evreg.Gumbel.from_formula("level ~ s(np.log(year), k=4)", dated()).fit(),
    "groups": lambda: evreg.Weibull.from_formula(
        "voltage ~ (1 | case)", load("epoxy_voltages")
    ).fit(),
}


def same(found, wanted, rel=1e-6):
    assert (found.status, found.method, found.cov_type) == (
        wanted.status,
        wanted.method,
        wanted.cov_type,
    )
    assert found.params.index.equals(wanted.params.index) and found.fixed == wanted.fixed
    close([*found.params, found.llf], [*wanted.params, wanted.llf], rel)
    # A fit with a prior has no AIC, and a parameter that is held or runs away has no variance.
    close(
        [found.llf, found.aic, *np.ravel(found.cov_params())],
        [wanted.llf, wanted.aic, *np.ravel(wanted.cov_params())],
        10 * rel,
        1e-12,
        equal_nan=True,
    )
    assert "Status" in str(found.summary()) and (found.limit is None) == (wanted.limit is None)
    new = incomplete(stats.lognorm(1))[:1].assign(
        temp=130, case=2, year=1950, day=dated()["day"].iloc[3]
    )
    new = new if wanted.model.formula else None
    close(
        found.quantile(0.9, new, method="wald"), wanted.quantile(0.9, new, method="wald"), 10 * rel
    )
    if wanted.model.endog is not None:
        close(found.quantile(0.9, new), wanted.quantile(0.9, new), 10 * rel)
        close(found.resid, wanted.resid, 10 * rel, 1e-9)
        assert found.resid.index.tolist() == wanted.resid.index.tolist()


@pytest.mark.parametrize("name", FITS)
def test_round_trip(name, tmp_path):
    res = FITS[name]()
    res.save(tmp_path / "fit.pickle")
    for again in (
        evreg.load(tmp_path / "fit.pickle"),
        pickle.loads(pickle.dumps(res)),
        copy.deepcopy(res),
    ):
        same(again, res, 1e-8)
        # A bound that was searched for can round the other way.
        assert str(again.summary(intervals="wald")) == str(res.summary(intervals="wald"))


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_every_released_format_opens(version):
    saved = evreg.load(SAVED / f"format{version}.pickle")
    assert len(saved) >= 8
    for name, res in saved.items():
        same(res, FITS[name]())


@pytest.mark.parametrize("path", sorted(SAVED.glob("0.1.0/*.gz")), ids=lambda path: path.name)
def test_what_the_first_release_saved_answers_as_it_did(path):
    seen = json.loads((path.parent / "answers.json").read_text())[path.name.partition(".")[0]]
    with gzip.open(path) as file:
        res = evreg.load(file)
    assert res.status == seen["status"] and "Status" in str(res.summary())
    close([*res.params, res.llf], [*seen["params"], seen["llf"]], 1e-6)
    if res.status == "converged":
        close(res.conf_int(0.1, method="lr").T, seen["lr"], 1e-4, 1e-7)


def test_the_offset_of_a_log_pearson_is_the_natural_log_that_it_was_in_the_second_release():
    data = load("venice_sea_levels").assign(area=lambda x: 1 + (x["year"] - 1931) % 5)
    data = data.assign(flow=data["level"] * data["area"], z=np.log(data["area"]))
    plain, saved = evreg.LogPearson3(data["level"]).fit(), evreg.load(SAVED / "offset.pickle.gz")
    anew = evreg.LogPearson3.from_formula("flow ~ 1", data, offset="z").fit()
    for res in (saved, saved.model.fit(), anew):
        close([*res.params, res.llf], [*plain.params, -270.465631], 1e-6)
        found = res.quantile(0.99, {"z": [np.log(3)]})
        close(found, [[526.66671, 480.54437, 619.86505]], 1e-5)
        close(found, 3 * plain.quantile(0.99), 1e-5)


@pytest.mark.parametrize("name", FITS)
def test_the_state_is_plain_data(name):
    class Recorder(pickle.Unpickler):
        def find_class(self, module, attribute):
            named.add(f"{module}.{attribute}")
            return super().find_class(module, attribute)

    named = set()
    Recorder(io.BytesIO(pickle.dumps(FITS[name]()))).load()
    assert {x for x in named if not x.startswith(("numpy.", "builtins."))} == {"evreg.load"}


def test_a_later_format_is_refused():
    state = of_fit(fitted_of(motors()))
    with pytest.raises(ValueError, match="Upgrade evreg"):
        evreg.load({**state, "format": FORMAT + 1})


def test_a_model_is_saved_too():
    close(pickle.loads(pickle.dumps(motors().model)).fit().params, motors().params)


def test_remove_data():
    model = evreg.Weibull.from_formula(MOTORS, pd.concat([load("motorettes")] * 500))
    res, file = model.fit(), io.BytesIO()
    text, life = str(res.summary()), res.quantile(0.1, {"temp": [130]}, method="reparam")
    res.save(file, remove_data=True)
    assert len(file.getvalue()) < 10_000 < len(pickle.dumps(model))
    for small in (res, evreg.load(io.BytesIO(file.getvalue()))):
        assert str(small.summary()) == text and small.model.exog is None
        close(small.quantile(0.1, {"temp": [130]}, method="reparam"), life)
        assert np.isfinite([small.llr, small.bic, small.t_test("temp = 0").tvalue.item()]).all()
        with pytest.raises(ValueError, match="remove_data"):
            small.conf_int(method="lr")
    close(model.fit().params, res.params)


def test_a_failed_save_leaves_the_old_file_whole(tmp_path, monkeypatch):
    path, res = tmp_path / "fit.pickle", evreg.Gumbel([1.0, 2.0, 4.0]).fit()
    save(res, path)
    old, data = path.read_bytes(), {"t": [1.0, 2.0, 4.0, 7.0], "x": [1.0, 3.0, 2.0, 4.0]}
    other = evreg.Weibull.from_formula("t ~ f(x)", data, context={"f": lambda x: x * x}).fit()
    with pytest.raises(pickle.PicklingError, match="top level"):
        save(other, path)

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(OSError, match=r"fit\.pickle"):
        save(motors(), path)
    assert path.read_bytes() == old and list(tmp_path.iterdir()) == [path]


def test_load_opens_every_protocol_and_a_compressed_file(tmp_path):
    res = evreg.Gumbel([1.0, 2.0, 4.0]).fit()
    file = io.BytesIO(b"".join(pickle.dumps(res, protocol) for protocol in range(6)))
    assert [evreg.load(file).llf for _ in range(6)] == [res.llf] * 6
    save(res, tmp_path / "fit.gz")
    assert pickle.loads(gzip.decompress((tmp_path / "fit.gz").read_bytes())).llf == res.llf
    assert evreg.load(str(tmp_path / "fit.gz")).llf == res.llf


@pytest.mark.parametrize(
    "text", ["cycles,failed\n120,1\n340,0\n", "Flow\n1\n", "Nr.\n1\n", "N.", ""]
)
def test_load_refuses_a_table(text):
    for file in (io.BytesIO(text.encode()), io.StringIO(text)):
        with pytest.raises(evreg.DataError, match="read_table"):
            evreg.load(file)
