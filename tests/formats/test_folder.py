"""Case folders as people save them."""

import warnings
from pathlib import Path

import pandas as pd
import pytest

import dispatchmodels as dm
from dispatchmodels.formats.sheets import read_table

UNITS = "name,p_min,p_max,c1\nSüd,10,1200,7.5\nNA,0,80.5,9\n"
LOADS = "name,p\n007,100\n"
CLEAN = dm.Case(
    name="site",
    generators=pd.DataFrame({"name": ["Süd", "NA"], "p_min": [10, 0], "p_max": [1200, 80.5], "c1": [7.5, 9]}),
    loads=pd.DataFrame({"name": ["007"], "p": [100]}),
)
GERMAN = UNITS.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def run(files, warns=None):
        folder = tmp_path / "site"
        folder.mkdir()
        files = files if isinstance(files, dict) else {"generators.csv": files}
        for name, content in ({"generators.csv": UNITS, "loads.csv": LOADS} | files).items():
            if content is not None:
                (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            case = dm.read_case(folder)
        said = " ".join(str(warning.message) for warning in caught)
        assert warns in said if warns else not said
        return case

    return run


@pytest.mark.parametrize(
    "files",
    [
        *(UNITS.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        *(UNITS.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", ",,\n", "\n\n")),
        *(UNITS.replace(",", separator) for separator in (";", "\t", "|", " , ")),
        UNITS.replace("80.5", "８０．５"),
        GERMAN,
        "sep=;\n" + GERMAN,
        GERMAN.replace("1200", "1.200,0"),
        GERMAN.replace("1200", "1\u00a0200"),
        GERMAN.replace("7,5", "7,500"),
        UNITS.replace("1200", '"1,200.0"'),
        UNITS.replace("7.5", '"7,5"').replace("80.5", '"80,5"'),
        UNITS.replace("7.5", "7.500").replace("1200", "1.2E+03"),
        UNITS.replace("Süd,", '"Süd" , '),
        UNITS.replace("name,p_min,p_max,c1", "NAME , P min,Pmax (MW),C1 [$/MWh]"),
        UNITS.replace("name", ""),
        "# " + UNITS,
        "Units of the site, 2024; draft\n\nLimits,,,Cost\n" + UNITS + ",,,\n# checked, twice, by two, on 1 May\n",
        UNITS + "Source: the annual report, page 7\n",
        ",name,p_min,p_max,c1\n0,Süd,10,1200,7.5\n1,NA,0,80.5,9",
        "name,p_min,p_max,c1\n,[kW],GW,$/MWh\nSüd,10000,1.2,7.5\nNA,0,0.0805,9\n",
        "name,p_min,p_max,c1,in_service\nSüd,10 MW,1200000 kW,$7.50,Yes\nNA,0,80.5,9,WAHR\n",
        {"generators.csv": None, "Generators.CSV": UNITS, "._generators.csv": b"\0\5", "README.md": "hello"},
        {"generators.csv": None, "generators.txt": UNITS.replace(",", "\t").encode("utf-16")},
        {"generators.csv": None, "generators.csv.csv": UNITS},
        {"case.toml": 'Power-Unit = "mw"\r\nBASE_POWER = "100"\r\n'.encode("utf-16")},
        {"case.toml": "format\xa0=\xa01"},
        {"loads.csv": LOADS + "Source: census, 2024\n"},
        {"storage.csv": "name,bus,energy_max\n"},
    ],
)
def test_the_same_case_as_people_save_it(read, files):
    assert read(files) == CLEAN


@pytest.mark.parametrize(
    ("files", "warns"),
    [
        (UNITS + "Total,10,1280.5,\n", "row 4: 'Total, 10, 1280.5' is taken for a note or a total"),
        ({"loads.csv": LOADS + "Sum,100\n"}, "is taken for a note or a total"),
        (UNITS + "\nDraft\n", "row 5: 'Draft' is taken for a note"),
        (UNITS + "Costs are from last year\n", "is taken for a note"),
        (UNITS.replace("\n", ",\n").replace("9,", "9,check this"), "'check this' is in a column without a header"),
        (UNITS.replace("c1", "c1,c2"), "row 2: 4 cells, but the header has 5"),
        (GERMAN.replace("1200", "1.200"), "'1.200' is read as 1200"),
        (UNITS.replace("1200", '"1,200"'), "'1,200' is read as 1200"),
        ({"day.csv": "factor\n1\n"}, "day.csv is not a table or a series of a case"),
        ({"case.toml": ""}, "case.toml is empty"),
        ({"storage.csv": ""}, "storage.csv is empty"),
    ],
)
def test_what_is_left_out_or_inferred_is_said(read, files, warns):
    assert read(files, warns) == CLEAN


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ("\nUnits\n" + UNITS.replace("9", "nine"), r"generators.csv, row 5 \(NA\), column c1: 'nine' is not a number"),
        (UNITS.replace("9", "#DIV/0!"), "'#DIV/0!' is not a number"),
        (UNITS.replace("7.5", "7,5"), "row 2: 5 cells, but the header has 4; is there a decimal comma"),
        (UNITS.replace("\n", ",\n").replace("7.5,", "7,5"), "row 2: '5' is in a column without a header"),
        ("name;p_max\na;1.200\n", "row 2 .*'1.200' could be 1200 or 1.2000"),
        ('name,p_max\na,"1,200"\n', "'1,200' could be 1200 or 1,2000"),
        ("name;p_max;c1;c2\na;1.200;7.5;0,1\n", "could be 1200"),
        (UNITS.replace("Süd", '"Süd'), "row 2: a quotation mark"),
        (UNITS.partition("\n")[2], "no header row with columns such as name"),
        ("coal,1,2,3.5\n" + UNITS, "row 1: this looks like data, but is above the header in row 2"),
        (UNITS.replace("1200", "10²"), "'10²' is not a number"),
        (GERMAN.replace("1200", "10²"), "'10²' is not a number"),
        ({"loss_coefficients.csv": "term,value (p.u.)\nB00,0.1\n"}, "loss coefficients are in the power unit"),
        (UNITS + "spare\n", "row 4: this row has only a name"),
        (UNITS + "Total,5,999,\n", "looks like a summary, but is not the sum"),
        ("All in kW\n" + UNITS, "a title or note gives another unit than the case's MW"),
        ("", "generators.csv: it is empty"),
        (b"PK\x03\x04 and so on", "this is a workbook"),
        (b"%PDF-1.7 \0\1 obj", "not a text file"),
        ({"loads.csv": None}, "the loads table is missing"),
        ({"loads.csv": None, "generators.csv": None}, "not a case"),
        ({"storages.csv": "name\n"}, "there is no such table; name the file storage"),
        ({"load.p.csv": "period,007\n"}, "name the file loads.p"),
        ({"loads.tsv": LOADS}, "loads is also in"),
        ({"loads.p.csv": "hour,007\n1,5\n2,\n"}, "loads.p.csv, row 3, column 007: a gap"),
        ({"loads.p.csv": "hour\n1\n2\n"}, "no column is named after one of the loads"),
        ({"loads.p.csv": "hour,7\n1,5\n"}, "the column '7' is not in loads"),
        ({"loads.p.csv": "hour,007\n1,5\n2,6\n", "loads.q.csv": "hour,007\n1,5\n"}, "the period 2 is missing"),
        ({"loads.p.csv": "t,007\n0:00,5\n0:30,6\n", "case.toml": "step_hours = 1"}, "0.5 h apart, but step_hours is 1"),
        ({"case.toml": "format = 3\nfuture = 1"}, "case.toml: format 3 is not known"),
        ({"case.toml": "power_units = 'kW'"}, "did you mean 'power_unit'"),
        ({"case.toml": "step_hours = 0,25"}, "case.toml: not valid TOML.*step_hours = 0,25"),
    ],
)
def test_what_is_wrong_or_unclear_is_refused(read, files, message):
    with pytest.raises(dm.CaseError, match=message):
        read(files)


def test_faults_of_several_files_come_together(read):
    with pytest.raises(dm.CaseError) as caught:
        read({"generators.csv": UNITS.replace("10", "2000"), "loads.csv": "name,p\na,x\na,1\n"})
    assert sorted(Path(fault.partition(",")[0]).name for fault in caught.value.faults) == [
        "generators.csv",
        *["loads.csv"] * 2,
    ]


def test_one_files_decimal_mark_settles_anothers(read):
    assert read({"generators.csv": UNITS.replace(",", ";"), "loads.csv": "name;p\na;1.250\n"}).loads.p["a"] == 1.25


def test_names_that_look_like_remarks_are_kept(read):
    case = read("name,p_max\n#1,5\n#2,6\nMax,7\nTotalEnergies,9\nUnit of the north,8\n")
    assert len(case.generators) == 5


@pytest.mark.parametrize("name", ["Peak", "Max 2", "Total 2"])
def test_a_unit_that_equals_the_one_above_is_no_total(read, name):
    assert read(f"name,bus,p_max\nBase,1,50\n{name},1,50\n").names("generators") == ["Base", name]


def test_a_row_that_seems_commented_out_is_pointed_out(read):
    assert len(read(UNITS + "#old,0,5,1\n", "# does not comment out").generators) == 3


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("loads.p.csv", "period,007\n1,5\n2,6\n"),
        ("Loads_P.csv", "Demand\n\nStunde;007 (kW)\n1;5000\n2;6000\n"),
        ("loads.p (kW).csv", "007,hour\n5000,1\n6000,2\n"),
        ("loads.p.csv", ",007\n1,5\n2,6\n"),
        ("loads.p.csv", "when,007\n,MW\n1,5\n2,6\n"),
    ],
)
def test_series(read, name, text):
    assert read({name: text}).values("loads", "p")["007"].to_dict() == {1: 5, 2: 6}


def test_any_table(tmp_path):
    (tmp_path / "points.csv").write_text("Heat test\n\noutput;cost\nMW;$/h\n10;1,5\n20;2,5\n")
    table = read_table(tmp_path / "points.csv")
    assert table.headers == ["output (MW)", "cost ($/h)"]
    assert [table.read_number(cell) for cell in table.columns[1]] == [1.5, 2.5]
    assert table.origin.at(1).endswith("points.csv, row 6")


@pytest.mark.parametrize(
    ("name", "message"),
    [("grid.sav", "save it as .raw"), ("case.xlsb", "save the workbook as .xlsx"), ("loads.csv", "give the folder")],
)
def test_other_formats_get_advice(name, message, tmp_path):
    (tmp_path / name).write_text("x")
    with pytest.raises(dm.CaseError, match=message):
        dm.read_case(tmp_path / name)
    with pytest.raises(dm.CaseError, match="a case is written as a folder"):
        dm.write_case(CLEAN, tmp_path / name)


def test_a_periods_table_without_rows_is_warned_of(tmp_path):
    dm.write_case(dm.example("case9"), tmp_path)
    (tmp_path / "periods.csv").write_text("period,hours,weight\n")
    with pytest.warns(dm.CaseWarning, match="periods.csv has a header but no rows"):
        dm.read_case(tmp_path)
