import logging
from itertools import product
from math import inf

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import linprog

import dispatchmodels as dm
from tests.operation import broken, one_node, triangle

BACKUP = {"p_max": 500, "c1": 100}
COAL = {"committable": True, "p_min": 40, "p_max": 100, "c0": 200, "c1": 10, "initial_hours": -10}


def plant(load, more=None, **columns):
    return one_node({"coal": COAL | columns, "backup": BACKUP}, load, **(more or {}))


def tiers(*rows):
    return pd.DataFrame([("coal", *row) for row in rows], columns=["generator", "hours_off", "cost"])


@st.composite
def units(draw):
    def pick(*values):
        return draw(st.sampled_from(values))

    p_min, initial_hours = pick(20, 0, 40), pick(-1, 1, 5, -4, -0.5, None)
    return {
        "committable": True,
        "p_min": p_min,
        "p_max": p_min + pick(60, 25),
        "c0": pick(300, 0, 900),
        "c1": pick(10, 30),
        "ramp_up": pick(15, inf, 40),
        "ramp_down": pick(15, inf, 40),
        "startup_ramp": pick(p_min + 5, inf, p_min, 50),
        "shutdown_ramp": pick(p_min + 10, inf, p_min, 50),
        "min_up": pick(0, 1, 2, 2.5),
        "min_down": pick(0, 1, 2, 1.5),
        "startup_cost": pick(100, 0, 700),
        "shutdown_cost": pick(0, 150),
        "initial_hours": initial_hours,
        "p_initial": pick(p_min + 20, None) if (initial_hours or 0) > 0 else None,
        "later": pick({}, {2: 800}, {1.5: 900, 3: 50}, {1: 300, 5: 1500}),  # start-up costs by hours off
    }


def switching_cost(unit, pattern, hours):
    """Infinite for a pattern that breaks a minimum time."""
    stated = unit["initial_hours"]
    state, age, cost = (pattern[0], inf, 0) if stated is None else (stated > 0, abs(stated), 0)
    for on, duration in zip(pattern, hours, strict=True):
        if on != state:
            if age < unit["min_up" if state else "min_down"]:
                return inf
            costs = [unit["startup_cost"], *(price for after, price in unit["later"].items() if age >= after)]
            state, age, cost = on, 0, cost + (costs[-1] if on else unit["shutdown_cost"])
        age, cost = age + duration, cost + on * duration * unit["c0"]
    return cost


def energy_cost(fleet, patterns, load, hours):
    """The backup serves the rest of the load, so each unit of output saves its price."""
    count, bounds, rows, limits = len(load), [], [], []
    column = np.eye(len(fleet) * count).reshape(len(fleet), count, -1)
    for unit, on, p in zip(fleet, patterns, column, strict=True):
        was = [on[0] if unit["initial_hours"] is None else unit["initial_hours"] > 0, *on]
        if was[0] and not on[0] and (unit["p_initial"] or 0) > unit["shutdown_ramp"]:
            return inf
        for t in range(count):
            stops = t + 1 < count and not on[t + 1]
            most = min(unit["p_max"], inf if was[t] else unit["startup_ramp"], unit["shutdown_ramp"] if stops else inf)
            bounds.append((unit["p_min"], most) if on[t] else (0, 0))
            if on[t] and was[t] and (t or unit["p_initial"] is not None):
                rise, before = (p[t] - p[t - 1], 0) if t else (p[t], unit["p_initial"])
                rows += [rise, -rise]
                limits += [unit["ramp_up"] * hours[t] + before, unit["ramp_down"] * hours[t] - before]
    saving = np.outer([unit["c1"] - BACKUP["c1"] for unit in fleet], hours).ravel()
    found = linprog(saving, [*rows, *column.sum(axis=0)], np.minimum([*limits, *load], 1e6), bounds=bounds)
    return found.fun + BACKUP["c1"] * np.dot(load, hours) if found.success else inf


def least_energy_cost(fleet, patterns, load, hours):
    """A lower bound on `energy_cost`: the running units serve all that they can, at the cheapest one's price."""
    served = np.minimum(load, np.array([unit["p_max"] for unit in fleet]) @ np.array(patterns))
    return np.dot(hours, min(unit["c1"] for unit in fleet) * served + BACKUP["c1"] * (load - served))


@settings(max_examples=25)
@given(st.data())
def test_the_cost_is_that_of_the_best_of_all_patterns(data):
    size, count = data.draw(st.sampled_from([(1, 6), (2, 3)]))
    fleet = [data.draw(units()) for _ in range(size)]
    load, hours = (
        data.draw(st.lists(st.sampled_from(values), min_size=count, max_size=count))
        for values in ((90, 5, 45, 150), (1, 0.5, 2))
    )
    best, candidates = inf, []
    for patterns in product(product((False, True), repeat=count), repeat=size):
        fixed = sum(map(switching_cost, fleet, patterns, [hours] * size))
        candidates.append((fixed + least_energy_cost(fleet, patterns, load, hours), fixed, patterns))
    for bound, fixed, patterns in sorted(candidates):
        if bound < best:
            best = min(best, fixed + energy_cost(fleet, patterns, load, hours))

    rows = [(f"g{k}", *row) for k, unit in enumerate(fleet) for row in unit["later"].items()]
    case = one_node(
        {f"g{k}": {c: v for c, v in unit.items() if c != "later"} for k, unit in enumerate(fleet)} | {"backup": BACKUP},
        load,
        periods=pd.DataFrame({"period": range(count), "hours": hours}),
        startup_costs=pd.DataFrame(rows, columns=["generator", "hours_off", "cost"]),
    )
    if best == inf:
        with pytest.raises(dm.InfeasibleError):
            dm.solve(case, diagnose=False)
        return
    result = dm.solve(case)
    assert result.objective == approx(best) == result.generators.cost.to_numpy().sum()
    assert dm.solve(case.with_commitment(result)).objective == approx(best)


def test_the_cost_agrees_with_pypsa():
    import pypsa

    logging.disable(logging.WARNING)
    load = [120, 60, 30, 150, 210, 90, 25, 140]
    network = pypsa.Network()
    network.set_snapshots(range(len(load)))
    network.add("Bus", "bus")
    network.add("Load", "town", bus="bus", p_set=load)
    network.add("Generator", "backup", bus="bus", p_nom=500, marginal_cost=100)
    fleet = {"backup": BACKUP}
    for name, price, low, up, down in (("coal", 10, 50, 3, 2), ("gas", 30, 20, 2, 1)):
        ours = {"c1": price, "p_min": low, "min_up": up, "min_down": down, "ramp_up": 30, "ramp_down": 40}
        fleet[name] = COAL | ours | {"startup_cost": 500, "shutdown_cost": 80, "startup_ramp": 60, "shutdown_ramp": 70}
        network.add(
            "Generator", name, bus="bus", committable=True, p_nom=100, p_min_pu=low / 100, marginal_cost=price,
            stand_by_cost=200, min_up_time=up, min_down_time=down, up_time_before=0, down_time_before=10,
            start_up_cost=500, shut_down_cost=80, ramp_limit_up=0.3, ramp_limit_down=0.4, ramp_limit_start_up=0.6,
            ramp_limit_shut_down=0.7,
        )  # fmt: skip
    network.optimize(solver_name="highs", log_to_console=False, include_objective_constant=False, mip_rel_gap=0)
    logging.disable(logging.NOTSET)
    assert dm.solve(one_node(fleet, load)).objective == approx(network.objective)


def test_prices_come_from_the_fixed_commitment_and_say_so():
    result = dm.solve(plant([80, 20, 130], startup_cost=50))
    assert result.generators.on["coal"].tolist() == [1, 0, 1]
    assert result.buses.price.iloc[:, 0].tolist() == approx([10, 100, 100])
    assert result.duals("p_max")["coal"].tolist() == approx([0, 0, 90])
    assert result.generators.profit["coal"].tolist() == approx([-250, 0, 8750])
    assert result.bound == approx(result.objective)
    assert any("integer decisions fixed" in note for note in result.notes)


def test_quadratic_costs_share_the_load_among_the_units_that_are_on():
    unit = {"committable": True, "p_min": 5, "p_max": 100}
    case = one_node({"a": unit | {"c2": 0.1}, "b": unit | {"c2": 0.3, "c0": 100}}, [100, 20])
    result = dm.solve(case)
    assert result.generators.p.to_numpy() == approx(np.array([[75, 25], [20, 0]]), abs=1e-4)
    assert result.buses.price.iloc[:, 0].tolist() == approx([15, 4], abs=1e-4)
    assert result.objective == approx(750 + 100 + 40)


def test_a_cost_curve_is_paid_only_while_on_and_is_right_at_a_capped_start():
    points = pd.DataFrame({"generator": "coal", "p": [40, 60, 80, 100], "cost": [1000, 1200, 1600, 2400]})
    result = dm.solve(plant([100, 100, 100, 0], {"cost_points": points}, c0=0, c1=0, startup_ramp=50, shutdown_ramp=70))
    assert result.generators.cost["coal"].tolist() == approx([1100, 2400, 1400, 0])
    assert result.bound == approx(result.objective)


@pytest.mark.parametrize(("p_min", "p_max"), [(40, 100), (20, 130), (65, 75), (50, 70), (70, 70)])
def test_a_curve_costs_the_same_whether_or_not_the_commitment_is_fixed(p_min, p_max):
    points = [("coal", 40, 1000), ("coal", 60, 1200), ("coal", 80, 1600), ("coal", 100, 2400)]
    points += [("backup", 0, 0), ("backup", 100, 10_000), ("backup", 500, 90_000)]
    more = {"cost_points": pd.DataFrame(points, columns=["generator", "p", "cost"])}
    case = plant([72, 10, 300, 72], more, c0=0, c1=0, p_min=p_min, p_max=p_max).set("generators", "backup", c1=0)
    free = dm.solve(case)
    fixed = dm.solve(case.with_commitment(free))
    assert free.generators.on["coal"].tolist() == [1, 0, 1, 1]
    assert (free.objective, free.bound) == approx((fixed.objective,) * 2)
    margin = (result.duals("p_max") - result.duals("p_min") for result in (free, fixed))
    assert next(margin).to_numpy() == approx(next(margin).to_numpy())


def test_a_diagnosis_names_the_minimum_time_or_the_capacity_that_is_lacking():
    with pytest.raises(dm.InfeasibleError) as failure:
        dm.solve(plant([80, 20], initial_hours=1, min_up=3))
    assert ["min_up", "coal", 1, approx(1), "h"] in failure.value.diagnosis.values.tolist()
    with pytest.raises(dm.InfeasibleError) as failure:
        dm.solve(one_node({"coal": COAL}, [130]))
    assert failure.value.diagnosis["amount"].tolist() == approx([30] * len(failure.value.diagnosis))


def test_each_block_starts_afresh_and_its_weight_counts_its_starts():
    periods = pd.DataFrame({"period": range(4), "block": list("aabb"), "weight": [10, 10, 3, 3]})
    case = plant([80, 0, 0, 80], {"periods": periods, "startup_costs": tiers((11, 900))}, startup_cost=50, min_down=5)
    assert dm.solve(case).costs["startup"] == approx(10 * 50 + 3 * 900)


def test_must_run_holds_a_unit_on_and_crossed_limits_hold_it_off():
    outage = {"series": {"generators.p_max": pd.DataFrame({"coal": [100, 0, 100]})}}
    assert dm.solve(plant([50] * 3, outage, c1=200, must_run=True)).generators.p["coal"].tolist() == approx([40, 0, 40])


@pytest.mark.parametrize(
    ("available", "times", "on"),
    [
        ([1, 1, 0, 1, 1, 1], {"min_down": 3}, [1, 1, 0, 0, 0, 1]),
        ([1, 0, 1, 0, 1, 1], {"min_up": 2}, [1, 0, 0, 0, 1, 1]),
        ([1, 1, 1, 1, 1, 1], {"min_down": 3, "initial_hours": -1}, [0, 0, 1, 1, 1, 1]),
    ],
)
def test_must_run_yields_to_the_minimum_times_around_an_outage(available, times, on):
    outage = {"series": {"generators.p_max": pd.DataFrame({"coal": 100 * np.array(available)})}}
    result = dm.solve(plant([50] * 6, outage, c1=200, must_run=True, **({"initial_hours": 9} | times)))
    assert result.generators.on["coal"].tolist() == on and result.check.ok
    assert any("must run" in note for note in result.notes)


def test_a_commitment_found_on_dc_is_dispatched_on_ac():
    dear = {"bus": "b", "p_max": 200, "c1": 30, "q_min": 5, "q_max": 80, "startup_cost": 70, "ramp_up": 1}
    case = triangle(generators={"dear": COAL | dear}).with_load_profile([0.5, 1.3])
    result = dm.solve(case.with_commitment(dm.solve(case, "dc")), "ac")
    assert result.generators.on["dear"].tolist() == [0, 1]
    assert (result.generators.p.at[0, "dear"], result.generators.q.at[0, "dear"]) == (0, 0)
    assert result.costs["startup"] == 70


def test_a_built_model_and_its_clone_give_the_same_answer_and_take_a_users_rule():
    case = plant([80, 20, 130, 60], {"startup_costs": tiers((2, 300))}, startup_cost=50, ramp_down=30, min_up=1)

    def rest(m, case):
        m.rest = pyo.Constraint(expr=sum(m.on["coal", t] for t in m.T) <= 2)

    assert dm.solve(dm.build(case).clone()).objective == approx(dm.solve(case).objective)
    assert dm.solve(case, parts=[rest]).generators.on["coal"].tolist() == [1, 0, 1, 0]


def test_limits_and_the_whole_part_can_be_left_out():
    case = plant([80, 20, 80], min_up=3, startup_cost=50)
    assert dm.solve(case).generators.on["coal"].tolist() == [0, 0, 1]
    assert dm.solve(case, without=["min_up"]).generators.on["coal"].tolist() == [1, 0, 1]
    assert dm.solve(plant([80, 50], c1=200, startup_cost=50), without=["commitment"]).costs["startup"] == 0


@pytest.mark.parametrize(
    ("columns", "words"), [({"p_max": None}, "finite p_min and p_max"), ({"p_initial": 50}, "p_initial is not 0")]
)
def test_a_unit_that_cannot_be_committed_is_named(columns, words):
    with pytest.raises(dm.CaseError, match=f"'coal'.*{words}"):
        dm.solve(plant([80], **columns))


@pytest.mark.parametrize(
    ("columns", "limit"),
    [
        ({"min_up": 2.5}, "min_up"),
        ({"min_down": 1.5}, "min_down"),
        ({"min_down": 1, "initial_hours": -0.5}, "min_down"),
        ({"startup_ramp": 79}, "startup_ramp"),
        ({"shutdown_ramp": 89}, "shutdown_ramp"),
        ({"ramp_up": 9}, "ramp_up"),
        ({"must_run": True}, "must_run"),
        ({"startup_cost": 1}, "cost"),
        ({"shutdown_cost": 1}, "cost"),
    ],
)
def test_the_check_holds_a_schedule_to_each_rule(columns, limit):
    load = [80, 90, 0, 70]
    assert broken(plant(load, **columns), dm.solve(plant(load))) == {limit}


def test_the_check_prices_starts_by_time_off_and_refuses_half_a_unit():
    load = [80, 90, 0, 70]
    result = dm.solve(plant(load))
    assert broken(plant(load, {"startup_costs": tiers((10, 5))}), result) == {"cost"}
    assert broken(plant(load, {"startup_costs": tiers((10.5, 5))}), result) == set()
    assert broken(plant(load), result, generators__on={(0, "coal"): 0.8}) == {"on"}
