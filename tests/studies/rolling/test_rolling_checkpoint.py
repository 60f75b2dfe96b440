import json
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pyomo.environ as pyo
import pytest

import dispatchmodels as dm
from dispatchmodels.engine.windows import Horizon
from tests.operation import one_node
from tests.processes import ENVIRONMENT

FROZEN = Path(__file__).parents[2] / "frozen" / "rolling-1.checkpoint"


def system(load=(60, 90, 150, 70, 160, 80)):
    units = {
        "steam": {"committable": True, "p_min": 40, "p_max": 120, "c1": 20, "min_up": 3, "ramp_up": 50, "co2": 1},
        "diesel": {"p_max": 100, "c1": 90},
    }
    storage = {"battery": {"energy_max": 40, "p_charge_max": 20, "p_discharge_max": 20}}
    return one_node(units, list(load), storage=storage, budgets={"cap": {"factor": "co2", "max": 560}})


def roll(folder, case=None, **more):
    return dm.rolling(case or system(), **{"window": 3, "overlap": 1, "checkpoint": folder} | more)


@pytest.fixture(scope="module")
def whole():
    return roll(None)


@pytest.fixture
def solved(monkeypatch):
    """The first periods of the windows that are solved from now on."""
    starts, solve = [], Horizon.solve_window
    monkeypatch.setattr(
        Horizon, "solve_window", lambda self, w, *a, **k: starts.append(w.start) or solve(self, w, *a, **k)
    )
    return starts


def assert_same(result, whole):
    assert result.check.ok
    pd.testing.assert_series_equal(result.costs, whole.costs)
    pd.testing.assert_frame_equal(result.budgets, whole.budgets)
    assert result.tables.keys() == whole.tables.keys()
    for key, frame in whole.tables.items():
        assert result.tables[key].equals(frame), key


def test_a_killed_run_resumes_with_the_same_answer(tmp_path, whole, solved):
    script = (
        "import os, sys; from dispatchmodels import progress\n"
        "from tests.studies.rolling.test_rolling_checkpoint import roll\n"
        "with progress.listening(lambda task: task.done == 2 and os._exit(9)): roll(sys.argv[1])"
    )
    assert subprocess.run([sys.executable, "-c", script, tmp_path], env=ENVIRONMENT, check=False).returncode == 9
    assert_same(roll(tmp_path, time_limit=600), whole)
    assert solved == [4]


@pytest.mark.parametrize("name", ["tables.npy", "window.json", "result.json"])
def test_a_damaged_window_and_those_after_it_are_solved_again(tmp_path, whole, solved, name):
    roll(tmp_path)
    path = tmp_path / "window-2" / name
    head, _, tail = path.read_bytes().rpartition(b"@" if name == "tables.npy" else b"2")
    path.write_bytes(head + b"3" + tail)
    solved.clear()
    assert_same(roll(tmp_path), whole)
    assert solved == [2, 4]


def test_windows_that_were_solved_as_one_resume_as_one(tmp_path, solved):
    store = {"lake": {"energy_max": 100, "p_charge_max": 50, "p_discharge_max": 50}}
    case = one_node({"g": {"p_max": 100, "c1": 10}}, [50, 50, 100, 100], storage=store)
    first = roll(tmp_path, case, window=2, overlap=0)
    solved.clear()
    again = roll(tmp_path, case, window=2, overlap=0)
    assert (first.windows.kept.tolist(), solved) == ([4], [])
    assert again.windows.equals(first.windows)
    assert again.notes == first.notes


def test_a_parts_state_and_its_cost_for_the_horizon_are_kept(tmp_path):
    def tank(m, case):
        m.stock, m.peak = pyo.Var(m.T, bounds=(0, None)), pyo.Var(bounds=(0, None))
        previous = dm.state(m, m.stock, initial=500)
        m.burn = pyo.Constraint(m.T, rule=lambda m, t: m.stock[t] == previous[t] - m.pg["steam", t])
        m.top = pyo.Constraint(m.T, rule=lambda m, t: m.pg["diesel", t] <= m.peak)
        m.add_cost("peak", amount=7 * m.peak)

    first = roll(tmp_path, parts=[tank])
    shutil.rmtree(tmp_path / "window-3")
    again = roll(tmp_path, parts=[tank])
    assert_same(again, first)
    assert again.values("stock").equals(first.values("stock"))


@pytest.mark.parametrize("other", [{"case": system((60, 90, 150, 70, 160, 81))}, {"overlap": 0}, {"mip_gap": 0.1}])
def test_other_inputs_are_refused(tmp_path, other):
    folder = shutil.copytree(FROZEN, tmp_path / "kept")
    with pytest.raises(dm.CaseError, match="made with another case"):
        roll(folder, **other)
    assert len(list(folder.glob("window-*"))) == 2


def test_other_files_and_a_later_format_are_left_alone(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(dm.CaseError, match="holds something else"):
        roll(tmp_path)
    heading = json.loads((FROZEN / "checkpoint.json").read_text()) | {"format": 2}
    (tmp_path / "checkpoint.json").write_text(json.dumps(heading))
    with pytest.raises(dm.CaseError, match="upgrade"):
        roll(tmp_path)


def test_the_frozen_checkpoint_still_resumes(tmp_path, whole, solved):
    result = roll(shutil.copytree(FROZEN, tmp_path / "kept"))
    assert solved == [4]
    assert result.check.ok
    assert result.objective == pytest.approx(whole.objective)
