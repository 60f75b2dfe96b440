"""Writing and reading gives an equal Case, and no input gives anything but a Case or a CaseError."""

import csv
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dispatchmodels as dm
from dispatchmodels.formats.folder import case_files

pytestmark = pytest.mark.filterwarnings("ignore::dispatchmodels.errors.CaseWarning")

FROZEN = Path(__file__).parents[1] / "frozen"
AWKWARD = [
    *("=1+1", "'=1+1", "'", "+", "-5", "@home", "NA", "nan", "007", "7", "7.0", "1e3", "1,5", "TRUE", "#N/A", "# 2"),
    *("Total", "sum", "Note: old", "a b c", "name", "period", "hour", "date", "MW", "-", "a;b", 'say "hi"', "a\nb"),
    *("a\rb", "a\tb", "_x000D_", "x (kW)", "Süd", "東京", "🔋", "2024-01-01", "sep=;", "*", "a", "A", "\x01"),
]
texts = st.one_of(st.sampled_from(AWKWARD), st.text(st.characters(codec="utf-8", min_codepoint=1), max_size=6))
words = texts.map(str.strip).filter(bool)
amounts = st.one_of(st.floats(0, 1e18), st.sampled_from([0.1 + 0.2, 1.234, 1234.0, 1e-300]))
HORIZONS = [
    pd.RangeIndex(3),
    pd.Index([10, 20, 30]),
    pd.Index([0.5, 1.234, 7]),
    pd.Index(["=night", "Total", "# of days"]),
    pd.Index(["0:00", "0:30", "1:00"]),
    pd.date_range("2030-01-02", periods=3, freq="D"),
    pd.date_range("2030-01-01", periods=3, freq="20min"),
    pd.date_range("2030-10-27 01:00", periods=3, freq="h", tz="Europe/Paris"),
]


@st.composite
def cases(draw):
    def names():
        return draw(st.lists(words, min_size=1, max_size=3, unique=True))

    def table(names, **columns):
        drawn = {key: draw(st.lists(cell, min_size=len(names), max_size=len(names))) for key, cell in columns.items()}
        return pd.DataFrame({"name": names, **drawn})

    buses, units, loads = names(), names(), names()
    bus, maybe = st.sampled_from(buses), st.none() | amounts
    own = {f"my {draw(words)}": draw(st.sampled_from([st.none() | words, maybe, st.booleans(), st.integers()]))}
    labels = draw(st.sampled_from(HORIZONS)).rename("period")
    varying = draw(st.lists(st.sampled_from(loads), min_size=1, unique=True))
    series = {"loads.p": pd.DataFrame({name: draw(st.tuples(amounts, amounts, amounts)) for name in varying}, labels)}
    series["generators.p_max"] = pd.DataFrame({units[0]: [np.inf, 5, 1.234]}, labels)
    series["generators.on"] = pd.DataFrame({units[-1]: [None, True, None]}, labels)
    series["loads.a/b.c %"] = pd.DataFrame({loads[0]: [-1, 0, 1]}, labels)
    return dm.Case(
        name=draw(words),
        currency=draw(words),
        power_unit=draw(st.sampled_from(["MW", "kW"])),
        base_power=draw(st.floats(0.001, 1e6)),
        buses=table(buses, area=st.none() | words),
        generators=table(units, bus=bus, p_max=maybe, c1=amounts, committable=st.booleans(), **own),
        loads=table(loads, bus=bus, p=amounts),
        reserves=table(names(), requirement=maybe),
        zones=pd.DataFrame({"generator": units, "low": 1, "high": 2}),
        periods=pd.DataFrame({"hours": draw(st.sampled_from([1, [1, 2, 0.25]])), "block": draw(words)}, labels),
        series={key: series[key] for key in draw(st.lists(st.sampled_from(list(series)), unique=True))},
    )


@given(cases(), st.sampled_from(["case", "case.xlsx"]))
def test_a_case_comes_back_equal(case, name):
    with tempfile.TemporaryDirectory() as folder:
        dm.write_case(case, Path(folder, name))
        assert dm.read_case(Path(folder, name)) == case


@pytest.mark.parametrize("name", ["case", "case.xlsx"])
def test_every_awkward_name_comes_back_and_is_never_a_formula(name, tmp_path):
    case = dm.Case(
        buses=pd.DataFrame({"name": AWKWARD}),
        generators=pd.DataFrame({"name": AWKWARD, "bus": AWKWARD[::-1], "p_max": None, "=owner": AWKWARD}),
        loads=pd.DataFrame({"name": AWKWARD, "bus": AWKWARD}),
        series={"loads.p": pd.DataFrame(np.arange(2 * len(AWKWARD)).reshape(2, -1), [1, 2], AWKWARD)},
    )
    dm.write_case(case, tmp_path / name)
    back = dm.read_case(tmp_path / name)
    assert back == case
    assert back.names("loads") == back.generators["=owner"].tolist() == AWKWARD
    for path in tmp_path.glob("case/*.csv"):
        with path.open(encoding="utf-8-sig", newline="") as file:
            assert not [cell for row in csv.reader(file) for cell in row if cell.startswith(("=", "+", "-", "@"))]


def test_what_a_file_cannot_hold_is_refused(tmp_path):
    with pytest.raises(dm.CaseError, match="which a file cannot hold"):
        dm.write_case(dm.example("saadat5").replace(name="a\0b"), tmp_path / "case")
    long = dm.example("saadat5").with_series("generators." + "x" * 30, pd.DataFrame({"gen1": [1]}))
    with pytest.raises(dm.CaseError, match="too long for a worksheet"):
        dm.write_case(long, tmp_path / "case.xlsx")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["case-1", "case-1.xlsx"])
def test_the_frozen_samples_of_format_1(name):
    case = dm.read_case(FROZEN / name)
    assert (case.name, case.power_unit, case.currency, case.base_power) == ("frozen", "kW", "€", 1000)
    assert case.names("generators") == ["=1+1", "Süd"]
    assert case.generators.loc["Süd", ["bus", "c1", "committable", "fuel"]].tolist() == ["007", 0.1 + 0.2, True, "gas"]
    assert case.branches.loc["cable", ["x", "rating"]].tolist() == [0.1, 90]
    assert case.storage.terminal["battery"] == "cyclic"
    assert case.cost_points.cost.tolist() == [0, 12]
    assert case.periods.loc["2030-01-01 00:30", ["hours", "weight"]].tolist() == [0.5, 365]
    assert case.values("loads", "p")["NA"].tolist() == [40, 55.5]
    assert case.series["generators.p_max"]["=1+1"].tolist() == [np.inf, 20]


PIECES = [
    *(",", ";", "\t", "\n", "\r", '"', "#", " ", "'", "(", ")", "%", "-", ".", ":", "=", "[", "\0", "\ufeff", "²", "٣"),
    *("", "0", "1", "-1", "1e308", "1e999", "nan", "1,234", "9" * 400, "Total", "yes", " (kW)", " (min)", " (%)"),
    *("name", "period", "hour", "minute", "date", "year", "month", "factor", "hours", "block", "MW", "sep=;\n"),
    *("2024-10-27 02:00", "01/02/03", "0001-01-01", "9999-12-31 24:00+99", "25:61", "1 pm", "45292.5"),
]
edits = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 12), st.sampled_from(PIECES) | st.text(max_size=3)), max_size=4
)


def edited(content, changes):
    for where, length, piece in changes:
        at = int(where * len(content))
        content = content[:at] + piece.encode(errors="replace") + content[at + length :]
    return content


@settings(max_examples=60)
@given(st.data(), edits)
def test_a_damaged_folder_gives_a_case_or_a_case_error(data, changes):
    files = {path.name: path.read_bytes() for path in sorted((FROZEN / "case-1").iterdir())}
    victim = data.draw(st.sampled_from(list(files)))
    with tempfile.TemporaryDirectory() as folder, suppress(dm.CaseError):
        for name, content in files.items():
            Path(folder, name).write_bytes(edited(content, changes) if name == victim else content)
        assert case_files(dm.read_case(folder))


@settings(max_examples=100)
@given(st.lists(st.lists(st.sampled_from(PIECES), min_size=1, max_size=3), max_size=4), st.sampled_from(PIECES), edits)
def test_any_profile_gives_a_case_or_a_case_error(rows, header, changes):
    text = f"{header},factor\n" + "".join(",".join([*row, "1"][:2]) + "\n" for row in rows)
    case = dm.example("saadat5")
    with tempfile.TemporaryDirectory() as folder, suppress(dm.CaseError):
        Path(folder, "day.csv").write_bytes(edited(text.encode(), changes))
        assert np.isfinite(case.with_load_profile(dm.read_profile(Path(folder, "day.csv"))).array("loads", "p")).all()


@given(edits)
def test_a_damaged_workbook_gives_a_case_or_a_case_error(changes):
    with tempfile.TemporaryDirectory() as folder, suppress(dm.CaseError):
        Path(folder, "case.xlsx").write_bytes(edited((FROZEN / "case-1.xlsx").read_bytes(), changes))
        assert dm.read_case(Path(folder, "case.xlsx")).names("generators") == ["=1+1", "Süd"]
