import json

import pandas as pd
import pytest

import dispatchmodels as dm
from dispatchmodels.cli import run


@pytest.fixture
def answer(capsys):
    def ask(*arguments, code=0):
        assert run(*arguments, "--json") == code
        return json.loads(capsys.readouterr().out)

    return ask


@pytest.fixture
def points(tmp_path):
    path = tmp_path / "points.csv"
    path.write_text("Unit;Output (MW);Heat (GJ/h)\nA;10;22,5\nA;20;70\nA;30;142,5\nB;1;3\nB;2;5\nB;3;7\n")
    return path


def test_powerflow(answer, tmp_path):
    data = answer("powerflow", "example:saadat5", "--kron", "--out", tmp_path)
    assert (data["status"], data["check_ok"], data["slack"]) == ("heuristic", False, ["gen1"])
    assert data["B"]["gen1"]["gen2"] == pytest.approx(9.2798e-5, rel=1e-4)
    assert dm.read_result(tmp_path).losses.item() == pytest.approx(3.0526, abs=1e-3)


def test_classic_and_the_power_flow_of_its_schedule(answer, tmp_path):
    data = answer("classic", "example:saadat5", "--out", tmp_path)
    assert (data["objective"], data["saving"]) == pytest.approx((1596.9653, 36.2845), abs=1e-3)
    assert len(data["history"]) == 7
    flow = answer("powerflow", "example:saadat5", "--schedule", tmp_path)
    assert flow["objective"] == pytest.approx(1596.9653, abs=0.1)


@pytest.mark.parametrize(
    ("flags", "cost"),
    [
        (["--one-pass"], 5315.6342),
        (["--network", "copperplate"], 5216.0266),
        (["--method", "ga", "--seed", 3], 5326.3947),
    ],
)
def test_classic_s_options(answer, flags, cost):
    assert answer("classic", "example:case9", *flags)["objective"] == pytest.approx(cost, abs=0.01)


def test_exit_codes(answer, tmp_path):
    (tmp_path / "high.csv").write_text("factor\n30\n")
    high = ("example:case9", "--load-profile", tmp_path / "high.csv")
    assert "worst bus" in answer("powerflow", *high, code=4)["error"]
    assert answer("classic", *high, "--network", "copperplate", code=3)["status"] == "infeasible"
    assert "ga" in answer("classic", "example:case9", "--bits", 4, code=2)["error"]
    assert answer("compare", *high, "--methods", "copperplate", code=3)["rows"][0]["status"] == "infeasible"
    assert "muhammad" in answer("reproduce", "mohammad", code=2)["error"]


def test_compare(answer, tmp_path):
    rows = answer("compare", "example:case9", "--methods", "lambda,ac", "--out", tmp_path / "table.csv")["rows"]
    assert {row["method"]: row["cost"] for row in rows} == pytest.approx({"lambda": 5316.04, "ac": 5296.69}, abs=0.01)
    assert pd.read_csv(tmp_path / "table.csv")["method"].tolist() == ["lambda", "ac"]


def test_fit(answer, points):
    first, second = answer("fit", points, "--fuel-price", 2)["units"]
    assert [first[key] for key in ("c0", "c1", "c2")] == pytest.approx([0, 2, 0.25], abs=1e-9)
    assert [second[key] for key in ("c0", "c1", "c2")] == pytest.approx([2, 4, 0], abs=1e-9)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("p,price\n1,2\n", "one of cost"),
        ("p,cost\n1,2\n2,much\n3,4\n", "row 3, column cost"),
        ("name,p,cost\nA,1,2\nA,2,3\n", "A: A curve of degree 2 needs 3"),
    ],
)
def test_fit_names_what_is_wrong(answer, points, text, message):
    points.write_text(text)
    assert message in answer("fit", points, code=2)["error"]


@pytest.mark.parametrize(
    ("arguments", "shown"),
    [
        (["powerflow", "example:saadat5", "--kron"], ["0.9901", "2.1801e-04"]),
        (["powerflow", "example:muhammad26", "--q-limits"], ["in period 20"]),
        (["classic", "example:saadat5"], ["Penalty factor", "7.7591"]),
        (["classic", "example:muhammad5"], ["Passes", "35,743.03"]),
        (
            ["compare", "example:case9", "--methods", "lambda,dc"],
            ["5,316.04", "5,216.03", "Flow violations", "an AC power flow of the schedule"],
        ),
        (["reproduce", "adrianti"], ["5,296.69", "170.42 MW", "0 are unexplained"]),
    ],
)
def test_what_is_printed(capsys, arguments, shown):
    assert run(*arguments) == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert [text for text in shown if text not in printed] == []
