""".xls and .ods workbooks."""

import datetime as dt

import pytest
import xlwt

import dispatchmodels as dm
from tests.formats.old_workbooks import CASE, ERROR, WRITERS, Percent, write_ods, write_xls

pytestmark = pytest.mark.filterwarnings("error::dispatchmodels.CaseWarning")
each_ending = pytest.mark.parametrize("ending", WRITERS)


@each_ending
def test_a_case(ending, tmp_path):
    WRITERS[ending](path := tmp_path / f"case{ending}", CASE)
    case = dm.read_case(path)
    assert (case.name, case.step_hours, case.storage["charge_efficiency"].tolist()) == ("town", 0.5, [0.9])
    assert case.generators.loc["7", ["p_max", "c1", "committable"]].tolist() == [80, 20.5, True]
    assert case.values("loads", "p")["town"].to_dict() == {
        dt.datetime(2031, 1, 1, 23, 30): 90,
        dt.datetime(2031, 1, 2): 110.25,
    }


@each_ending
def test_a_cell_with_an_error_does_not_pass_for_a_blank(ending, tmp_path):
    WRITERS[ending](
        path := tmp_path / f"case{ending}", CASE | {"generators": [["name", "p_max", "c1"], ["a", ERROR, 5]]}
    )
    with pytest.raises(dm.CaseError, match=r"sheet generators, row 2 \(a\), column p_max: '#ERROR!' is not a number"):
        dm.read_case(path)


def test_percentages_under_a_header_in_percent(tmp_path):
    sheets = {"day": [["time", "load (%)"], [dt.time(0), Percent(0.5)], [dt.time(0, 15), Percent(1.1)]]}
    write_ods(tmp_path / "day.ods", sheets)
    case = dm.example("saadat5").with_load_profile(dm.read_profile(tmp_path / "day.ods"))
    assert (case.step_hours, case.values("loads", "p").sum(axis=1).tolist()) == (0.25, pytest.approx([75, 165]))
    write_xls(tmp_path / "day.xls", sheets)
    with pytest.raises(dm.CaseError, match=r"1.1 could be 1.1% or, if it is formatted as a percentage, 110%"):
        dm.read_profile(tmp_path / "day.xls")


def test_a_unit_in_a_number_format_is_pointed_out(tmp_path):
    page = (book := xlwt.Workbook()).add_sheet("day")
    page.write(0, 0, "demand")
    page.write(1, 0, 500, xlwt.easyxf(num_format_str='0 "kW"'))
    book.save(str(tmp_path / "day.xls"))
    with pytest.warns(dm.CaseWarning, match="a number format shows kW, which is not applied"):
        dm.read_profile(tmp_path / "day.xls")


def test_an_old_file_of_ercot_with_times_that_drift(tmp_path):
    ends = [dt.datetime(2031, 1, 1, 0, 59, 59, 997000), dt.datetime(2031, 1, 1, 2), dt.datetime(2031, 1, 1, 3)]
    write_xls(tmp_path / "load.xls", {"data": [["Hour_End", "COAST", "ERCOT"], *([end, 40, 120] for end in ends)]})
    case = dm.example("saadat5").with_load_profile(dm.read_profile(tmp_path / "load.xls", column="ERCOT"))
    assert case.periods.index.strftime("%H:%M:%S").tolist() == ["00:00:00", "01:00:00", "02:00:00"]


def test_a_file_that_is_damaged_or_no_workbook(tmp_path):
    write_xls(path := tmp_path / "case.xls", CASE)
    path.write_bytes(path.read_bytes()[:1000])
    with pytest.raises(dm.CaseError, match="the file is damaged"):
        dm.read_case(path)
    path.write_text("name,p\n")
    with pytest.raises(dm.CaseError, match="if it is text, name it .csv"):
        dm.read_case(path)
