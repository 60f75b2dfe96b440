"""The check and the files on what the solver layer returns, on every network."""

import pickle
import re
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

import dispatchmodels as dm
from tests.results.test_check import by_hand, found, nudged
from tests.results.test_files import assert_same, round_trip

SCHEDULE = r"generators.[pq]|loads.shed|(storage|branches)..*|buses.(v[am]|injected_.)|losses"
DECISIONS = r"(controls|shunts|connections|reserve_offers)\..*|reserves.(held|generators|storage)|storage.spill"
DECISIONS += r"|branches.(tap|phase_shift|closed)"
FROZEN = Path(__file__).parents[1] / "frozen"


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


@pytest.fixture(scope="module", params=["dc", "ac"])
def with_every_table(request):
    """Continuous controls, a shunt, an inflow, a budget, a grid connection and offers of reserve."""
    case = dm.example("case9").with_load_profile([0.6, 1.1])
    controls = {"branch": "branch2", "kind": ["tap", "shift"], "min": [0.95, -3], "max": [1.05, 3], "move_cost": 0.5}
    offers = {"product": "spin", "table": ["generators", "storage"], "element": ["gen1", "dam"], "price": [2, 1]}
    case = case.replace(
        controls={"name": ["tap", "shift"], **controls},
        shunts={"name": ["bank"], "bus": "5", "b_min": 0, "b_max": 20, "move_cost": 0.01},
        storage={"name": ["dam"], "bus": "7", "energy_max": 20},
        inflows={"name": ["river"], "storage": "dam", "p": 30},
        budgets={"name": ["fuel"], "generators": "gen2", "max": 150, "price": 1},
        connections={"name": ["tie"], "bus": "9", "import_max": 20, "import_price": 5, "demand_charge": 1},
        reserves={"name": ["spin"], "requirement": 30},
        reserve_offers={"name": ["unit", "store"], **offers},
    )
    return dm.solve(case, request.param)


def test_no_table_of_controls_budgets_inflows_connections_or_offers_can_change_unnoticed(with_every_table):
    result = with_every_table
    assert found(result) == {}
    keys = [key for key in result.tables if re.fullmatch(DECISIONS, key)]
    assert {key.partition(".")[0] for key in keys} >= {"controls", "connections", "reserve_offers", "storage"}
    for key in keys:
        for element in result.tables[key].columns[:2]:
            for by in (0.02, float("nan")):
                assert found(nudged(result, key, element, by, t=1)), (key, element, by)
    budgets = result.budgets.assign(amount=result.budgets["amount"] - 1)
    assert list(found(replace(result, extras=result.extras | {"budgets": budgets}))) == [
        ("budgets.amount", "fuel", None)
    ]


@pytest.mark.parametrize("name", ["connections", "demand_charge", "budgets", "reserves", "moves"])
def test_a_cost_cannot_be_changed_or_invented(with_every_table, name):
    bare = dm.Case(generators={"name": ["g"], "p_max": 9, "c1": 2}, loads={"name": ["l"], "p": 5})
    for result in (with_every_table, by_hand(bare, "copperplate", {"generation": 10}, generators_p=[[5]])):
        costs = result.costs.add(pd.Series({name: -1.0}), fill_value=0)
        assert found(replace(result, costs=costs, bound=None)) == {("cost", name, None): pytest.approx(1)}


def test_a_tampered_plan_or_stochastic_result_is_noticed(tmp_path):
    plan = dm.read_result(FROZEN / "plan-1")
    built = plan.built
    for extras in (
        {"built": built.assign(capacity=built["capacity"] + 1)},
        {"built": built.assign(investment=0.0)},
        {"built": built.assign(size=float("inf"))},
        {"investment_costs": plan.result.investment_costs / 2},
    ):
        assert found(replace(plan.result, extras=plan.result.extras | extras)), extras

    dm.write_result(plan, tmp_path / "plan")
    (tmp_path / "plan" / "plan.json").write_text('{"kind": "dispatchmo')
    with pytest.raises(dm.CaseError, match="plan.json: the file is damaged"):
        dm.read_result(tmp_path / "plan")

    study = dm.read_result(FROZEN / "stochastic-1")
    assert study.check.ok
    assert replace(study, bound=study.objective + 1).check.violations["constraint"].tolist() == ["bound"]
