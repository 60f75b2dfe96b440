"""Editing a case's tables, without a browser."""

from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dispatchmodels as dm
from dispatchmodels.app.draft import edits, over_time
from dispatchmodels.app.draft.draft import Draft
from dispatchmodels.app.draft.faults import Place, place_of
from dispatchmodels.app.draft.paste import pasted_cells
from dispatchmodels.app.draft.sheet import shown
from dispatchmodels.formats import list_examples


def typed(draft, key, row, **cells):
    return edits.type_cells(draft, key, {header: {row: str(text)} for header, text in cells.items()}).draft


def pasted(draft, key, row, header, text):
    headers = list(draft.sheets[key].columns)
    return edits.type_cells(draft, key, pasted_cells(draft, key, row, headers[headers.index(header) :], text)).draft


@pytest.fixture
def town():
    return Draft.of(
        dm.Case(
            buses={"name": ["a", "b"]},
            branches={"name": ["ab"], "from_bus": "a", "to_bus": "b", "x": 0.1},
            generators={"name": ["coal", "wind"], "bus": "a", "p_max": [100, 50], "c1": [20, 0]},
            loads={"name": ["town", "works"], "bus": "b", "p": [30, 10], "q": [6, 0]},
            zones={"generator": ["wind"], "low": 5, "high": 6},
            budgets={"name": ["quota"], "generators": "coal;wind", "max": 500},
            apparent_limits={"name": ["inverter"], "table": "generators", "element": "wind", "s_max": 55},
            series={"generators.p_max": pd.DataFrame({"wind": [10, 40]})},
        )
    )


@pytest.mark.parametrize("name", list_examples())
def test_an_untouched_draft_is_its_case(name):
    case = dm.example(name)
    assert Draft.of(case).checked.case == case


def test_each_fault_finds_its_cell(town):
    draft = typed(town, "generators", 3, name="odd), column c1: ", bus="nowhere", p_max=5)  # after a blank row
    draft = typed(typed(draft, "branches", 0, x=""), "generators.p_max", 1, wind="much")
    assert {place_of(fault, draft) for fault in draft.checked.faults} == {
        Place("generators", 3, "bus"),
        Place("branches", 0, "x"),
        Place("generators.p_max", 1, "wind"),
    }
    draft = typed(town, "settings", 0, base_power="-1")
    assert [place_of(fault, draft) for fault in draft.checked.faults] == [Place("settings", 0, "base_power")]


@pytest.mark.parametrize("name", ["gas", "wind"])
def test_a_new_row_inherits_nothing_from_a_deleted_one(town, name):
    draft = typed(edits.delete_rows(town, "generators", [1]).draft, "generators", 1, name=name, bus="a", p_max=70)
    case = typed(draft, "budgets", 0, generators="coal").checked.case
    assert case.values("generators", "p_max")[name].tolist() == [70, 70]
    assert case.zones.empty and case.apparent_limits.empty and not case.series


def test_series_and_references_follow_a_new_name(town):
    case = typed(pasted(town, "generators", 0, "name", "wind\ncoal"), "buses", 0, name="north").checked.case
    assert case.series["generators.p_max"].to_dict("list") == {"coal": [10, 40]}
    assert (case.zones.generator[0], case.apparent_limits.element.iloc[0]) == ("coal", "coal")
    assert case.budgets.generators.tolist() == ["wind;coal"]
    assert set(case.generators.bus) == set(case.branches.from_bus) == {"north"}


@pytest.mark.parametrize("name", ["", "coal"])
def test_a_name_that_would_part_a_unit_from_its_series_is_refused(town, name):
    with pytest.raises(dm.CaseError, match="The name 'wind' is kept"):
        typed(town, "generators", 1, name=name)


def test_what_stands_at_a_deleted_bus_stays(town):
    draft = edits.delete_rows(town, "buses", [0]).draft
    assert len(draft.sheets["generators"]) == 2
    assert any("unknown bus 'a'" in fault for fault in draft.checked.faults)


def test_a_value_that_a_series_overrides_scales_it(town):
    assert typed(town, "generators", 1, p_max=100).checked.case.series["generators.p_max"].wind.tolist() == [20, 80]
    with pytest.raises(dm.CaseError, match="change it under Generators p_max by period"):
        typed(town, "generators", 1, p_max="")


def test_a_unit_with_only_a_name_is_not_free_and_unlimited(town):
    assert "give this unit a limit or a cost" in typed(town, "generators", 2, name="gas", bus="a").checked.faults[0]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("6,35\n7", [6.35, 7]),
        ("6,35\n1.234", [6.35, 1234]),
        ("6.35\n1,234", [6.35, 1234]),
        ("1.234\n1 234,5", [1234, 1234.5]),
        ("1.234\n7", [1.234, 7]),
    ],
)
def test_decimal_marks_in_pasted_numbers(town, text, values):
    assert pasted(town, "generators", 0, "c1", text).checked.case.generators.c1.tolist() == values


def test_a_number_that_could_be_read_two_ways_is_a_question(town):
    assert "could be 1234 or 1,2340" in typed(town, "generators", 0, c1="1,234").checked.faults[0]


def test_a_paste_that_does_not_fit_changes_nothing(town):
    with pytest.raises(dm.CaseError, match="Add periods first"):
        pasted(town, "generators.p_max", 1, "wind", "1\n2")
    with pytest.raises(dm.CaseError, match="it has 2 columns"):
        pasted(town, "generators.p_max", 0, "wind", "1\t2")


def test_pasted_headers_choose_the_columns(town):
    case = pasted(town, "generators", 2, "name", "Name\tfuel\tP_max\tbus\ngas\tgas\t80\tb\n").checked.case
    assert case.generators.loc["gas", ["fuel", "p_max", "bus"]].tolist() == ["gas", 80, "b"]


def test_numbers_are_shown_without_round_off():
    assert [shown(0.7 / 0.0014), shown(0.1 + 0.2), shown(123456789.123456)] == ["500", "0.3", "123456789.123456"]
    assert shown(499.99999999999994) == "500"


def test_a_saved_day_is_edited_as_a_new_one():
    day = over_time.with_periods(Draft.of(dm.example("case9")), 3, 30, datetime(2030, 1, 7))
    day = over_time.type_total_load(day, {"factor": {0: "0", 1: "1,2"}}).draft
    saved = Draft.of(day.checked.case)
    assert over_time.total_load(saved).columns["factor"].tolist() == [0, 1.2, 1]
    case = over_time.type_total_load(saved, {"total": {0: "157.5", 1: "315"}}).draft.checked.case
    np.testing.assert_allclose(case.values("loads", "q"), np.outer([0.5, 1, 1], case.loads.q))
    assert case.periods.hours.tolist() == [0.5] * 3 and case.periods.index[1] == pd.Timestamp("2030-01-07 00:30")


def test_a_column_is_made_to_vary_and_to_stand_still_again(town):
    draft = typed(over_time.vary_by_period(town, "generators", "c1", [0]).draft, "generators.c1", 1, coal=25)
    assert draft.checked.case.values("generators", "c1").coal.tolist() == [20, 25]
    assert edits.delete_column(draft, "generators.c1", "coal").draft.checked.case == town.checked.case


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.sampled_from(["add", "delete", "rename"]), st.integers(0, 3), st.sampled_from("wxyz"))))
def test_each_unit_keeps_its_own_series_through_any_edits(steps):
    """Each unit's c0 is its mark, and is the value of its series if it was born with one."""
    units = {"name": ["w", "x"], "p_max": 9, "c0": [1, 2]}
    series = {"generators.p_max": pd.DataFrame({"w": [1, 1], "x": [2, 2]})}
    draft = Draft.of(dm.Case(generators=units, loads={"name": ["town"], "p": 1}, series=series))
    for action, row, name in steps:
        names = draft.sheets["generators"].texts("name")
        if action == "add" and name not in names:
            draft = typed(draft, "generators", len(names), name=name, p_max=9, c0=9)
        elif action == "delete":
            draft = edits.delete_rows(draft, "generators", [row]).draft
        elif action == "rename" and row < len(names) and name not in names:
            draft = typed(draft, "generators", row, name=name)
    case = draft.checked.case
    assert case.values("generators", "p_max").iloc[0].tolist() == case.generators.c0.tolist()
