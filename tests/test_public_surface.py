"""The promise to programs: every line of tests/frozen/surface.txt stays true. New lines may join it; none may leave."""

import inspect
import re
from pathlib import Path

import typer.main

import dispatchmodels as dm
from dispatchmodels import cli
from dispatchmodels.cli.runner import build_app
from dispatchmodels.engine import Prepared
from dispatchmodels.model.kit import Model

FROZEN = Path(__file__).parent / "frozen" / "surface.txt"
METHODS = {
    dm.Case: "table values set scale replace with_series select_periods with_load_profile with_ramp_fraction "
    "without_ramps with_shedding with_commitment with_controls select_days resample representative_days "
    "series_error",
    dm.Result: "summary values duals",
    dm.Network: "variables equations injection",
    Model: "inject add_cost describe",
    Prepared: "solve",
    dm.Audit: "table column previous inject add_cost at_most at_least within equal skip",
    dm.Problem: "objective gradient constraints jacobian hessian matrices outcome",
}
# These records have further fields, for the built-in ones alone.
FIELDS = {
    "Column": "name meaning type unit default required limit varies domain choices refers_to",
    "Device": "name columns ordered equations results check supplies consumes label colour",
}


def parameters(name, function):
    yield name
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        positional = parameter.kind in (parameter.POSITIONAL_ONLY, parameter.POSITIONAL_OR_KEYWORD)
        if parameter.name in FIELDS[name].split() if name in FIELDS else not parameter.name.startswith("_"):
            yield f"{name} {place if positional else 'keyword'} {parameter.replace(annotation=parameter.empty)}"


def surface():
    for name in dm.__all__:
        item = getattr(dm, name)
        if inspect.isclass(item) and issubclass(item, Exception):
            yield from (f"{name} is a {base.__name__}" for base in item.__mro__[1:-2])
        elif item not in (dm.Result, dm.Audit, dm.Problem) and callable(item):
            yield from parameters(name, item)
    for name in dm.plot.__all__:
        yield from parameters(f"plot.{name}", getattr(dm.plot, name))
    for owner, names in METHODS.items():
        for name in names.split():
            yield from parameters(f"{owner.__name__}.{name}", getattr(owner, name))
    for name, command in typer.main.get_command(build_app(cli._COMMANDS)).commands.items():
        for parameter in command.params:
            flags = (*parameter.opts, *parameter.secondary_opts)
            yield from (f"dispatchmodels {name} {flag}" for flag in flags)


def test_nothing_public_has_changed_and_all_that_is_new_is_recorded():
    now, frozen = set(surface()), set(FROZEN.read_text("utf-8").splitlines())
    assert sorted(frozen - now) == [], "this would break users' programs"
    assert sorted(now - frozen) == [], f"if these are meant to be public for ever, add them to {FROZEN.name}"


def test_the_reference_lists_exactly_the_public_names():
    page = (Path(__file__).parents[1] / "docs" / "reference.md").read_text("utf-8")
    assert set(re.findall(r"`dm\.(\w+)", page)) == set(dm.__all__)
