from copy import deepcopy
from dataclasses import replace

import pandas as pd
import pytest

import dispatchmodels as dm
from dispatchmodels.results import Quantity


@pytest.fixture(scope="module")
def flow():
    return dm.power_flow(dm.example("saadat5").replace(name="<b>", periods={"period": [7], "hours": 0.5, "weight": 8}))


@pytest.mark.parametrize(
    ("ask", "why"),
    [
        (lambda result: result.buses.price, "optimises nothing"),
        (lambda result: result.duals("rating"), "optimises nothing"),
        (lambda result: result.storage.energy, "no storage in service"),
        (lambda result: result.branches.p_form, "Did you mean 'branches.p_from'"),
    ],
)
def test_what_was_not_computed_says_why(flow, ask, why):
    with pytest.raises(dm.NotComputedError, match=why):
        ask(flow)


def test_an_edited_table_is_what_the_check_sees(flow):
    moved, replaced = deepcopy(flow), deepcopy(flow)
    moved.generators.p.iloc[0, 1] += 5
    replaced.generators.p = flow.generators.p + 5
    for edited in (moved, replaced):
        assert "balance" in dm.check(flow.case, edited).violations["constraint"].tolist()
    assert flow.generators.p.iloc[0, 1] == 40


def test_duals_per_hour_divide_by_hours_and_weight(flow):
    result = replace(flow, multipliers={"cap": Quantity(pd.Series({7: 12.0}), by_period=True), "all": Quantity(1.0)})
    assert (result.duals("cap")[7], result.duals("cap", per_hour=True)[7]) == (12, 3)
    with pytest.raises(dm.NotComputedError, match="not indexed by period"):
        result.duals("all", per_hour=True)


def test_the_gap_is_relative_to_the_objective_s_size(flow):
    assert flow.gap is None
    assert replace(flow, costs=pd.Series({"generation": -200.0}), bound=-210).gap == pytest.approx(0.05)


def test_a_name_stays_text_in_a_notebook(flow):
    assert "&lt;b&gt;" in flow._repr_html_()
