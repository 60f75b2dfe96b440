"""A model from `build` is the whole truth, and an ordinary Pyomo model."""

import io
import pickle
import warnings

import pyomo.environ as pyo
import pytest
from pytest import approx

import dispatchmodels as dm
from tests.differential.cases import sample
from tests.small import congested_day, one_bus, table, two_buses

pytestmark = pytest.mark.filterwarnings("ignore:This model lets a battery")
NETWORKS = ["copperplate", "bloss", "dc", "ac", "acr", "soc", "qc"]


def pyomo_highs(m):
    """Return the least cost that Pyomo's own interface to HiGHS finds, or None if the model is infeasible."""
    solver = pyo.SolverFactory("appsi_highs")
    outcome = solver.solve(m, load_solutions=False, options={"mip_rel_gap": 1e-9})
    if str(outcome.solver.termination_condition) == "infeasible":
        return None
    assert pyo.check_optimal_termination(outcome)
    m.solutions.load_from(outcome)
    return pyo.value(next(m.component_data_objects(pyo.Objective, active=True)))


def is_plainly_linear(drawn):
    """Without our scaling, HiGHS cannot be trusted with penalty prices or huge limits."""
    rows = [row for rows in drawn.tables.values() for row in rows]
    numbers = [number for row in rows for number in row.values() if isinstance(number, int | float)]
    return not any("c2" in row for row in rows) and max(map(abs, numbers)) <= 1e4


@pytest.mark.parametrize("seed", [seed for seed in range(120) if is_plainly_linear(sample(seed))])
def test_pyomos_own_highs_gives_the_answer_of_solve(seed):
    drawn = sample(seed)
    cost = pyomo_highs(dm.build(drawn.case(), **drawn.keywords, exclusive=True))
    if cost is None:
        with pytest.raises(dm.InfeasibleError):
            dm.solve(drawn.case(), **drawn.keywords, diagnose=False)
    else:
        assert dm.solve(drawn.case(), **drawn.keywords, mip_gap=1e-9).objective == approx(cost, rel=1e-6, abs=1e-4)


@pytest.mark.parametrize("network", NETWORKS)
def test_the_complete_model_and_its_copies_give_the_answer_of_the_fast_one(network):
    case = congested_day()
    fast, m = dm.solve(case, network), dm.build(case, network)
    pickled_clone = pickle.loads(pickle.dumps(m.clone()))
    for complete in map(dm.solve, (m, pickled_clone)):
        assert complete.objective == approx(fast.objective, rel=1e-6) and complete.check.ok
        assert complete.buses.price.to_numpy() == approx(fast.buses.price.to_numpy(), rel=1e-3)


@pytest.mark.parametrize("copy", [lambda m: m.clone(), lambda m: pickle.loads(pickle.dumps(m))])
def test_a_copy_is_changed_without_its_original(copy):
    original = dm.build(one_bus(50, coal={"p_max": 60, "c1": 10}, gas={"p_max": 99, "c1": 30}), mutable=["loads.p"])
    m = copy(original)
    dm.parameters(m, "loads").p["demand", 0] = 70
    m.inject(next(iter(m.BUSES)), 0, -5)
    m.add_cost("fee", amount=dm.variables(m, "generators").p["gas", 0])
    assert dm.solve(m).objective == approx(600 + 15 * 31) == pyomo_highs(m)
    assert dm.solve(original).objective == approx(500) == pyomo_highs(original)


BURNING = one_bus(
    50,
    paid={"p_max": 100, "c1": -10},
    more={"storage": table(s={"energy_max": 10, "p_charge_max": 20, "charge_efficiency": 0.5})},
)


def test_wasting_energy_is_warned_of_or_forbidden():
    with pytest.warns(dm.CaseWarning, match="exclusive=True"):
        continuous = dm.build(BURNING)
    assert pyomo_highs(continuous) == approx(-600)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert pyomo_highs(dm.build(BURNING, exclusive=True)) == approx(-500)
        dm.build(BURNING.set("generators", "paid", c1=10))  # nothing can be gained here
    assert dm.solve(continuous).objective == approx(-500)


def scenario(load):
    units = {"coal": {"p_max": 100, "c1": 10}, "gas": {"bus": "b", "p_max": 100, "c1": 30}}
    return two_buses(load, {"line": {"rating": 70}}, **units)


@pytest.mark.parametrize("attach", ["block", "assign"])
def test_scenarios_on_blocks_share_a_decision(attach):
    top = pyo.ConcreteModel()
    for name, load in (("low", 40), ("high", 120)):
        if attach == "block":
            top.add_component(name, pyo.Block())
            dm.build(scenario(load), "dc", block=top.component(name))
        else:
            top.add_component(name, dm.build(scenario(load), "dc"))
            next(top.component(name).component_objects(pyo.Objective)).deactivate()
    top.shared = pyo.Constraint(expr=top.low.pg["coal", 0] == top.high.pg["coal", 0])
    top.mean = pyo.Objective(expr=sum(dm.variables(own, "costs").total for own in (top.low, top.high)) / 2)
    top.pprint(ostream=io.StringIO())
    assert pyomo_highs(top.clone()) == approx(400 + 80 * 30 / 2)


def test_a_dispatch_is_built_on_each_member_of_an_indexed_block():
    top = pyo.ConcreteModel()
    top.scenario = pyo.Block([40, 120], rule=lambda block, load: dm.build(scenario(load), "dc", block=block))
    top.total = pyo.Objective(expr=sum(dm.variables(own, "costs").total for own in top.scenario.values()))
    assert pyomo_highs(top) == approx(400 + 700 + 50 * 30)


@pytest.mark.parametrize("network", ["dc", "ac"])
def test_a_network_on_a_block_is_the_state_after_an_outage(network):
    units = {"coal": {"p_max": 200, "c1": 10, "q_min": -99}, "gas": {"bus": "b", "p_max": 200, "c1": 30, "q_min": -99}}
    case = two_buses(120, {"one": {"rating": 70}, "two": {"rating": 70}}, **units)

    def outage(m, case):
        gen = dm.parameters(m, "generators")
        m.after, m.q_after = pyo.Block(), pyo.Var(m.GENERATORS, bounds=(-99, 99))
        dm.build_network(case.set("branches", "two", in_service=False), network, block=m.after)
        m.after.inject("b", 0, -120)
        for g in m.GENERATORS:
            m.after.inject(gen.bus[g], 0, m.pg[g, 0], m.q_after[g])

    result = dm.solve(case, network, parts=[outage])
    assert dm.solve(case, network).objective == approx(1200)
    assert result.generators.p["coal"].item() == approx(70, abs=0.1 if network == "ac" else 1e-6) and result.check.ok


def test_a_block_that_is_in_use_is_refused():
    m = dm.build(scenario(40), "dc")
    with pytest.raises(dm.CaseError, match="new block"):
        dm.build(scenario(40), "dc", block=m)
