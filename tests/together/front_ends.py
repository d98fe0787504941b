"""The other ways to the fit of a cell. Each takes a cell, some answers and a method of interval."""

import io
import pickle
import re
import shlex
import tempfile
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from cli_support import run, strict
from together.cells import ALPHA, NREP, Cell, Outcome, heard
from together.tables import MODELS, NOW, THEN

import evreg
from evreg._inference.estimands import ESTIMANDS


class Reply(NamedTuple):
    """An `Outcome` for each answer, and what the front end tells of the fit."""

    outcomes: list
    status: str | None = None
    llf: float | None = None
    params: dict | None = None


def refusal(answers, said):
    return Reply([Outcome(None, said)] * len(answers))


def _reloaded(fit):
    fit.save(file := io.BytesIO())
    return evreg.load(io.BytesIO(file.getvalue()))


def saved(cell, answers, method, keep_data=True):
    res = _reloaded(cell.res)
    if not keep_data:
        res.remove_data()
        res = pickle.loads(pickle.dumps(res))
        assert "Log-Likelihood" in str(heard(res.summary)[0])
    return Reply([cell.ask(res, x, method) for x in answers], res.status, res.llf, dict(res.params))


def one_mode(cell, answers, method):
    unit, said = heard(evreg.competing, {"only": cell.res})
    if unit is None:
        return refusal(answers, said)
    # A unit's extremes are its short lives, whatever the families of its modes.
    own = {"tail": "min" if cell.low else "max"}
    sides = {name: own for name, x in ESTIMANDS.items() if x.timed or x.sided and cell.minima}
    unit = _reloaded(unit)
    outcomes = [cell.ask(unit, x, method, **sides.get(x.name, {})) for x in answers]
    return Reply(outcomes, cell.res.status, unit.llf, dict(unit.params["only"]))


def _stations(cell):
    """The rows of an ordinary neighbour, and then the cell's own."""
    return [Cell(cell.model, cell.option, seed=2).data, cell.data]


def _as_arrays(cell, stack, shared=True):
    """The response and the options for `fit_many`; `stack` makes an array of each column."""
    stations, (left, right) = _stations(cell), cell.formula.split("~")
    columns = {name: stack([rows[name] for rows in stations]) for name in cell.data}
    options = {**cell.model_options, **cell.fit_options}
    for key, name in options.items():
        if isinstance(name, str) and name in columns:
            options[key] = cell.data[name].to_numpy() if key in ("block", "time") else columns[name]
    names = [name for name in cell.covariates if name != "known"]
    exog = {x: cell.data[x].to_numpy() if shared or x != "x" else columns[x] for x in names}
    response, *second = (columns[x] for x in re.findall(r"\w+", left) if x in columns)
    if "interval2" in left:
        response = evreg.Surv(np.asarray(response), np.asarray(second[0]), type="interval2")
    elif second:
        options["event"] = second[0]
    return response, {**options, **({"exog": exog, "formula": f"~{right}"} if exog else {})}


@cache
def of_arrays(cell):
    response, options = _as_arrays(cell, np.array)
    return heard(evreg.fit_many, MODELS[cell.model], response, progress=False, **options)


@cache
def _of_groups(cell):
    rows = pd.concat(_stations(cell), ignore_index=True)
    rows["station"] = 3 - rows["station"]
    options = {"formula": cell.formula, "by": "station", **cell.model_options, **cell.fit_options}
    many, said = heard(evreg.fit_many, MODELS[cell.model], rows, progress=False, **options)
    return many and _reloaded(many), said


def _batch(fit, cell, answers, method):
    many, said = fit(cell)
    if many is None:
        return refusal(answers, said)
    assert bool(said) == (many.status != "converged").any(), said
    known = {"offset": NOW["known"][0]} if "offset" in cell.model_options else {}
    then = {**known, "baseline_options": {"offset": THEN["known"][0]}} if known else {}
    outcomes = [
        cell.ask(many, x, method, 1, **(then if "baseline" in x.arguments else known))
        for x in answers
    ]
    params = dict(zip(many.names, many.params[1], strict=True))
    return Reply(outcomes, many.status[1], many.llf[1], params)


def _together(call, translate, cell, answers, method):
    """For a front end that fits anew at each call: ask at once what one call can ask.

    `translate` gives the options for an answer, and as None those that would alter it.
    """
    packs, outcomes = [], {}
    for answer in answers:
        # A refusal would take the other answers with it.
        own = translate(cell, answer)
        alone = len(answers) > 1 and cell.plain(answer, "wald").values is None
        for options, members in [] if alone else packs:
            if options and all(options.get(key, x) == x for key, x in own.items()):
                options.update(own)
                members.append(answer)
                break
        else:
            packs.append((None if alone else own, [answer]))
    replies = []
    for options, members in packs:
        options = options or translate(cell, members[0])
        replies.append(
            call(cell, members, method, {k: x for k, x in options.items() if x is not None})
        )
        outcomes.update(zip(members, replies[-1].outcomes, strict=True))
    return replies[0]._replace(outcomes=[outcomes[x] for x in answers])


#: The option of a grid for each argument of an answer, where the names differ.
GRID = {"p": "quantiles", "period": "return_periods", "risk": "risks", "blocks": "design_life"}
GRID |= dict.fromkeys(["x", "level", "attachment"], "levels")
#: What acts on each of several answers that are asked at once.
_OPTIONAL = {"mean": {"upto": None}, "layer": {"annual": None}}


def _optional(answer):
    return {"given": None, **_OPTIONAL.get(answer.name, {})}


def _grid_options(cell, answer):
    return _optional(answer) | {GRID.get(key, key): x for key, x in answer.of(cell).items()}


def _grid(lazy, cell, answers, method, asked):
    xr = pytest.importorskip("xarray")

    def stack(columns):
        cube = xr.DataArray(np.array(columns), dims=("cell", "step"))
        return cube.chunk(cell=1) if lazy and cube.dtype != object else cube

    response, options = _as_arrays(cell, stack, shared=not lazy or cell.model == "RLargest")
    options |= {"answers": [x.name for x in answers], "at": NOW, "alpha": ALPHA, **asked}
    options |= {"interval": method} if method else {}
    options |= {"at_offset": NOW["known"][0]} if "offset" in options else {}
    if "time" in options:
        response, options["time"] = response.assign_coords(step=options["time"]), True

    def fit():
        model = MODELS[cell.model]
        return evreg.fit_many(model, response, dim="step", progress=False, **options).compute()

    grid, said = heard(fit)
    if grid is None:
        return refusal(answers, said)
    own, outcomes = grid.isel(cell=1), []
    for answer in answers:
        name = answer.name + "_level" * (answer.name in ("quantile", "mean"))
        ends = ["", "_lower", "_upper", *["_predictive"] * ("predictive" in asked)]
        values = [own[name + end].item() if name + end in own else np.nan for end in ends]
        outcomes.append(Outcome(np.array(values), said))
    params = own["params"].to_series().to_dict()
    return Reply(outcomes, own["status"].item(), own["llf"].item(), params)


#: The flags of each answer that has none of its own name, by its arguments.
FLAGS = {
    **dict.fromkeys(["quantile_change", "quantile_ratio"], {"p": "quantile"}),
    **dict.fromkeys(["sf", "cdf"], {"x": "reliability-at"}),
    **dict.fromkeys(["return_period", "probability_ratio"], {"level": "event"}),
    "return_level": {"period": "return-period"},
    "risk": {"level": "event", "blocks": "design-life"},
    "design_level": {"risk": "risk", "blocks": "design-life"},
}


def _flags(cell, answer):
    arguments = answer.of(cell)
    flags = _optional(answer) | {
        key: arguments.pop(key)
        for key in ("given", "upto", "annual", "baseline", "predictive")
        if key in arguments
    }
    if answer.name in FLAGS:
        return flags | {FLAGS[answer.name][key]: x for key, x in arguments.items()}
    return flags | {answer.name: list(arguments.values())}


def _words(name, value, covariates=()):
    flag = "--" + {"freq_weights": "weights", "fixed": "fix"}.get(name, name).replace("_", "-")
    if isinstance(value, dict):
        pairs = [(key, np.ravel(x)[0]) for key, x in value.items()]
        return [word for key, x in pairs for word in (flag, f"{key}={x}")]
    return [flag, *([] if value is True else map(str, np.atleast_1d(value)))]


def _command(cell, answers, method, flags):
    options = {"model": cell.model.lower(), **cell.model_options, **cell.fit_options, **flags}
    options |= {"at": {name: NOW[name] for name in cell.covariates}, "format": "json"}
    options |= {"level": 1 - ALPHA}
    options |= (
        {"baseline": {x: THEN[x] for x in cell.covariates or ["x"]}} if "baseline" in flags else {}
    )
    options |= {"intervals": method} if method else {}
    options |= {} if cell.by_likelihood else {"nrep": NREP}
    with tempfile.TemporaryDirectory() as folder:
        cell.data.to_csv(path := Path(folder) / "rows.csv", index=False)
        words = [word for pair in options.items() for word in _words(*pair)]
        done = run(shlex.join(["fit", str(path), cell.formula, *words]))
    if not done.out:
        assert done.code in (1, 2) and "evreg: error: " in done.err, done
        return refusal(answers, done.err)
    report, outcomes = strict(done.out), []
    assert done.code == {"converged": 0, "boundary": 3}[report["status"]]
    said = " ".join(report["warnings"])
    for answer in answers:
        quantity = "reliability" if answer.name in ("sf", "cdf") else answer.name
        if (row := next((x for x in report["answers"] if x["quantity"] == quantity), None)) is None:
            outcomes.append(Outcome(None, said))
            continue
        bounds = list(row["intervals"].values())[-1]
        lower, upper = [bounds["lower"], bounds["upper"]][:: -1 if answer.name == "cdf" else 1]
        more = [row["predictive"]] if "predictive" in flags else []
        values = np.array([row["estimate"], lower, upper, *more], float)
        outcomes.append(Outcome(1 - values if answer.name == "cdf" else values, said))
    params = {name: x["estimate"] for name, x in report["parameters"].items()}
    return Reply(outcomes, report["status"], report["llf"], params)


def _no_mode(cell):
    if cell.model in ("GPD", "PointProcess", "RLargest"):
        return cell.model
    if cell.mixed:
        return "s(), te()"
    if not cell.by_likelihood:
        return cell.fit_options["method"]
    # At these edges the fit is still a member of its family.
    inside = cell.converged or re.search("Gumbel|can fail", cell.res.message)
    return None if inside and cell.res.n_unseen != np.inf else "no estimate"


def _no_batch(cell):
    if cell.mixed:
        return "s(), te()"
    return "cov_type" if "cov_type" in cell.fit_options else None


def _no_grid(cell):
    return "DataArray" if "interval2" in cell.formula else _no_batch(cell)


class FrontEnd(NamedTuple):
    ask: Callable
    #: The word by which it refuses a cell, if it does.
    refuses: Callable = lambda cell: None
    #: Whether it fits several series, and so gives NaN where one fit would refuse.
    batch: bool = False
    #: Whether each call is a new fit.
    refits: bool = False
    #: Whether its Wald intervals are symmetric on the same scales as those of one fit.
    same_scales: bool = True
    has_data: bool = True


_MANY = {"refuses": _no_batch, "batch": True}
_GRIDS = {"refuses": _no_grid, "batch": True, "refits": True}
FRONT_ENDS = {
    "saved": FrontEnd(saved),
    "saved without data": FrontEnd(partial(saved, keep_data=False), has_data=False),
    "saved competing": FrontEnd(one_mode, _no_mode, same_scales=False),
    "arrays": FrontEnd(partial(_batch, of_arrays), **_MANY),
    "saved groups": FrontEnd(partial(_batch, _of_groups), **_MANY),
    "grid": FrontEnd(partial(_together, partial(_grid, False), _grid_options), **_GRIDS),
    "lazy grid": FrontEnd(partial(_together, partial(_grid, True), _grid_options), **_GRIDS),
    "command line": FrontEnd(partial(_together, _command, _flags), refits=True),
}
