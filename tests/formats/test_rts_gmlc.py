import json
import warnings

import numpy as np
import pandas as pd
import pytest

import dispatchmodels as dm
from dispatchmodels import cli
from dispatchmodels.formats.rts_gmlc import series
from tests.formats.rts_gmlc_sample import write


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write(tmp_path_factory.mktemp("rts"))


@pytest.fixture(scope="module")
def case(folder):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return dm.read_case(folder)


def test_each_of_the_three_folders_opens_and_the_case_can_be_saved(folder, case, tmp_path):
    assert dm.read_case(folder / "SourceData") == dm.read_case(folder.parent) == case
    dm.write_case(case, tmp_path / "saved")
    assert dm.read_case(tmp_path / "saved") == case


def test_the_network(case):
    assert case.buses[["kind", "area", "b_shunt"]].to_numpy().tolist() == [
        ["slack", "1", 0],
        ["pq", "1", 5],
        ["pv", "2", 0],
    ]
    assert case.branches[["rating", "emergency_rating", "tap"]].to_numpy().tolist() == [[250, 280, 1], [120, 130, 1.02]]
    assert case.links.loc["DC1", ["from_bus", "to_bus", "p_min", "p_max"]].tolist() == ["11", "21", -15, 15]


def test_heat_rates_become_costs_and_co2(case):
    # 960 MMBTU/h at 80 MW, then 60 MW at 8 and 60 MW at 9 MMBTU/MWh; 2 $/MMBTU, and 1.5 $/MWh besides.
    points = case.cost_points.query("generator == '11_STEAM_1'")
    assert points[["p", "cost"]].to_numpy() == pytest.approx(np.array([[80, 2040], [140, 3090], [200, 4260]]))
    coal = case.generators.loc["11_STEAM_1"]
    assert coal.co2 == pytest.approx(1980 / 200 * 200 / 2204.62262)
    assert coal[["fuel", "outage_rate", "repair_hours", "ramp_up", "c1"]].tolist() == ["Coal", 0.04, 40, 120, 0]
    assert case.generators.committable.tolist() == [True, True, False, False]
    assert set(case.cost_points.generator) == {"11_STEAM_1", "21_CT_1"}


def test_a_start_is_hot_then_warm_then_cold(case):
    assert case.generators.startup_cost.tolist() == [650, 160, 0, 0]
    assert case.startup_costs.to_numpy().tolist() == [["11_STEAM_1", 6, 1250], ["11_STEAM_1", 12, 1850]]


def test_where_the_start_times_are_equal_every_start_is_cold(tmp_path):
    case = dm.read_case(write(tmp_path, ("gen.csv", "12,6,2,900", "9999,9999,9999,900")))
    assert case.generators.startup_cost["11_STEAM_1"] == 1850
    assert case.startup_costs.empty


def test_storage(case):
    columns = ["energy_max", "p_charge_max", "p_discharge_max", "charge_efficiency", "soc_initial", "discharge_cost"]
    expected = [[40, 10, 10, 0.9, 0.25, 0], [100, 0, 20, 1, 0, 1.1]]
    assert case.storage[columns].to_numpy() == pytest.approx(np.array(expected))
    assert case.values("inflows", "p").loc["2024-02-29 12:00"].to_dict() == {"21_CSP_1": 15}


def test_the_series_are_in_megawatts_and_begin_at_midnight(case):
    assert case.periods.index.equals(pd.date_range("2024-02-28", periods=48, freq="h"))
    noon = pd.Timestamp("2024-02-28 12:00")
    assert case.values("loads", "p").loc[noon].to_dict() == {"load11": 50, "load12": 150, "load21": 110}
    assert case.values("loads", "q").loc[noon].tolist() == pytest.approx([10, 45, 22])
    assert case.values("generators", "p_max").loc[noon].tolist() == [200, 120, 22.5, 15]
    assert case.values("generators", "p_min").loc[noon].tolist() == [80, 20, 0, 15]


def test_reserves(case):
    reserves = case.reserves.fillna("")[["direction", "response_minutes", "area"]]
    assert reserves.to_numpy().tolist() == [["up", 10, "1"], ["down", 20, ""]]
    assert case.values("reserves", "requirement").iloc[23:26].to_numpy().tolist() == [[8, 4], [8, 4], [8, 5]]
    assert case.generators.reserve.tolist() == [True, True, True, False]
    assert case.storage.reserve.tolist() == [False, True]


def test_a_product_with_its_own_categories_gets_offers(tmp_path, case):
    assert case.reserve_offers.empty
    edited = dm.read_case(write(tmp_path, ("reserves.csv", 'Gas CT,Coal,Wind,CSP)",Down', 'Gas CT,Storage)",Down')))
    offers = edited.reserve_offers.groupby("product").element.agg(list).to_dict()
    assert offers == {"Flex_Down": ["21_CT_1", "12_STORAGE_1"], "Spin_Up_R1": ["11_STEAM_1", "12_WIND_1"]}
    assert edited.replace(reserves=None).reserve_offers.empty


def test_real_time_series_and_the_day_ahead_ones_that_stand_in(folder, case):
    with pytest.warns(
        dm.CaseWarning, match="stand in for them: DAY_AHEAD_hydro.csv, DAY_AHEAD_inflow.csv, DAY_AHEAD_L"
    ):
        actual = dm.read_case(folder, real_time=True)
    assert (actual.step_hours, len(actual.periods)) == (0.5, 96)
    assert actual.values("generators", "p_max")["12_WIND_1"].iloc[:3].tolist() == [8, 8.5, 9]
    hourly = actual.values("loads", "p").resample("h").mean()
    assert hourly.to_numpy() == pytest.approx(case.values("loads", "p").to_numpy())
    assert actual.reserves.in_service.tolist() == [True, False]
    with pytest.raises(dm.CaseError, match="only RTS-GMLC"):
        dm.read_case("example:case9", real_time=True)


def test_files_that_a_spreadsheet_saved_again(tmp_path, case):
    folder = write(tmp_path)
    for path in folder.rglob("*.csv"):
        table = pd.read_csv(path, keep_default_na=False)
        table.to_csv(path, sep=";", decimal=",", index=False, encoding="utf-16", lineterminator="\r\n")
    assert dm.read_case(folder) == case


def test_a_misspelt_column_or_category_is_reported(tmp_path):
    edits = (
        ("gen.csv", "Min Up Time Hr", "Min Up"),
        ("reserves.csv", "Coal", "Cole"),
        ("AD_Load", "Period,1,2", "Period,1.00E+00,2.0"),
    )
    with pytest.warns(dm.CaseWarning) as warned:
        dm.read_case(write(tmp_path, *edits))
    assert [("no column 'Min Up Time Hr'" in str(w.message), "Category 'Cole'" in str(w.message)) for w in warned] == [
        (True, False),
        (False, True),
    ]


def test_the_command_line_solves_one_day(folder, capsys):
    assert cli.run("solve", folder, "--network", "dc", "--first-day", "2024-02-29", "--days", 1, "--json") == 0
    answer = json.loads(capsys.readouterr().out)
    assert answer["check_ok"]
    assert answer["objective"] == pytest.approx(dm.solve(dm.read_case(folder).select_days(1), "dc").objective)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (("gen.csv", "PMax MW", "Size"), "gen.csv: the column 'PMax MW' is missing"),
        (("gen.csv", "12000,8000", "12000,many"), "gen.csv, row 2, column HR_incr_1: 'many' is not a number"),
        (("gen.csv", "12000,8000", "12000,NA"), "row 2, column HR_incr_1: Output_pct_1 is given"),
        (("gen.csv", "0.4,0.7,1", "40,70,100"), "row 2, column Output_pct_1: must be a share"),
        (("gen.csv", "21_CT_1,21", "21_CT_1,22"), r"gen.csv, row 3 \(21_CT_1\), column bus: unknown bus"),
        (("gen.csv", "VOM", "VOM (EUR/kWh)"), "units are not converted"),
        (("storage.csv", "21_CSP_1,21_CSP_HEAD,0.1,0,head\n", ""), "row 7.*does not give its size"),
        (("reserves.csv", "(1,2)", "(1,9)"), "row 3, column Eligible Regions: no bus"),
        (("pointers", "12_WIND_1,PMax MW", "12_WIND_1,VOM"), "row 2: 'Generator VOM' cannot be a series"),
        (("pointers", "12_WIND_1", "12_WIND_2"), "row 2: there is no Generator '12_WIND_2'"),
        (("pointers", "DAY_AHEAD_wind", "wind"), "row 2: there is no file"),
        (("AD_wind", "2024,2,28,3,12.5\n", ""), "row 4: 2024-02-28 03:00:00 follows 2024-02-28 01:00:00"),
        (("AD_wind", "2024,2,28,3,12.5", "2024,2,28,3,"), "row 4, column 12_WIND_1: a number is required"),
        (("AD_wind", "2024,2,29,24,57.5\n", ""), "hydro.csv runs from .* 23:00:00, but .*wind.csv from .* 22:00:00"),
        (("AD_wind", "2024,2,29", "2023,2,29"), "column Day: the month has no such day"),
    ],
)
def test_a_fault_is_named_with_its_file_and_row(tmp_path, edit, message):
    with pytest.raises(dm.CaseError, match=message):
        dm.read_case(write(tmp_path, edit))


@pytest.mark.parametrize("pointer", ["../../outside.csv", "..\\..\\outside.csv", "{absolute}", "link.csv"])
def test_no_pointer_leads_out_of_the_folder(tmp_path, pointer):
    wind, outside = "timeseries_data_files/WIND/DAY_AHEAD_wind.csv", tmp_path / "outside.csv"
    folder = write(tmp_path, ("pointers", f"../{wind}", pointer.format(absolute=outside)))
    (folder / wind).rename(outside)
    (folder / "SourceData" / "link.csv").symlink_to(outside)
    with pytest.raises(dm.CaseError, match=r"row 2: .* leads out of the data's folder"):
        dm.read_case(folder)


def test_series_past_the_size_limit_are_refused_unread(folder, monkeypatch):
    monkeypatch.setattr(series, "MAX_FILE_BYTES", 2000)
    monkeypatch.setattr(series, "SeriesFile", None)
    with pytest.raises(dm.CaseError, match="larger than the limit"):
        dm.read_case(folder)
