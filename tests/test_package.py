"""The package as a whole: its layers, public names, data sets and studies."""

import ast
import graphlib
import inspect
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import evreg

ROOT = Path(evreg.__file__).parent
#: From the top down. A module imports from its own layer and from those below.
LAYERS = [
    ("__main__", "_cli", "_api"),
    ("plots", "_batch"),
    ("_models",),
    ("_results",),
    ("_reports",),
    ("_files",),
    ("_records",),
    ("_input",),
    ("_inference",),
    ("_solvers",),
    ("_likelihood",),
    ("_families",),
    ("_kernel",),
    ("datasets", "_common"),
]
DEPTH = {name: depth for depth, names in enumerate(LAYERS) for name in names}
MODULES = [path.relative_to(ROOT) for path in sorted(ROOT.rglob("*.py"))]


def imports(module):
    for node in ast.walk(ast.parse((ROOT / module).read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = ["evreg", *module.parts][: -node.level] if node.level else []
            base += node.module.split(".") if node.module else []
            yield from ([*base, alias.name] for alias in node.names)


@pytest.mark.parametrize("layer", DEPTH)
def test_imports_point_down(layer):
    for module in (m for m in MODULES if m.parts[0].removesuffix(".py") == layer):
        for first, second, *rest in ([*name, ""] for name in imports(module)):
            where = module, first, second
            if first == "evreg":
                # A name that is no layer is a public one, which only a front end may use.
                assert DEPTH.get(second, DEPTH["plots"]) >= DEPTH[layer], where
                if (layer, second) == ("_likelihood", "_families") and module.stem != "compiled":
                    assert rest[0] in ("Family", "Jet", "log1mexp"), where
                assert DEPTH[layer] > 0 and layer != "plots" or second != "_solvers", where
            elif DEPTH["_input"] < DEPTH[layer] <= DEPTH["_families"]:
                assert first not in ("pandas", "formulaic"), where


def test_no_files_form_a_circle():
    """Not even by an import for types, or by one inside a function."""
    dotted = {("evreg", *m.with_suffix("").parts): m for m in MODULES}
    dotted = {name[:-1] if name[-1] == "__init__" else name: m for name, m in dotted.items()}
    graph = {}
    for name, module in dotted.items():
        wanted = (tuple(parts) for parts in imports(module))
        graph[name] = {full if full in dotted else full[:-1] for full in wanted} - {
            name,
            ("evreg",),
        }
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) >= len(MODULES)


def test_no_code_reads_the_private_attributes_of_another_object():
    ours = {"self", "cls", "sys", "os", "super()"}
    # The accessors that stand beside the classes whose attributes they read.
    allowed = {
        ("description.py", "_description"),
        ("description.py", "_adopt"),
        ("base.py", "_adopt"),
    }
    found = {
        (module.name, node.attr)
        for module in MODULES
        for node in ast.walk(ast.parse((ROOT / module).read_text(encoding="utf-8")))
        if isinstance(node, ast.Attribute)
        and re.match(r"_(?!_|replace$|make$|fields$|asdict$)", node.attr)
        and ast.unparse(node.value) not in ours
    }
    assert found <= allowed


def test_every_module_is_in_a_layer():
    assert {m.parts[0].removesuffix(".py") for m in MODULES} <= {*DEPTH, "__init__"}


def test_importing_and_fitting_load_no_extra():
    code = "import sys, evreg; evreg.GEV([1, 2, 4, 3, 9]).fit().summary(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "evreg" in loaded.split()
    assert not {"matplotlib", "xarray", "dask", "openpyxl"} & set(loaded.split())


@pytest.mark.parametrize("module", [evreg, evreg.datasets, evreg.plots])
def test_public_names_are_listed_and_have_examples(module):
    for name in module.__all__:
        public = getattr(module, name)
        assert inspect.ismodule(public) or ">>>" in public.__doc__, name
    if module is not evreg.datasets:
        shown = {name for name in vars(module) if not name.startswith("_")}
        assert shown - {"annotations"} == set(module.__all__)


class TestDatasets:
    @pytest.mark.parametrize("name", evreg.datasets.available())
    def test_each_is_described(self, name):
        data, text = evreg.datasets.load(name), str(evreg.datasets.describe(name))
        assert data.notna().all(axis=None) and all(column in text for column in data)
        assert "Source" in text
        suggested = eval(text.splitlines()[-1], {"evreg": evreg, "data": data, "np": np})
        assert suggested.status == "converged"

    def test_there_are_twelve_and_each_load_is_a_new_frame(self):
        first = evreg.datasets.load("grinders")
        first["time"] = 0
        assert len(evreg.datasets.available()) == 12
        assert (evreg.datasets.load("grinders")["time"] > 0).all()

    def test_a_misspelt_name(self):
        with pytest.raises(ValueError, match="Did you mean 'motorettes'"):
            evreg.datasets.load("motorets")


@pytest.mark.filterwarnings("ignore")
class TestStudies:
    """A few samples of each, so that the scripts behind the manual's tables keep running."""

    def test_maxima(self, study):
        row = study("maxima").cell("censored", 20, -0.2, 4)
        assert row[5:7] == ["100.0", "100.0"] and row[9] == 0

    def test_truncation(self, study):
        mu, sigma = study("truncation").cell(1000, 10)
        assert abs(float(mu[2]) - 2) < 0.15 and abs(float(sigma[2]) - 1.2) < 0.06 and mu[-1] == 0

    def test_beta_inverse_weibull(self, study):
        for method in ("likelihood", "moments"):
            rows = study("beta_inverse_weibull").cell(method, (2, 2, 2), 100, 10)
            assert 0.5 < float(rows[2][4]) < 8 and rows[2][-1] == 0

    def test_automatic_intervals(self, study):
        for setting in study("automatic_intervals").INTERVALS.values():
            truth, found = setting(np.random.default_rng(0), 4, ("auto",))
            _, lower, upper = found["auto"]
            assert ((lower < truth) & (truth < upper)).mean() >= 0.5

    def test_coverage(self, study):
        bounds = study("coverage_of_intervals").block("Weibull, 8 of 20", 0, 3)
        assert len(bounds) == 6 and all((low < high).all() for low, high in bounds.values())
