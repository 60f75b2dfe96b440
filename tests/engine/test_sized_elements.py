"""The diagnosis and the options of a model in which investments multiply or copy the case's elements."""

import pandas as pd
import pytest

import dispatchmodels as dm
from dispatchmodels.engine import multistart
from dispatchmodels.engine.planning import PlanOptions
from dispatchmodels.engine.planning.failures import with_advice_on_sizes
from tests.small import one_bus


def modules_of_10_mw(load, c2=0.1, **investment):
    row = {"name": "more", "table": "generators", "element": "a", "annual_cost": 1, "whole": True, **investment}
    return one_bus(load, more={"investments": pd.DataFrame([row])}, a={"p_max": 10, "c2": c2})


@pytest.mark.parametrize("study", [dm.plan, lambda case: dm.stochastic({"wet": case, "dry": case})])
@pytest.mark.parametrize("c2", [0, 0.1])
def test_a_limit_of_a_sized_unit_is_not_taken_for_a_cell_of_the_case(study, c2):
    with pytest.raises(dm.InfeasibleError, match="raise the max of more from 2 to 5") as caught:
        study(modules_of_10_mw(50, c2, min=2, max=2))
    assert "30 MW of load cannot be served" in str(caught.value)
    assert "set p_max" not in str(caught.value)


def test_the_advice_on_sizes_does_not_need_the_options_of_the_users_solver():
    options = PlanOptions(solver="pyomo:highs", options={"highs": {}})
    object.__setattr__(options, "options", {"cbc": {"threads": 1}})  # as with solver="pyomo:cbc", which may be absent
    error = with_advice_on_sizes(dm.InfeasibleError("No schedule."), modules_of_10_mw(50, max=2), options)
    assert "raise the max of more from 2 to 5" in str(error)


def test_multistart_applies_to_the_choice_of_modules_too(monkeypatch):
    counts, solve = [], multistart.Multistart.solve
    monkeypatch.setattr(multistart.Multistart, "solve", lambda self: counts.append(self._count) or solve(self))
    plan = dm.plan(modules_of_10_mw(15, max=2), multistart=3)
    assert (plan.sizes["more"], counts) == (2, [3, 3])
