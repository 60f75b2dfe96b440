import io
import re
from dataclasses import replace

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rich.cells import cell_len

import dispatchmodels as dm
from dispatchmodels.report import amounts
from dispatchmodels.report.screen import Screen
from dispatchmodels.report.summary import size
from dispatchmodels.report.terminal import show_result
from dispatchmodels.report.text import jsonable, number
from tests.report.cases import MARKUP, solved, two_towns, year


def shown(result, encoding="utf-8", width=80):
    stream = io.TextIOWrapper(io.BytesIO(), encoding)
    show_result(Screen(stream, width), result)
    stream.seek(0)
    return stream.read()


@pytest.mark.parametrize(
    "line",
    [
        r"Cost +22,900.00 \$ \(optimal\)",
        r"generation +2,900.00",
        r"shedding +20,000.00",
        r"Load +200.00 MWh \(peak 100.00 MW\)",
        r"Shed +20.00 MWh \(10.00% of the load\)",
        r"Curtailed +30.00 MWh",
        r"Prices +0.00 to 1,000.00 \$/MWh \(highest at bus south, period 3\)",
        r"coal +north +90.00 +0.00 +50.00 +50.0%",
        r"rating +line +periods 2, 3 +990.00 +1,040.00 +\$/MW",
        r"Check +passed",
    ],
)
def test_the_summary_has_the_values_found_by_hand(line):
    assert re.search(line, shown(solved()))


def test_energies_count_duration_and_weight():
    case = two_towns().without_ramps()
    result = dm.solve(case.replace(periods=case.periods.assign(hours=0.5, weight=10)), network="dc")
    found = amounts.energy_balance(result)
    assert (found.load, found.shed, found.curtailed) == pytest.approx((1000, 100, 150))


def test_short_periods_are_given_in_minutes():
    assert size(two_towns().resample(minutes=5)).endswith("36 periods of 5 min")


def test_a_derated_dear_unit_is_not_curtailed():
    derated = pd.DataFrame({"gas": [25, 25, 30]}, [1, 2, 3])
    result = dm.solve(two_towns().with_series("generators.p_max", derated), network="dc")
    assert amounts.curtailment(result).tolist() == pytest.approx([0, 30, 0])


def test_a_year_of_500_units_fits_a_screen():
    lines = shown(year()).splitlines()
    assert len(lines) <= 30
    assert max(map(cell_len, lines)) <= 80
    assert any("489 others" in line for line in lines)
    assert len({line.split("  ")[1] for line in lines if line.startswith("  a ra")}) == 11  # cut, yet distinct


def test_names_are_neither_markup_nor_escapes():
    text = shown(solved(MARKUP, name=MARKUP))
    assert "\x1b" not in text
    assert text.count(r"[bold red]x[/] \x1b[2J") >= 2


@pytest.mark.parametrize("encoding", ["ascii", "cp1252", "cp437"])
def test_any_console_can_print_it(encoding):
    text = shown(solved("发电厂", currency="€"), encoding)
    assert r"\u53d1" in text
    assert re.search("22,900.00 (EUR|€)", text)


def test_a_failed_check_is_not_softened():
    result = solved()
    broken = replace(result, tables=result.tables | {"generators.p": result.generators.p + 5})
    assert re.search(r"Check +FAILED", shown(replace(broken, check=dm.check(result.case, broken))))


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.text(), min_size=1, max_size=4), st.floats(-1e12, 1e12), st.integers(50, 120))
def test_a_table_keeps_its_numbers_whole_and_its_width(names, value, width):
    stream = io.StringIO()
    Screen(stream, width).table(["Name", "Value"], [(name * 9, value) for name in names])
    lines = stream.getvalue().split("\n")[1:-1]
    assert len(lines) == len(names)
    assert all(line.endswith(number(value)) and cell_len(line) <= width for line in lines)


def test_a_wrapped_table_keeps_each_name_whole():
    stream, row = (
        io.StringIO(),
        ("emergency_rating", "line19-20-1 after losing transformer4-12-1", "5 periods, most in 21"),
    )
    Screen(stream, 50).table(["Limit", "Element", "When"], [row], left=3, wrap=True)
    assert sorted(stream.getvalue().split()[3:]) == sorted(" ".join(row).split())


def test_json_has_no_nan_and_keeps_text():
    frame = pd.DataFrame({"a": [float("nan"), 1.5], "b": ["nan", None], "c": pd.to_datetime(["2030-01-01", None])})
    assert jsonable(frame) == [{"a": None, "b": "nan", "c": "2030-01-01 00:00:00"}, {"a": 1.5, "b": None, "c": None}]
