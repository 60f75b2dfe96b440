"""Features in pairs on seeded random cases, and what must hold whatever the case."""

import itertools

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dispatchmodels as dm
from tests.small import NETWORKS, table

PERIODS = 3


def ring(seed):
    """Four buses, three units and two loads, which may be shed: always feasible."""
    random = np.random.default_rng(seed)
    buses, draw = list("abcd"), random.uniform
    ends = {"from_bus": [*buses, "a"], "to_bus": [*buses[1:], "a", "c"]}
    lines = {"r": draw(0.005, 0.02, 5), "x": draw(0.05, 0.15, 5), "b": 0.02, "rating": draw(45, 90, 5)}
    units = {"bus": buses[:3], "p_max": draw(60, 110, 3), "q_min": -60, "q_max": 60, "c0": 20, "c1": draw(10, 40, 3)}
    case = dm.Case(
        buses=pd.DataFrame({"name": buses}),
        branches=pd.DataFrame({"name": [f"line{k}" for k in range(5)], **ends, **lines}),
        generators=pd.DataFrame({"name": ["g0", "g1", "g2"], **units, "c2": draw(0.01, 0.05, 3)}),
        loads=pd.DataFrame({"name": ["east", "west"], "bus": ["c", "d"], "p": draw(40, 70, 2), "q": draw(0, 15, 2)}),
    )
    return case.with_load_profile(draw(0.5, 1.2, PERIODS)).with_shedding(500)


def heater(m, case):
    m.heat = pyo.Var(m.T, bounds=(0, 10))
    m.warmth = pyo.Constraint(expr=sum(m.hours[t] * m.heat[t] for t in m.T) >= 4 * sum(m.hours[t] for t in m.T))
    for t in m.T:
        m.inject("d", t, -m.heat[t])
        m.add_cost("wear", t, per_hour=0.1 * m.heat[t] ** 2)


BATTERY = table(battery={"bus": "d", "energy_max": 30, "p_discharge_max": 15, "charge_efficiency": 0.9})
LINK = table(link={"from_bus": "a", "to_bus": "d", "p_min": -20, "p_max": 20, "loss1": 0.03})
OFFER = pd.DataFrame({"generator": "g1", "p": [0, 30, 60], "cost": [0, 300, 400]})
FEATURES = {
    "ramps": lambda case: (case.with_ramp_fraction(0.25), {}),
    "storage": lambda case: (case.replace(storage=BATTERY), {}),
    "link": lambda case: (case.replace(links=LINK), {}),
    "commitment": lambda case: (
        case.set("generators", "g1", committable=True, p_min=15, min_up=2, startup_cost=40),
        {},
    ),
    "reserve": lambda case: (case.replace(reserves=table(spin={"requirement": 15})), {}),
    "zones": lambda case: (case.replace(zones=pd.DataFrame({"generator": ["g0"], "low": 25, "high": 45})), {}),
    "valves": lambda case: (case.set("generators", "g2", valve_e=30, valve_f=0.06), {"mip_gap": 1e-3}),
    "offer": lambda case: (case.replace(cost_points=OFFER), {}),
    "blocks": lambda case: (case.replace(periods=case.periods.assign(block=["x", "x", "y"], hours=[2, 0.5, 1])), {}),
    "outage": lambda case: (case.set("branches", "line4", in_service=False), {}),
    "part": lambda case: (case, {"parts": [heater]}),
    "security": lambda case: (case, {"contingencies": "all"}),
    "soft": lambda case: (case, {"soft": {"rating": 5}}),
    "bound": lambda case: (case, {"bound": True}),
}
PAIRS = list(itertools.combinations(FEATURES, 2))
STUDIES = {
    "solve": dm.solve,
    "built": lambda case, network, contingencies=None, **more: dm.solve(
        dm.build(case, network, contingencies=contingencies), **more
    ),
    "rolling": lambda case, bound=False, **more: dm.rolling(case, window=2, overlap=1, **more),
}


@pytest.mark.parametrize("number", range(len(PAIRS)), ids=["+".join(pair) for pair in PAIRS])
def test_each_pair_gives_a_checked_result_or_a_clear_refusal(number, tmp_path):
    case, keywords, pair = ring(number), {}, PAIRS[number]
    for feature in pair:
        case, more = FEATURES[feature](case)
        keywords |= more
    network, study = [*NETWORKS, "soc"][number % 5], list(STUDIES)[number % 3]
    refused = "security" in pair and network not in ("dc", "ac")
    if refused or ("soft" in pair and network in ("copperplate", "bloss")):
        with pytest.raises(dm.CaseError, match="DC|dc|Cannot make 'rating' soft"):
            STUDIES[study](case, network=network, **keywords)
        network = "dc"
    result = STUDIES[study](case, network=network, **keywords)
    assert result.check.ok or result.status == "relaxed"
    assert result.bound is None or result.bound <= result.objective + 1e-6 * result.objective
    dm.write_result(result, tmp_path / "result")
    again = dm.read_result(tmp_path / "result")
    assert again.objective == result.objective
    assert dm.check(case, again).ok == result.check.ok


def test_valve_points_on_ac_are_polished_at_the_first_attempt_while_a_unit_is_off():
    case = ring(138).select_periods(slice(2))
    case = FEATURES["valves"](FEATURES["commitment"](case)[0])[0]
    result = dm.solve(case, "ac")
    assert result.objective == pytest.approx(cost(case.set("generators", "g1", in_service=False), "ac"), rel=1e-6)
    assert {attempt["status"] for attempt in result.attempts} == {"optimal"}
    assert result.residuals.max() < 1e-6


def day(seed):
    return ring(seed).with_ramp_fraction(0.25).replace(storage=BATTERY)


def cost(case, network, **keywords):
    return dm.solve(case, network, **keywords).objective


def shuffled(case, seed):
    tables = ("buses", "branches", "generators", "loads")
    return case.replace(**{name: case.table(name).sample(frac=1, random_state=seed) for name in tables})


def in_kilowatts(case):
    factors = {
        "generators": {
            **dict.fromkeys(["p_max", "q_min", "q_max", "ramp_up", "ramp_down"], 1e3),
            "c1": 1e-3,
            "c2": 1e-6,
        },
        "loads": {"p": 1e3, "q": 1e3, "shed_cost": 1e-3},
        "branches": {"rating": 1e3},
        "storage": {"energy_max": 1e3, "p_discharge_max": 1e3},
    }
    for name, columns in factors.items():
        case = case.scale(name, "*", **columns)
    return case.replace(power_unit="kW", base_power=1e5)


def rebased(case, ratio):
    return case.scale("branches", "*", r=ratio, x=ratio, b=1 / ratio).replace(base_power=100 * ratio)


seeds, few = st.integers(0, 10**6), settings(max_examples=4)


@pytest.mark.parametrize("network", ["dc", "ac"])
@pytest.mark.parametrize(("seed", "ratio"), [(1, 0.001), (2, 0.1), (3, 100)])
def test_the_order_of_rows_the_unit_of_power_and_the_base_power_do_not_matter(seed, ratio, network):
    case = day(seed)
    costs = [cost(other, network) for other in (shuffled(case, seed), in_kilowatts(case), rebased(case, ratio))]
    assert costs == pytest.approx([cost(case, network)] * 3, rel=1e-6)


@pytest.mark.parametrize("network", ["dc", "ac"])
@pytest.mark.parametrize("seed", [4, 5])
def test_nor_does_splitting_each_period(seed, network):
    case = day(seed).without_ramps()
    series = {key: frame.loc[frame.index.repeat(2)].reset_index(drop=True) for key, frame in case.series.items()}
    halves = case.replace(series=series, periods=pd.DataFrame({"period": range(2 * PERIODS), "hours": 0.5}))
    assert cost(halves, network) == pytest.approx(cost(case, network), rel=1e-6)


@few
@given(seeds)
def test_a_tighter_limit_never_lowers_a_convex_optimum(seed):
    case = day(seed)
    optimum = cost(case, "dc")
    for name, column in (("branches", "rating"), ("generators", "ramp_up"), ("storage", "energy_max")):
        assert cost(case.scale(name, "*", **{column: 0.6}), "dc") >= optimum * (1 - 1e-8), column


@few
@given(seeds)
def test_solvers_agree_and_the_relaxation_is_cheaper(seed):
    case = day(seed)
    on_dc = [cost(case, "dc", solver=name) for name in ("highs", "piqp", "clarabel", "uno", "sqp", "scip")]
    assert on_dc == pytest.approx([on_dc[0]] * 6, rel=1e-6)
    on_ac = cost(case, "ac")
    assert cost(case, "ac", solver="sqp") == pytest.approx(on_ac, rel=1e-6)
    assert cost(case, "soc") <= on_ac * (1 + 1e-6)
