"""The check and the files on what the solver layer returns, on every network."""

import pickle
import re
from dataclasses import replace

import pytest

import dispatchmodels as dm
from tests.results.test_check import found, nudged
from tests.results.test_files import assert_same, round_trip

SCHEDULE = r"generators.[pq]|loads.shed|(storage|branches)..*|buses.(v[am]|injected_.)|losses"


def fuel_cell(m, case):
    from pyomo.environ import Var

    m.cell = Var(["x", "=y"], [1, 2], m.T, bounds=(0, 3))
    m.budget = Var(bounds=(0, 20))
    for (_, _, t), output in m.cell.items():
        m.inject("5", t, output)
        m.add_cost("hydrogen", t, per_hour=2 * output)

    @m.Constraint(["x", "=y"], [1, 2])
    def tank(m, kind, size):
        return sum(m.cell[kind, size, t] for t in m.T) <= size * m.budget / 10


@pytest.fixture(scope="module", params=["copperplate", "bloss", "dc", "ac"])
def solved(request):
    case = dm.example("case9").with_load_profile([0.6, 1.2]).with_ramp_fraction(0.2).set("loads", "load5", shed_cost=25)
    battery = {"name": ["cell"], "bus": "7", "energy_max": 40, "charge_efficiency": 0.9, "q_min": -5, "q_max": 5}
    return dm.solve(case.replace(storage=battery), network=request.param, parts=[fuel_cell])


def test_no_table_of_a_schedule_can_change_unnoticed(solved):
    assert found(solved) == {}
    for key, table in solved.tables.items():
        if re.fullmatch(SCHEDULE, key) and (solved.network == "ac" or not key.endswith("_q")):
            assert found(nudged(solved, key, table.columns[-1] if table.ndim == 2 else None, 0.02, t=1)), key
    for name in solved.costs.index:
        assert found(replace(solved, costs=solved.costs + 0.1 * (solved.costs.index == name))), name


def test_it_comes_back_from_a_folder_and_from_a_pickle(solved, tmp_path):
    back = round_trip(solved, tmp_path)
    assert (back.duals("tank") > 0).to_numpy().all()
    assert back.values("cell").size == 8
    assert_same(solved, pickle.loads(pickle.dumps(solved)))
