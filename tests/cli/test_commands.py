"""solve, check, report, solvers and examples, run in this process."""

import json
import re
import shutil

import pandas as pd
import pytest

import dispatchmodels as dm
from dispatchmodels import cli
from tests.report.cases import two_towns

CAP = """
def cap(m, case):
    print("a part may print")

    @m.Constraint(m.T)
    def cap(m, t):
        return m.pg["coal", t] <= 45
"""


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    dm.write_case(two_towns(), folder / "towns")
    dm.write_case(two_towns().set("loads", "town", shed_cost=None), folder / "firm")
    (folder / "rules.py").write_text(CAP)
    return folder


@pytest.fixture(autouse=True)
def folder(inputs, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return shutil.copytree(inputs, tmp_path, dirs_exist_ok=True)


@pytest.fixture
def ask(capsys):
    def ask(line, code=0):
        assert cli.run(*line.split(), "--json") == code
        return json.loads(capsys.readouterr().out)

    return ask


def test_json_has_the_promised_keys(ask):
    answer = ask("solve towns --solver highs")
    assert [answer[key] for key in ("status", "network", "solver", "check_ok")] == ["optimal", "dc", "highs", True]
    assert answer["objective"] == pytest.approx(22_900)
    assert answer["generation"] == pytest.approx({"coal": 90, "pv": 50, "gas": 40})


@pytest.mark.parametrize(
    ("flags", "cost"),
    [
        ("--network copperplate", 1400),
        ("--shed-cost 100", 4900),
        ("--part rules.py:cap", 22_900 + 5 * 990),
        ("--soft rating=20", 1400 + 60 * 20),
        ("--network copperplate --ramp-fraction 0.4", 400 + 600 + 1000),
        ("--network copperplate --without ramps", 1400),
        ("--network copperplate --no-ramps", 1400),
        ("--susceptance admittance --price-reference south --tolerance 1e-8 --time-limit 100", 22_900),
        ("--solver highs --option presolve=off --option highs.random_seed=1", 22_900),
        ("--window 2 --overlap 1", 22_900),
    ],
)
def test_flags_reach_the_study(ask, flags, cost):
    assert ask(f"solve towns {flags}")["objective"] == pytest.approx(cost)


def test_bound_gives_a_gap_on_ac(ask):
    assert ask("solve example:case9 --network ac")["bound"] is None
    answer = ask("solve example:case9 --network ac --bound")
    assert 0.999 * answer["objective"] <= answer["bound"] <= answer["objective"]


def test_mip_gap_and_contingencies_reach_the_study(ask):
    ask("solve example:case9 --network dc --mip-gap 0.05 --contingencies all --out secure")
    settings = dm.read_result("secure").settings
    assert (settings["mip_gap"], settings["contingencies"]) == (0.05, "all")


def test_a_load_profile_makes_periods(ask, folder):
    (folder / "day.csv").write_text("hour,factor\n1,0.5\n2,1\n")
    assert ask("solve example:case9 --network copperplate --load-profile day.csv")["energy"]["load"] == 472.5


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("solve", "CASE"),
        ("solv towns", "solv"),
        ("solve nowhere", "nowhere"),
        ("solve towns --netwrok ac", "--network"),
        ("solve towns --network ad", "copperplate"),
        ("solve towns --time-limit soon", "--time-limit"),
        ("solve towns --time-limit -1", "time_limit"),
        ("solve towns --ramp-fraction 0.1 --no-ramps", "contradict"),
        ("solve towns --overlap 2", "--window"),
        ("solve towns --soft rating", "rating=500"),
        ("solve towns --soft rating=dear", "number"),
        ("solve towns --option max_iter=5", "--solver"),
        ("solve towns --network ac --susceptance admittance", "dc"),
        ("solve towns --part rules.py:cop", "cop"),
        ("solve towns --load-profile none.csv", "none.csv"),
        ("report towns", "not a result"),
        ("check nowhere", "nowhere"),
    ],
)
def test_bad_input_exits_2_with_its_cause(capsys, line, words):
    assert cli.run(*line.split(), "--json") == 2
    out, err = capsys.readouterr()
    assert words in json.loads(out)["error"]
    assert words in err
    assert "Traceback" not in err


def test_a_solver_that_cannot_take_the_problem_exits_4(ask):
    assert ask("solve example:case9 --network ac --solver highs", 4)["check_ok"] is False


def test_only_debug_shows_a_traceback(capsys, monkeypatch):
    monkeypatch.setattr(dm, "solve", lambda case: 1 / 0, raising=False)
    for flags in ([], ["--debug"]):
        assert cli.run("solve", "towns", *flags) == 1
        assert ("Traceback" in capsys.readouterr().err) == bool(flags)


def test_unknown_columns_are_listed_with_suggestions(capsys):
    case = two_towns()
    dm.write_case(case.replace(generators=case.generators.assign(ramp_upp=5, owner="x")), "slip")
    assert cli.run("check", "slip") == 0
    assert "generators.ramp_upp (did you mean ramp_up?), generators.owner" in capsys.readouterr().err


@pytest.mark.parametrize("out", ["towns", "rules.py", "rules.py/below"])
def test_a_bad_out_is_refused_before_solving(ask, monkeypatch, out):
    monkeypatch.setattr(dm, "solve", lambda case: pytest.fail("it solved"), raising=False)
    assert out.partition("/")[0] in ask(f"solve towns --out {out}", 2)["error"]
    assert dm.read_case("towns") == two_towns()


def test_out_then_check_then_report(ask, folder, capsys):
    assert cli.run("solve", "towns", "--out", "run") == 0
    assert "such as generators.p.csv, buses.price.csv, duals/, extras/." in capsys.readouterr().out
    report = folder / "run" / "report.html"
    assert "dispatchmodels solve towns --out run" in report.read_text("utf-8")
    assert ask("check run")["check_ok"]
    assert ask("check towns run")["check_ok"]
    assert "shed" in {row["constraint"] for row in ask("check run --case firm", 4)["violations"]}
    report.unlink()
    ask("report run")
    assert "22,900.00 $" in report.read_text("utf-8")

    output = pd.read_csv("run/generators.p.csv")
    output.assign(gas=output["gas"] + 1).to_csv("run/generators.p.csv", index=False)
    assert {"p_max", "balance"} <= {row["constraint"] for row in ask("check run", 4)["violations"]}


def test_an_infeasible_run_leaves_its_report_and_spares_an_earlier_result(ask, folder):
    answer = ask("solve firm --out run", 3)
    assert (answer["status"], answer["proven"]) == ("infeasible", True)
    assert any(row["period"] == 3 and row["amount"] == pytest.approx(20) for row in answer["diagnosis"])
    assert re.search(r"20\.00? MW", (folder / "run" / "report.html").read_text("utf-8"))
    ask("solve firm --out run", 3)
    ask("solve towns --out run")
    ask("solve firm --out run", 3)
    assert dm.read_result("run").objective == pytest.approx(22_900)


def test_a_fault_in_the_report_does_not_lose_the_result(ask, monkeypatch):
    monkeypatch.setattr("dispatchmodels.report.html.render", lambda page: 1 / 0)
    assert "report.html was not written" in ask("solve towns --out run")["warnings"][0]
    assert dm.read_result("run").check.ok


@pytest.mark.parametrize(("command", "names"), [("solvers", ["highs", "uno"]), ("examples", ["akbar5", "microgrid"])])
def test_the_lists(capsys, ask, command, names):
    assert cli.run(command) == 0
    text, data = capsys.readouterr().out, json.dumps(ask(command))
    assert all(name in text and name in data for name in names)
