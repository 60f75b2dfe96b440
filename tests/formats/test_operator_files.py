"""Load files as system operators publish them, and loads by area."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dispatchmodels as dm
from dispatchmodels import cli
from tests.formats import operator_files as files
from tests.formats.operator_files import LAYOUTS, demand, starts

TOWN = dm.Case(generators=pd.DataFrame({"name": ["g"], "p_max": 1e6}), loads=pd.DataFrame({"name": ["town"], "p": 100}))
CHANGES = {"Europe": ("2031-03-30", "2031-10-26"), "America": ("2031-03-09", "2031-11-02")}
DAY = pd.Timedelta(days=1)


def with_areas(*areas):
    """Return a case with loads of 10 and 30 MW in the first area, and 60 MW in the second."""
    return dm.Case(
        buses=pd.DataFrame({"name": ["n1", "n2", "n3"], "area": [areas[0], *areas]}),
        generators=pd.DataFrame({"name": ["g"], "bus": "n1", "p_max": 1e6}),
        loads=pd.DataFrame({"name": ["a", "b", "c"], "bus": ["n1", "n2", "n3"], "p": [10, 30, 60], "q": [1, 0, 0]}),
    )


@pytest.fixture(scope="module")
def apply(tmp_path_factory):
    path = tmp_path_factory.mktemp("profiles") / "load.csv"

    def run(text, case=TOWN, warns=None, **options):
        """`warns` is a part of a warning that must be given, or "" if there must be none."""
        path.write_text(text.replace(" | ", "\n"), "utf-8")
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            edited = case.with_load_profile(dm.read_profile(path, **options))
        said = " ".join(str(warning.message) for warning in caught)
        assert warns is None or (warns in said if warns else not said), said
        return edited

    return run


def total(case):
    return case.values("loads", "p").sum(axis=1).tolist()


def assert_read(apply, write, times):
    _, minutes, column = LAYOUTS[write]
    case = apply(write(times, demand(len(times))), column=column)
    assert total(case) == pytest.approx(demand(len(times)))
    assert set(case.periods["hours"]) == {minutes / 60}
    in_utc = write in (files.entsoe_library, files.elexon)
    assert case.periods.index.tz_localize(None).equals(times.tz_convert(None) if in_utc else files.clock(times))
    return case


@pytest.mark.parametrize("write", LAYOUTS, ids=lambda write: write.__name__)
@pytest.mark.parametrize("season", ["spring", "autumn", "one day whose day and month could be swapped"])
def test_each_layout_gives_its_demand_from_the_start_of_each_period(apply, write, season):
    zone, minutes, _ = LAYOUTS[write]
    spring, autumn = map(pd.Timestamp, CHANGES[zone.partition("/")[0]])
    first, days = {"spring": (spring - DAY, 3), "autumn": (autumn - DAY, 3)}.get(
        season, (pd.Timestamp("2031-02-05"), 1)
    )
    assert_read(apply, write, starts(first, first + days * DAY, zone, minutes))


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.sampled_from(list(LAYOUTS)), st.integers(0, 1), st.integers(0, 30), st.integers(5, 30))
def test_a_file_may_begin_and_end_at_any_hour_around_a_change_of_clocks(apply, write, change, before, after):
    zone, minutes, _ = LAYOUTS[write]
    midnight, hour = pd.Timestamp(CHANGES[zone.partition("/")[0]][change], tz=zone), pd.Timedelta(hours=1)
    assert_read(apply, write, starts(midnight - before * hour, midnight + after * hour, zone, minutes))


def test_both_changes_of_a_year_survive_saving(apply, tmp_path):
    case = assert_read(apply, files.ercot_archive, starts("2031-03-08", "2031-11-04", "America/Chicago"))
    dm.write_case(case, tmp_path / "case")
    assert dm.read_case(tmp_path / "case") == case


def sample(write, hours=4):
    zone, minutes, _ = LAYOUTS[write]
    times = starts("2031-01-14", f"2031-01-14 {hours}:00", zone, minutes)
    return write(times, demand(len(times))), demand(len(times))


@pytest.mark.parametrize(
    ("write", "column", "share", "more"),
    [
        (files.ercot_archive, "coast", 0.5, 0),
        (files.neso, "TSD", 1, 900),
        (files.entsoe, "Day-ahead Total Load Forecast", 1, 500),
        (files.smard, "Residuallast [MWh] Originalauflösungen", 1, -48000),
        (files.pjm, "AEPAPT", 0.25, 0),
        (files.pjm, "AEP", 0.5, 0),
        (files.pjm, "RTO", 1, 0),
        (files.pjm, "total", 1, 0),
        (files.nyiso, "total", 1, 1000.5),
        (files.pjm_estimated, "DOM", 1, 0),
    ],
)
def test_a_column_an_area_or_a_zone_is_chosen_by_name(apply, write, column, share, more):
    text, load = sample(write)
    assert total(apply(text, column=column, warns="")) == pytest.approx(share * load + more)


def test_a_column_that_is_picked_without_being_asked_for_is_named(apply):
    apply(sample(files.neso)[0], warns="'ND' is used, and the others are not ('TSD', ")
    case = apply("hour,SHORE,ALL,HILLS | 1,50,150,100 | 2,60,170,110", warns="'ALL' is used")
    assert total(case) == [150, 170]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (sample(files.nyiso)[0], {}, r"choose one of 'CAPITL', 'N.Y.C.' with column= \(--load-column\)"),
        (sample(files.nyiso)[0], {"column": "NYC"}, "no column or area 'NYC'; its column Name has 'CAPITL'"),
        (sample(files.ercot_daily)[0], {"column": "COST"}, "no column 'COST'.*did you mean 'COAST'"),
        (sample(files.entsoe_library)[0], {"column": "XX"}, "could be any of 'XX .*', 'XX "),
        (sample(files.smard)[0], {"column": "Pumpspeicher"}, "has no values"),
        (sample(files.smard)[0], {"unit": "MW"}, "contradicts"),
        ("hour,load (MW) A,load (MW) B | 1,1,2", {"column": "load"}, "could be any of"),
        ("SettlementDate,SP,MW | 2031-01-14,1.0,5 | 2031-01-14,n/a,5", {}, "row 3, column SP: 'n/a' is not the number"),
        ("SettlementDate,SP,MW | 2031-01-14,1,5 | next,2,5", {}, "row 3, column SettlementDate: 'next' is not a date"),
        ("hour,load | 1,50 | 2,80", {}, r"unit= \(--load-unit\)"),
        ("hour,load | 1,50 | 2,80", {"column": "hour"}, "gives the periods"),
        ("hour,load | 1,50 | 2,80", {"unit": "kV"}, "the unit of a load profile is"),
        ("hour,load | 1,0 | 2,0", {"unit": "shape"}, "no positive peak"),
        ("Time (UTC),MW | 2031-03-30 00:00,1 | 2031-03-30 01:00,1 | 2031-03-30 03:00,1", {}, "a gap"),
        ("Time (CET),MW | 2031-03-09 00:00,1 | 2031-03-09 01:00,1 | 2031-03-09 03:00,1", {}, "a gap"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_what_is_unclear_is_refused_with_the_option_that_settles_it(apply, text, options, message):
    with pytest.raises(dm.CaseError, match=message):
        apply(text, **options)


@pytest.mark.parametrize(
    ("unit", "wanted"),
    [("MW", [50, 80]), ("kW", [0.05, 0.08]), ("MWh", [100, 160]), ("%", [50, 80]), ("shape", [62.5, 100])],
)
def test_the_unit_says_what_bare_numbers_are(apply, unit, wanted):
    assert total(apply("time,load | 0:00,50 | 0:30,80", unit=unit, warns="")) == pytest.approx(wanted)


def test_a_country_on_a_small_system_suggests_its_shape(apply):
    small, (text, load) = TOWN.set("generators", "g", p_max=200), sample(files.ercot_archive)
    apply(text, small, column="ERCOT", warns="unit='shape'")
    assert total(apply(text, small, column="ERCOT", unit="shape", warns="")) == pytest.approx(100 * load / load.max())


def entsoe_day(*values):
    rows = [f"14/01/2031 0{hour}:00 - 14/01/2031 0{hour + 1}:00,{value},9" for hour, value in enumerate(values)]
    return files.lines("MTU (CET/CEST),Actual Total Load (MW),Forecast (MW)", rows)


def test_hours_that_are_not_published_yet_are_left_out(apply):
    assert total(apply(entsoe_day(10, 20, "-", "-"), warns="the last 2 rows have no value")) == [10, 20]
    text = "SETTLEMENT_DATE,SETTLEMENT_PERIOD,ND,FORECAST_ACTUAL_INDICATOR | 2031-01-14,1,5,A | 2031-01-14,2,0,F"
    assert total(apply(text, warns="the last row has no value")) == [5]


@pytest.mark.parametrize("missing", ["N/A", "", "n/e", "no row"])
def test_gaps_are_refused_or_interpolated(apply, missing):
    text = "".join(row for row in entsoe_day(10, 20, missing, missing, 50).splitlines(True) if "no row" not in row)
    with pytest.raises(dm.CaseError, match=r"(?s)row 4.*a gap.*fill_gaps=True \(--fill-gaps\)"):
        apply(text)
    assert total(apply(text, fill_gaps=True, warns="2 missing values are interpolated")) == [10, 20, 30, 40, 50]


def test_the_skipped_hour_goes_even_if_it_has_a_forecast(apply):
    text = entsoe_day(10, 20, "", 30).replace("14/01", "30/03")
    assert set(apply("Time (CET),MW | 2031-03-30 01:00,1 | 2031-03-30 03:00,1").periods["hours"]) == {1}
    case = apply(text, warns="row 4: this hour is skipped as clocks go forward")
    assert (total(case), set(case.periods["hours"])) == ([10, 20, 30], {1})


def test_the_flag_says_which_row_is_the_repeated_hour(apply):
    rows = [f"11/02/2031,{row}" for row in ("01:00,1,N", "02:00,3,Y", "02:00,2,N", "03:00,4,N")]
    assert total(apply(files.lines("OperDay,HourEnding,TOTAL,DSTFlag", rows))) == [1, 2, 3, 4]


def test_a_true_gap_is_the_only_fault_in_a_file_that_also_changes_clocks(apply):
    times = starts("2031-10-25", "2031-10-28", "Europe/London", 30).delete(120)
    with pytest.raises(dm.CaseError) as refusal:
        apply(files.neso(times, demand(len(times))))
    assert ["row 122: a gap" in fault for fault in refusal.value.faults] == [True, False]


def test_a_file_that_changes_its_resolution_has_periods_of_each_length(apply):
    edges = ["22:00", "23:00", "23:15", "23:30"]
    rows = [f"14.01.2031 {edges[at]};14.01.2031 {edges[at + 1]};100" for at in range(3)]
    case = apply(files.lines("Datum von;Datum bis;Netzlast [MWh]", rows), warns="last from 0.25 to 1 h")
    assert (case.periods["hours"].tolist(), total(case)) == ([1, 0.25, 0.25], [100, 400, 400])


@pytest.mark.parametrize("hours", [[*range(1, 26)], [1, 2, 2, *range(3, 25)], [1, 2, "2X", *range(3, 25)]])
def test_hours_of_the_long_day_may_be_counted_or_repeated(apply, hours):
    rows = [f"2031-11-02,{hour},{at}" for at, hour in enumerate(hours)] + ["2031-11-03,1,25"]
    case = apply(files.lines("Date,HE,demand (MW)", rows))
    assert (total(case), set(case.periods["hours"])) == (pytest.approx(range(26)), {1})


def test_a_case_that_is_labelled_by_the_ends_of_its_hours_takes_such_a_file(apply):
    case = TOWN.with_load_profile(pd.Series(1.0, pd.date_range("2031-01-14 01:00", periods=4, freq="h")))
    text, load = sample(files.ercot_archive)
    assert total(apply(text, case)) == pytest.approx(load)


@pytest.mark.parametrize(
    ("labels", "hours"),
    [
        (["00.00", "00.30", "01.00"], 0.5),
        (["9.45", "10.00", "10.15"], 0.25),
        (["2030011323", "2030011324", "2030011401"], 1),
    ],
)
def test_compact_times(apply, labels, hours):
    case = apply(files.lines("time,factor", (f"{label},1" for label in labels)), warns="")
    assert set(case.periods["hours"]) == {hours}


@pytest.mark.parametrize(("first", "hours"), [("2031-03-29", [24, 23, 24]), ("2031-10-24", [24, 24, 25])])
def test_a_day_on_which_clocks_change_has_its_own_length(first, hours, tmp_path):
    days = pd.date_range(first, periods=3, freq="D", tz="Europe/Berlin")
    case = TOWN.with_series("loads.p", pd.DataFrame({"town": 10.0}, days))
    assert case.periods["hours"].tolist() == hours
    dm.write_case(case, tmp_path / "case")
    assert dm.read_case(tmp_path / "case") == case


@pytest.mark.parametrize(
    "text",
    [
        "Year,Month,Day,Period,1,2 | 2031,1,1,1,200,120 | 2031,1,1,2,240,130",
        "hour,Area 2 (MW),area_1 (kW),Total | 1,120,200000,320 | 2,130,240000,370",
        "time,area,MW | 2031-01-14 00:00,1,200 | 2031-01-14 00:00,2,120"
        " | 2031-01-14 01:00,2,130 | 2031-01-14 01:00,1,240",
    ],
)
def test_the_demand_of_an_area_is_shared_among_its_loads(apply, text):
    case = apply(text, with_areas("1", "2"))
    assert case.values("loads", "p").to_numpy() == pytest.approx(np.array([[50, 150, 120], [60, 180, 130]]))
    assert case.values("loads", "q")["a"].tolist() == pytest.approx([5, 6])


@pytest.mark.parametrize(
    ("write", "areas", "shares"),
    [
        (files.ercot_daily, ("Coast", "West"), [0.125, 0.375, 0.25]),
        (files.pjm, ("AEP", "DOM"), [0.125, 0.375, 0.5]),
        (files.pjm, ("AEPOPT", "DOM"), [0.0625, 0.1875, 0.5]),
    ],
)
def test_an_operators_zones_go_to_the_areas_of_the_same_names(apply, write, areas, shares):
    text, load = sample(write)
    assert apply(text, with_areas(*areas)).values("loads", "p").to_numpy() == pytest.approx(np.outer(load, shares))


def test_factors_by_area_and_loads_out_of_service(apply):
    case = with_areas("north", "south")
    by_area = case.with_load_profile(pd.DataFrame({"north": [1, 2], "south": [0.5, 1]}))
    assert by_area.values("loads", "p").to_numpy().tolist() == [[10, 30, 30], [20, 60, 60]]
    one_left = apply("north (MW) | 45", case.set("loads", "a", in_service=False), warns="those in 'south' do not")
    assert one_left.active.values("loads", "p").to_numpy().tolist() == [[45, 60]]
    with pytest.raises(dm.CaseError, match=r"'suth \(MW\)' are not areas of the case, and its areas 'south' have no"):
        apply("north (MW),suth (MW) | 45,50", case)
    with pytest.raises(dm.CaseError, match="the area 'south.*no positive demand"):
        apply("north (MW),south (MW) | 45,50", case.set("loads", "c", p=0))


def test_columns_that_name_both_buses_and_areas_are_buses_unless_the_user_says(apply):
    case, text = with_areas("n1", "n2"), "n1 (MW),n2 (MW) | 80,90"
    assert apply(text, case, warns="column='areas'").values("loads", "p").iloc[0].tolist() == [80, 90, 60]
    assert apply(text, case, column="areas", warns="").values("loads", "p").iloc[0].tolist() == [20, 60, 90]


def test_the_command_line_and_batches_take_the_options(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "load.csv").write_text(entsoe_day(10, "-", 40))
    options = ["--load-column", "Actual Total Load", "--load-unit", "shape", "--fill-gaps"]
    assert cli.run("convert", "example:saadat5", "day", "--load-profile", "load.csv", *options) == 0
    assert total(dm.read_case("day")) == pytest.approx([37.5, 93.75, 150])
    assert cli.run("convert", "example:saadat5", "other", *options) != 0
    scenario = {"load_profile": "load.csv", "load_column": "Actual Total Load", "load_unit": "shape", "fill_gaps": True}
    with pytest.warns(dm.CaseWarning, match="interpolated"):
        batch = dm.run_batch([scenario], "out", case="example:saadat5", network="copperplate", workers=1)
    assert batch["objective"].tolist() == pytest.approx(
        [dm.solve(dm.read_case("day"), network="copperplate").objective]
    )
