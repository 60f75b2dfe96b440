"""The tables and series that format 2 added: their references, and how they are stored."""

from pathlib import Path

import pandas as pd
import pytest

import dispatchmodels as dm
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
