"""Every public name has a full docstring and real types, its examples run, and editors and the manual know it."""

import ast
import doctest
import inspect
import pkgutil
import re
from dataclasses import fields
from pathlib import Path

import pandas as pd
import pyomo.environ as pyo
import pytest

import dispatchmodels as dm
from dispatchmodels.engine import keywords as engine_keywords
from dispatchmodels.engine.options import SolveOptions
from dispatchmodels.studies import keywords as study_keywords
from dispatchmodels.studies.batch.description import EXPANDING_KEYS
from dispatchmodels.studies.batch.keys import KEYS, SOLVE
from dispatchmodels.studies.classic.genetic import GeneticSettings
from dispatchmodels.studies.planning.study import _EVOLUTION
from tests.test_public_surface import FIELDS, METHODS

PAGE = (Path(__file__).parents[1] / "docs" / "api.md").read_text("utf-8")
ENTRY = re.compile(r"^::: (\S+)\n(?: +options:\n +members: \[(.*)\])?", re.MULTILINE)


def on_the_page():
    """Yield each function, class and method that the page of the API shows, with its name."""
    for path, members in ENTRY.findall(PAGE):
        module, _, name = path.rpartition(".")
        item = getattr(pkgutil.resolve_name(f"{module}:"), name)
        yield path.removeprefix("dispatchmodels."), item
        for member in members.split(", ") if members else ():
            yield f"{name}.{member}", getattr(item, member)


SHOWN = dict(on_the_page())
FUNCTIONS = {name: item for name, item in SHOWN.items() if inspect.isfunction(item)}
# The classes whose constructors users call
CLASSES = {name: getattr(dm, name) for name in dm.__all__ if inspect.isclass(getattr(dm, name))}
CLASSES = {name: item for name, item in CLASSES.items() if item not in (dm.Result, dm.Audit, dm.Problem)}


def section(item, title):
    """Return the lines at the margin of one section of a docstring, such as "low, high"."""
    found = re.search(rf"^{title}\n-+\n(.*?)(?:\n\n\w+\n-+\n|\Z)", inspect.getdoc(item), re.MULTILINE | re.DOTALL)
    return re.findall(r"^(\S.*)\n +\S", found[1], re.MULTILINE) if found else []


def documented_parameters(item):
    return {name.lstrip("*") for line in section(item, "Parameters") for name in line.split(", ")}


def test_the_page_shows_every_public_name():
    public = [getattr(dm, name) for name in dm.__all__ if name != "plot"]
    public += [getattr(dm.plot, name) for name in dm.plot.__all__]
    public += [getattr(owner, name) for owner, names in METHODS.items() for name in names.split()]
    assert [item.__qualname__ for item in public if item not in SHOWN.values()] == []
    assert [name for name, item in SHOWN.items() if not item.__doc__] == []


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_documents_its_parameters_and_its_result(name):
    signature = inspect.signature(FUNCTIONS[name])
    assert documented_parameters(FUNCTIONS[name]) == set(signature.parameters) - {"self"}
    assert len(section(FUNCTIONS[name], "Returns")) == (signature.return_annotation not in (None, "None"))


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_documents_its_parameters(name):
    constructor = CLASSES[name].__init__
    taken = set(inspect.signature(constructor).parameters) if inspect.isfunction(constructor) else set()
    public = set(FIELDS[name].split()) if name in FIELDS else taken - {"self"}
    assert public <= documented_parameters(CLASSES[name]) <= taken


def test_no_public_signature_says_any():
    constructors = {name: item.__init__ for name, item in CLASSES.items() if inspect.isfunction(item.__init__)}
    vague = [
        f"{name}: {parameter}"
        for name, function in (FUNCTIONS | constructors).items()
        for parameter, annotation in function.__annotations__.items()
        if parameter != "self" and re.search(r"\bAny\b", str(annotation))
    ]
    assert vague == []


@pytest.mark.parametrize("name", [name for name, item in SHOWN.items() if ">>>" in (item.__doc__ or "")])
def test_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = doctest.DocTestParser().get_doctest(SHOWN[name].__doc__, {"dm": dm, "pd": pd, "pyo": pyo}, name, None, 0)
    report = []
    assert not doctest.DocTestRunner(verbose=False).run(examples, out=report.append).failed, "".join(report)


def test_the_stub_for_editors_has_the_names_of_the_package():
    stub = ast.parse(Path(dm.__file__).with_suffix(".pyi").read_text("utf-8"))
    imports = [node for node in stub.body if isinstance(node, ast.ImportFrom)]
    homes = {alias.asname: node.module for node in imports for alias in node.names}
    # Each comes from the module that defines it, since a package may have a submodule of the same name.
    assert homes == {name: getattr(dm, name).__module__ for name in dm._HOMES} | {"plot": "dispatchmodels.report"}


OF_SOLVE = {field.name for field in fields(SolveOptions)}
OF_A_BATCH = {*KEYS, *EXPANDING_KEYS}
TAKEN = {
    "prepare": OF_SOLVE,
    "rolling": OF_SOLVE - {"bound", "objective"},
    "production_cost": OF_SOLVE - {"bound", "objective"},
    "trade_off": OF_SOLVE - {"bound", "objective"},
    "site_storage": OF_SOLVE - {"plain", "objective", "multistart"},
    "plan": (OF_SOLVE | set(_EVOLUTION)) - {"objective"},
    "stochastic": (OF_SOLVE - {"objective", "bound", "multistart", "seed"})
    | (OF_A_BATCH - {*SOLVE, "deadline", "tables"}),
    "classic_dispatch": {field.name for field in fields(GeneticSettings)},
    "run_batch": OF_A_BATCH,
    "compare": OF_A_BATCH | {"out", "workers", "scheduler", "retry"},
}


@pytest.mark.parametrize("name", TAKEN)
def test_the_type_of_a_studys_keywords_lists_those_that_it_takes(name):
    *named, rest = inspect.signature(getattr(dm, name)).parameters.values()
    typed = (vars(engine_keywords) | vars(study_keywords))[re.fullmatch(r"Unpack\[(\w+)\]", rest.annotation)[1]]
    assert set(typed.__annotations__) == TAKEN[name] - {parameter.name for parameter in named}
