"""The example package's heat pumps, from a solve to a figure.

The town has 50 MW at 10 $/MWh and more at 30, and loads of 20, 50, 50 and 20 MW. Its school draws 6, 12, 12 and 6 MW of
heat, at a COP of 3, and has a tank of 18 MWh. So the pump takes 8 MW in the first hour to fill the tank, 2 MWh at
30 $/MWh in the peak, and 2 MW in the last hour. The loads cost 1400 $, this energy 160 $, and the wear 12 $.
"""

import json
import os
import subprocess
import sys
from dataclasses import replace

import pandas as pd
import pytest
from pytest import approx

import dispatchmodels as dm
from dispatchmodels.registry import plugins
from tests.processes import ENVIRONMENT, ROOT
from tests.small import table, two_buses

TOWN = ROOT / "examples" / "heat_pumps" / "town"


@pytest.fixture
def town(heat_pumps):
    return dm.read_case(TOWN)


@pytest.fixture
def result(town):
    return dm.solve(town, "dc")


@pytest.fixture
def register_variant(example_package, monkeypatch):
    """A function that registers the example's record with changes, as a script would, and returns the town."""
    with monkeypatch.context() as patch:
        patch.syspath_prepend(example_package)
        from dispatchmodels_heat_pumps import HEAT_PUMPS

        record = plugins.with_functions(HEAT_PUMPS)

    def register(**changes):
        dm.register(replace(record, **changes))
        return dm.read_case(TOWN)

    register.original = record
    return register


@pytest.mark.parametrize("network", ["copperplate", "dc", "ac"])
def test_the_schedule_is_the_one_found_by_hand(town, network):
    result = dm.solve(town, network)
    p, heat = result.heat_pumps.p["school"], result.heat_pumps.heat["school"]
    assert result.costs[["generation", "heating"]].tolist() == approx([1560, 12], abs=1e-3)
    assert [p[0], p[1] + p[2], p[3], heat[0], heat[2]] == approx([8, 2, 2, 18, 0], abs=1e-4)
    assert result.buses.price["b"].tolist() == approx([10, 30, 30, 10], abs=1e-3)
    assert result.check.ok and not result.check.not_checked


def test_it_can_be_left_out_or_taken_out_of_service(town):
    assert dm.solve(town, "dc", without=["heat_pumps"]).objective == approx(1400)
    assert dm.solve(town.set("heat_pumps", "school", in_service=False), "dc").objective == approx(1400)


def edited(result, **changes):
    tables = {
        f"heat_pumps.{name}": getattr(result.heat_pumps, name).add(more, axis=0) for name, more in changes.items()
    }
    return replace(result, tables=result.tables | tables)


def broken(case, result):
    return set(dm.check(case, result).violations["constraint"])


def test_the_check_catches_a_wrong_schedule(town, result):
    assert broken(town, edited(result, heat=[0, 0, 0, 1])) == {"heat_balance"}
    assert broken(town, edited(result, p=[0, 0, 0, 1], heat=[0, 0, 0, 3])) >= {"balance", "cost"}
    assert broken(town.set("heat_pumps", "school", p_max=7, heat_max=17), result) == {"heat_pump_p_max", "heat_max"}
    without_heat = {key: table for key, table in result.tables.items() if key != "heat_pumps.heat"}
    assert broken(town, replace(result, tables=without_heat)) == {"missing"}


def test_wrong_equations_give_no_result(register_variant):
    def with_free_power(m, case):
        register_variant.original.equations(m, case)
        m.inject("b", 1, 0.5)

    with pytest.raises(dm.SolverError, match="(?s)failed the independent check.*balance"):
        dm.solve(register_variant(equations=with_free_power), "dc")


def test_a_device_without_a_check_is_checked_as_a_part(register_variant):
    result = dm.solve(register_variant(check=None), "dc")
    assert result.objective == approx(1572) and result.check.ok
    assert result.heat_pumps.p["school"].sum() == approx(12)


@pytest.mark.parametrize("piece", ["equations", "check"])
def test_a_mistake_in_a_plug_in_is_named(register_variant, piece):
    with pytest.raises(dm.PartError, match="(?s)heat_pumps.*ZeroDivisionError"):
        dm.solve(register_variant(**{piece: lambda *_: 1 / 0}), "dc")


def test_a_result_that_the_equations_lack_is_named(register_variant):
    with pytest.raises(dm.PartError, match="heat_pumps.*steam"):
        dm.solve(register_variant(results=("p", "heat", "steam")), "dc")


def test_too_little_heat_is_diagnosed(town):
    with pytest.raises(dm.InfeasibleError) as caught:
        dm.solve(town.set("heat_pumps", "school", p_max=1), "dc")
    assert set(caught.value.diagnosis["element"]) == {"school"}


def test_a_result_is_saved_and_needs_the_plug_in(result, tmp_path):
    dm.write_result(result, tmp_path / "run")
    again = dm.read_result(tmp_path / "run")
    pd.testing.assert_frame_equal(again.heat_pumps.heat, result.heat_pumps.heat)
    assert dm.check(again.case, again).ok
    dm.export_result(result, tmp_path / "run.xlsx")
    assert {"heat_pumps.p", "heat_pumps.heat"} <= set(pd.ExcelFile(tmp_path / "run.xlsx").sheet_names)

    command = [sys.executable, "-m", "dispatchmodels", "report", tmp_path / "run"]
    elsewhere = subprocess.run(command, env=ENVIRONMENT, capture_output=True, text=True)
    assert elsewhere.returncode == 2 and "dispatchmodels-heat-pumps" in elsewhere.stderr


def test_it_is_drawn(result, tmp_path):
    (layer,) = (trace for trace in dm.plot.dispatch(result).data if trace.name == "Heat pumps")
    assert min(layer.y) == approx(-8) and "#CC6677" in layer.to_json()
    dm.write_report(result, tmp_path / "report.html")
    assert "1 heat pump" in (tmp_path / "report.html").read_text("utf-8")


def test_a_rolling_run_carries_the_tank_over(town):
    """The full tank lasts for two hours. The pump then takes 4 MW at 30 $/MWh and 2 MW at 10, with 6 $ of wear."""
    result = dm.rolling(town.set("heat_pumps", "school", heat_initial=18), window=1, overlap=0, network="dc")
    assert result.heat_pumps.heat["school"].tolist() == approx([12, 0, 0, 0], abs=1e-6)
    assert result.objective == approx(1400 + 140 + 6) and result.check.ok


@pytest.mark.parametrize("changes", [{}, {"check": None}])
def test_a_rolling_run_that_sees_the_peak_fills_the_tank_for_it(register_variant, changes, tmp_path):
    town = register_variant(**changes)
    dm.write_result(dm.rolling(town, window=3, overlap=2, network="dc"), tmp_path / "run")
    result = dm.read_result(tmp_path / "run")
    assert result.objective == approx(1572) and dm.check(town, result).ok
    assert len(result.notes) == 1 and "solved in windows" in result.notes[0]
    assert "Heat pumps" in [trace.name for trace in dm.plot.dispatch(result).data]


def test_a_tank_that_refills_at_each_join_fails_the_check(register_variant, monkeypatch):
    town = register_variant().set("heat_pumps", "school", heat_initial=18)
    monkeypatch.setattr(dm, "state", lambda m, heat, initial: {(h, t): initial[h] for h, t in heat})
    with pytest.raises(dm.SolverError, match="(?s)joined schedule failed.*heat_balance"):
        dm.rolling(town, window=1, network="dc")


def test_a_device_s_hook_sees_the_end_of_the_block(register_variant):
    class EndFull(dm.WindowHook):
        def restrict(self, m, window, state):
            if window.closes_block:
                dm.variables(m, "heat_pumps").heat["school", m.T.last()].setlb(18)

    result = dm.rolling(register_variant(window=EndFull), window=1, network="dc")
    assert result.heat_pumps.heat["school"].tolist() == approx([0, 0, 0, 18], abs=1e-6)


def test_a_window_that_is_no_hook_is_refused(register_variant):
    with pytest.raises(dm.PartError, match="heat_pumps must be a subclass of dm.WindowHook"):
        dm.rolling(register_variant(window=dict), window=1, network="dc")


def test_a_power_flow_follows_its_schedule_and_the_classic_methods_refuse_it(town, result):
    flow = dm.power_flow(town, schedule=result)
    assert flow.generators.p.sum(axis=1)[0] == approx(28, abs=1e-4)
    with pytest.raises(dm.CaseError, match="heat_pumps"):
        dm.classic_dispatch(town)


NO_TANK = {"name": "no tank", "set": {"heat_pumps.school.heat_max": 0}}  # 8 MWh at 30 $/MWh, and 4 MWh at 10


def test_a_batch_on_workers_finds_the_installed_package(town, tmp_path):
    scenarios = [{"name": "base"}, NO_TANK, {"name": "rolled", "window": 3, "overlap": 2}]
    summary = dm.run_batch(scenarios, tmp_path, case=town, network="dc", workers=1)
    assert summary["objective"].tolist() == approx([1572, 1400 + 280 + 12, 1572])
    assert dm.read_batch(tmp_path).table("heat_pumps.p").groupby("scenario")["value"].sum().tolist() == approx([12] * 3)


def test_a_batch_sends_a_script_s_device_to_its_workers(tmp_path):
    def diesels(m, case):
        m.inject(case.diesels.loc["one", "bus"], 0, case.diesels.loc["one", "p"])

    dm.register(dm.Device(name="diesels", columns=[dm.Column("p", "Output", unit="power")], equations=diesels))
    case = two_buses(80, {"line": {}}, more={"diesels": table(one={"bus": "b", "p": 5})}, unit={"p_max": 99, "c1": 10})
    summary = dm.run_batch([{"name": "twice", "scale": {"diesels.*.p": 2}}], tmp_path, case=case, workers=1)
    assert summary["objective"].tolist() == approx([700])


def test_the_command_line_needs_only_the_installation(example_package):
    path = os.pathsep.join([ENVIRONMENT["PYTHONPATH"], str(example_package)])
    command = [sys.executable, "-m", "dispatchmodels", "solve", TOWN, "--json"]
    done = subprocess.run(command, env=ENVIRONMENT | {"PYTHONPATH": path}, capture_output=True, text=True)
    answer = json.loads(done.stdout)
    assert (answer["objective"], answer["check_ok"]) == (approx(1572), True)
