import numpy as np
import pandas as pd
import pytest

import dispatchmodels as dm
from dispatchmodels.case.patterns import Draft

CASE = dm.Case(
    generators=pd.DataFrame(
        {"name": ["pv1", "pv2", "unit.a", "odd[1]"], "p_max": [10, 20, 100, None], "co2": [0, 0, 0.5, 0.9]}
    ),
    loads=pd.DataFrame({"name": ["town"], "p": [50]}),
    cost_points=pd.DataFrame({"generator": ["unit.a"] * 2, "p": [0, 100], "cost": [0, 900]}),
    series={"generators.p_max": pd.DataFrame({"pv1": [0, 8], "pv2": [2, 16]})},
)


def edited(*edits):
    draft = Draft(CASE)
    for kind, address, value in edits:
        getattr(draft, kind)(draft.find(address), value)
    return draft.finish()


def p_max(case):
    return np.nan_to_num(case.array("generators", "p_max"), nan=-1).T.tolist()


def test_scaling_a_pattern_changes_static_values_and_series_alike():
    case = edited(("scale", "generators.pv*.p_max", 0.5))
    assert case == CASE.scale("generators", ["pv1", "pv2"], p_max=0.5)
    assert p_max(case) == [[0, 4], [1, 8], [100, 100], [-1, -1]]
    assert p_max(CASE)[0] == [0, 8]


def test_setting_a_value_replaces_that_elements_series():
    assert p_max(edited(("set", "generators.pv1.p_max", 3)))[:2] == [[3, 3], [2, 16]]
    assert edited(("set", "generators.pv?.p_max", 3)).series == {}


def test_a_list_gives_each_period_its_value():
    assert edited(("set", "loads.town.p", [30, 40])).array("loads", "p").tolist() == [[30], [40]]
    assert p_max(edited(("scale", "generators.*.p_max", [1, 0.5]))) == [[0, 4], [2, 8], [100, 50], [-1, -1]]


def test_names_with_dots_and_brackets_are_found_as_they_are():
    case = edited(("set", "Generators.unit.a.P Max", 70), ("set", "generators.odd[1].p_max", 5))
    assert p_max(case)[2:] == [[70, 70], [5, 5]]


def test_only_the_final_state_must_be_valid():
    raised = ("set", "generators.unit.a.p_min", 150)
    case = edited(raised, ("set", "generators.unit.a.p_max", 200), ("scale", "cost_points.unit.a.p", 2))
    assert case.generators.loc["unit.a", "p_min"] == 150
    with pytest.raises(dm.CaseError, match="p_min 150 is above p_max 100"):
        edited(raised)


def test_own_columns_and_tables_without_names_can_be_edited():
    case = edited(("scale", "generators.*.co2", 2), ("scale", "cost_points.*.cost", 2), ("set", "periods.*.weight", 7))
    assert case.generators["co2"].tolist() == [0, 0, 1, 1.8]
    assert case.cost_points["cost"].tolist() == [0, 1800]
    assert case.periods["weight"].tolist() == [7, 7]


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (("set", "generators.wind*.p_max", 1), "'wind\\*' matches nothing in generators"),
        (("set", "storage.*.energy_max", 1), "which is empty"),
        (("set", "generator.pv1.p_max", 1), "did you mean 'generators'"),
        (("set", "generators.pv1.p_mx", 1), "did you mean 'p_max'"),
        (("set", "generators.pv1.name", "x"), "no column 'name'"),
        (("set", "loads.p", 1), "such as loads.\\*.p"),
        (("set", "loads.town.p", "much"), "not a number"),
        (("set", "loads.town.p", [1, 2, 3]), "3 values for 2 periods"),
        (("set", "loads.town.p", [1, None]), "every period"),
        (("set", "loads.town.in_service", [True, False]), "cannot vary in time"),
        (("set", "periods.0.weight", 2), "weight"),
        (("set", "periods.*.hours", 0), "above 0"),
        (("scale", "loads.town.in_service", 2), "not a number"),
        (("scale", "loads.town.p", "2"), "must be a number"),
        (("scale", "loads.town.p", float("nan")), "must be a number"),
    ],
)
def test_a_mistake_is_named(edit, message):
    with pytest.raises(dm.CaseError, match=message):
        edited(edit)
