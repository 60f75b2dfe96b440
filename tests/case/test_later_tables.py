"""The tables and series that format 2 added: their references, and how they are stored."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd
import pytest

import dispatchmodels as dm
from dispatchmodels.case.columns import differences
from dispatchmodels.case.investment import as_built, investments_of
from dispatchmodels.case.investment.building import contingencies_by_module
from dispatchmodels.case.schema import BUILT_IN_TABLES
from tests.every_table import every_table


def town(**tables):
    return dm.Case(
        buses={"name": ["a", "b"]},
        branches={"name": ["ab", "ab2"], "from_bus": "a", "to_bus": "b", "x": 0.1},
        generators={"name": ["g", "7"], "bus": "a", "p_max": 100},
        loads={"name": ["town"], "bus": "b", "p": 50},
        storage={"name": ["cell"], "bus": "b", "energy_max": 10},
        **tables,
    )


def limit(table, element):
    return {"name": ["inverter"], "table": table, "element": element, "s_max": 5}


def test_an_element_is_looked_up_in_the_table_that_its_row_names():
    assert town(apparent_limits=limit("storage", "cell")).apparent_limits.element.tolist() == ["cell"]
    assert town(apparent_limits=limit("generators", 7.0)).apparent_limits.element.tolist() == ["7"]
    with pytest.raises(dm.CaseError, match="unknown generator 'cell'"):
        town(apparent_limits=limit("generators", "cell"))


def test_a_row_is_left_out_with_its_element():
    case = town(apparent_limits=limit("storage", "cell"))
    assert case.set("generators", "g", in_service=False).active.names("apparent_limits") == ["inverter"]
    assert case.set("storage", "cell", in_service=False).active.names("apparent_limits") == []


@pytest.mark.parametrize("place", ["case", "case.xlsx"])
@pytest.mark.parametrize(
    "case",
    [
        town(apparent_limits=limit("storage", "cell")),
        town(series={"branches.in_service": pd.DataFrame({"ab": [True, False]})}),
        town(series={"storage.soc_min": pd.DataFrame({"cell": [0.1, 0.2]})}),
    ],
)
def test_they_are_stored_as_format_2(case, place, tmp_path):
    dm.write_case(case, tmp_path / place)
    assert dm.read_case(tmp_path / place) == case
    if place == "case":
        assert "format = 2" in (tmp_path / place / "case.toml").read_text()


@pytest.mark.parametrize("name", ["outages.csv", "branches_in_service.csv", "storage.soc_min.csv"])
def test_format_1_leaves_a_file_of_that_name_unread(name, tmp_path):
    dm.write_case(town(), tmp_path / "case")
    (tmp_path / "case" / name).write_text("my,own\n1,2\n")
    with pytest.warns(dm.CaseWarning, match="is not read.*change the setting to format = 2"):
        assert dm.read_case(tmp_path / "case") == town()


def test_a_folder_that_states_no_format_may_hold_a_file_with_a_similar_name(tmp_path):
    dm.write_case(town(), tmp_path / "case")
    settings = tmp_path / "case" / "case.toml"
    settings.write_text(settings.read_text().replace("format = 1", ""))
    (tmp_path / "case" / "budget.csv").write_text("my,own\n1,2\n")
    with pytest.warns(dm.CaseWarning, match="is not read; did you mean budgets"):
        assert dm.read_case(tmp_path / "case") == town()


@pytest.mark.parametrize("sample", ["case-2-tables", "case-2-tables.xlsx"])
def test_the_frozen_sample_of_every_table_opens_whole(sample):
    case = dm.read_case(Path(__file__).parents[1] / "frozen" / sample)
    assert case == every_table()
    assert [
        table for table, schema in BUILT_IN_TABLES.items() if schema.format_version == 2 and not case.names(table)
    ] == []


def test_the_part_in_service_can_be_edited_although_lists_name_the_rest():
    case = every_table().set("branches", "ns", in_service=False).set("generators", "coal", in_service=False)
    assert case.active.scale("loads", "*", p=2).values("loads", "p").town.max() == 300


@pytest.mark.filterwarnings("ignore:the error of")
def test_the_part_in_service_is_solved_like_the_whole_case():
    case = every_table().set("branches", "ns2", rating=200).set("branches", "ns", in_service=False)
    case = case.replace(controls=None, shunts=None).set("generators", "coal", in_service=False).resample(180)
    for part in (case.active, case.active.resample(90).resample(180), case.active.representative_days(1)):
        assert dm.solve(part, "dc", contingencies=["tower", "half"]).objective == pytest.approx(
            dm.solve(case, "dc", contingencies=["tower", "half"]).objective
        )


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (("outages", "half", {"elements": "nowhere"}), "'nowhere' is no branch"),
        (("budgets", "carbon", {"generators": "coal;nobody"}), "no unit has the name 'nobody'"),
        (("budgets", "carbon", {"fuel": "peat"}), "no unit has the fuel 'peat'"),
    ],
)
def test_names_are_still_checked_in_the_part_in_service(edit, message):
    part = every_table().set("generators", "coal", in_service=False).active
    with pytest.raises(dm.CaseError, match=message):
        part.set(*edit[:2], **edit[2])


def test_the_part_in_service_may_name_an_isolated_bus_and_its_area():
    case = town().replace(
        buses={"name": ["a", "b", "far"], "kind": [None, None, "isolated"], "area": ["x", "x", "y"]},
        reserves={"name": ["spin"], "area": "y"},
        storage_candidates={"name": ["new"], "bus": "b;far", "annual_cost": 1},
    )
    assert case.active.replace(name="part").storage_candidates.bus.tolist() == ["b;far"]


def offered_by_the_battery():
    offer = {"name": ["offer"], "product": "spin", "table": "storage", "element": "cell"}
    return town(reserves={"name": ["spin"], "requirement": 1}, reserve_offers=offer)


@pytest.mark.parametrize("edit", [("reserve_offers", "offer"), ("storage", "cell")])
def test_a_product_without_offers_in_service_stays_closed(edit):
    part = offered_by_the_battery().set(*edit, in_service=False).active
    opened = part.replace(reserve_offers=None)
    assert part != opened
    prepared = dm.prepare(opened, network="dc")
    unoffered = replace(prepared.solve(), case=part)
    assert not dm.check(part, unoffered).ok
    for solve in (partial(dm.solve, network="dc"), prepared.solve):
        with pytest.raises(dm.InfeasibleError, match="the reserve spin falls 1 MW short"):
            solve(part)


def test_removing_a_table_does_not_open_a_product():
    case = offered_by_the_battery()
    with pytest.raises(dm.CaseError, match="'spin' would be left without offers"):
        case.replace(storage=None)
    assert case.replace(storage=None, reserve_offers=None).names("reserves") == ["spin"]
    assert case.replace(reserves=None).reserve_offers.empty


def test_removing_a_table_keeps_the_rows_that_name_none_of_its_elements():
    case = town(loss_coefficients={"term": ["B0", "B00"], "i": ["g", None], "value": [0.01, 2]})
    assert case.replace(generators=None).loss_coefficients.value.tolist() == [2]


def test_a_branch_that_only_its_series_puts_in_service_is_validated():
    case = town().set("branches", "ab", in_service=False, angle_min=10, angle_max=5)
    with pytest.raises(dm.CaseError, match="angle_min 10 is above"):
        case.with_series("branches.in_service", pd.DataFrame({"ab": [True, False]}))


def with_a_shared_name(table, **investment):
    """The name 7 is both a unit's and a branch's."""
    return town().replace(
        branches={"name": ["7", "ab2"], "from_bus": "a", "to_bus": "b", "x": 0.1, "rating": 100},
        generators={"name": ["g", "7"], "bus": "a", "p_max": 100, "c2": 0.1},
        outages={"name": ["trip"], "elements": "generators.7;ab2"},
        investments={"name": ["more"], "table": table, "element": "7", "annual_cost": 1, "whole": True} | investment,
    )


@pytest.mark.parametrize(
    ("table", "elements"), [("generators", ["7#1;7#2;ab2"]), ("branches", ["generators.7;ab2", "branches.7"])]
)
def test_outages_follow_an_element_that_is_built_twice(table, elements):
    built = as_built(with_a_shared_name(table, max=3), {"more": 2})
    assert built.replace(name="validated again").outages.elements.tolist() == elements


def test_only_the_element_that_is_built_in_modules_is_renamed_among_contingencies():
    case = with_a_shared_name("generators", max=2)
    assert contingencies_by_module(case, ["7", "trip"], investments_of(case)) == ["7", "7#1", "7#2", "trip"]
    case = case.replace(outages={"name": ["7"], "elements": "generators.7;ab2"})
    assert contingencies_by_module(case, ["7"], investments_of(case)) == ["7"]


@pytest.mark.filterwarnings("ignore:no two selected periods", "ignore:storage. .lake. can never discharge")
@pytest.mark.parametrize("name", [name for name, schema in BUILT_IN_TABLES.items() if schema.format_version == 2])
def test_edits_that_change_nothing_keep_each_table_and_removing_it_touches_no_other(name):
    case = every_table()
    frame, in_time = case.table(name), [key.partition(".")[2] for key in case.series if key.startswith(f"{name}.")]
    assert case.replace(**{name: frame}) == case
    assert case.set(name, "*", **frame.drop(columns=in_time)) == case
    assert case.scale(name, "*", **dict.fromkeys(frame.select_dtypes(float), 1)) == case
    for edited in (case.select_periods([0, 2]), case.resample(30, smooth=True), case.with_load_profile([1, 2, 1])):
        pd.testing.assert_frame_equal(edited.table(name), frame)
    without = case.replace(**{name: None})
    assert {key.partition(".")[0] for key in differences(case, without)} == {name}
