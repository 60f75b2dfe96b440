"""Small random cases with integers on AC, and their optima by enumeration. Nothing here uses the product's equations.

`python -m tests.engine.enumeration 0 100` compares the search with enumeration on the seeds 0 to 99.
"""

import sys
import time
from itertools import product

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from scipy.optimize import minimize

import dispatchmodels as dm

BASE = 100.0
TAPS = 0.9 + 0.0125 * np.arange(17)


def case_of(branches, loads, generators, factors, **tables):
    """Bus 1 is the slack, and every bus keeps 0.95 to 1.05."""
    count = max(max(row[:2]) for row in branches)
    buses = pd.DataFrame({"name": range(1, count + 1), "type": ["slack"] + ["pq"] * (count - 1)})
    lines = pd.DataFrame(branches, columns=["from_bus", "to_bus", "r", "x", "b"])
    return dm.Case(
        buses=buses.assign(v_min=0.95, v_max=1.05),
        branches=lines.assign(name=[f"line{k + 1}" for k in range(len(lines))]),
        loads=pd.DataFrame(loads, columns=["bus", "p", "q"]).assign(name=[f"load{row[0]}" for row in loads]),
        generators=pd.DataFrame(generators),
        **tables,
    ).with_load_profile(list(factors))


def admittances(case):
    y = np.zeros((len(case.buses), len(case.buses)), complex)
    for line in case.branches.itertuples():
        i, j, series = int(line.from_bus) - 1, int(line.to_bus) - 1, 1 / (line.r + 1j * line.x)
        y[[i, j], [i, j]] += series + 0.5j * line.b
        y[[i, j], [j, i]] -= series
    return y


def demands(case):
    """[period, bus], in p.u."""
    demand = np.zeros((len(case.periods), len(case.buses)), complex)
    demand[:, case.loads["bus"].astype(int) - 1] = case.array("loads", "p") + 1j * case.array("loads", "q")
    return demand / BASE


def random_commitment(seed, periods=4):
    """Three units on a meshed network, where some must run for the voltage, and some must stop for it."""
    rng = np.random.default_rng(seed)
    branches = []
    for i, j in [(1, 2), (1, 3), (2, 3), (3, 4), (4, 5)] + [(2, 5)] * (rng.random() < 0.5):
        x = rng.uniform(0.05, 0.18)
        branches.append((i, j, x * rng.uniform(0.1, 0.4), x, rng.uniform(0, 0.15)))
    loads = [(bus, p, p * rng.uniform(0.1, 0.5)) for bus, p in zip((3, 4, 5), rng.uniform(20, 60, 3), strict=True)]
    p_max = rng.uniform([130, 50, 30], [220, 110, 70])
    generators = {
        "name": ["coal", "gas", "diesel"], "bus": [1, rng.integers(2, 4), rng.integers(4, 6)], "committable": True,
        "p_min": p_max * rng.uniform(0.1, 0.3, 3), "p_max": p_max,
        "q_min": p_max * rng.uniform(-0.4, 0.05, 3), "q_max": p_max * rng.uniform(0.3, 0.9, 3),
        "c0": rng.uniform(20, 250, 3), "c1": rng.uniform([14, 15, 17], [20, 30, 50]),
        "c2": rng.uniform(0, 0.04, 3) * (rng.random() < 0.5), "startup_cost": rng.uniform(0, 300, 3),
        "min_up": rng.integers(1, 3, 3), "min_down": rng.integers(1, 3, 3), "initial_hours": [9, -9, -9],
    }  # fmt: skip
    return case_of(branches, loads, generators, rng.uniform(0.3, 1.3, periods))


def dispatch_cost(y, demand, units):
    """Return the least cost of one hour with these units on, by SciPy's SLSQP; infinity if it finds no schedule."""
    n, k, at = len(y), len(units), np.eye(len(y))[:, units["bus"].astype(int) - 1]
    c0, c1, c2 = units["c0"].sum(), units["c1"].to_numpy() * BASE, units["c2"].to_numpy() * BASE**2
    if units["p_max"].sum() < BASE * demand.real.sum():
        return np.inf

    def mismatch(x):
        v = x[:n] * np.exp(1j * np.r_[0, x[n : 2 * n - 1]])
        power = at @ (x[-2 * k : -k] + 1j * x[-k:]) - demand - v * np.conj(y @ v)
        return np.r_[power.real, power.imag]

    def cost(x):
        return (c0 + c1 @ x[-2 * k : -k] + c2 @ x[-2 * k : -k] ** 2) / 1000

    outputs = np.r_[units[["p_min", "p_max"]], units[["q_min", "q_max"]]] / BASE
    bounds = np.r_[[(0.95, 1.05)] * n, [(-1, 1)] * (n - 1), outputs]
    found = minimize(
        cost, bounds.mean(axis=1), bounds=bounds, constraints={"type": "eq", "fun": mismatch}, method="SLSQP",
        options={"ftol": 1e-11, "maxiter": 60},
    )  # fmt: skip
    return 1000 * found.fun if np.abs(mismatch(found.x)).max() < 1e-7 else np.inf


def best_commitment(case):
    """Return the least cost over every pattern of statuses that keeps the minimum times."""
    y, units, periods = admittances(case), case.generators, len(case.periods)
    hourly = np.full((periods, *[2] * len(units)), np.inf)
    for (t, demand), on in product(enumerate(demands(case)), product((0, 1), repeat=len(units))):
        hourly[t, *on] = dispatch_cost(y, demand, units[np.array(on, bool)])

    def patterns(unit):
        for on in product((0, 1), repeat=periods):
            changes = np.diff([unit.initial_hours > 0, *on])
            times = {1: int(unit.min_up), -1: int(unit.min_down), 0: 1}
            if all(len(set(on[t : t + times[change]])) <= 1 for t, change in enumerate(changes)):
                yield on, unit.startup_cost * (changes == 1).sum()

    return min(
        hourly[range(periods), *(on for on, _ in chosen)].sum() + sum(starts for _, starts in chosen)
        for chosen in product(*(list(patterns(unit)) for unit in units.itertuples()))
    )


def feeder(branches, loads, factors, b_step, move_costs):
    """A tap changer on the first line, and a capacitor of four steps at bus 4."""
    source = {"name": ["grid"], "bus": [1], "p_min": -50, "p_max": 50, "q_min": -50, "q_max": 50, "c1": 80}
    tap = {"name": ["tap"], "branch": "line1", "kind": "tap", "min": 0.9, "max": 1.1, "step": 0.0125}
    bank = {"name": ["bank"], "bus": 4, "b_min": 0, "b_max": 4 * b_step, "b_step": b_step}
    controls, shunts = (
        pd.DataFrame(table).assign(move_cost=cost) for table, cost in zip((tap, bank), move_costs, strict=True)
    )
    case = case_of(branches, loads, source, factors, controls=controls, shunts=shunts)
    return case.set("buses", "1", v_min=1, v_max=1)


def random_feeder(seed, periods=6):
    rng = np.random.default_rng(seed)
    branches = [(1, 2, 0.02, rng.uniform(0.2, 0.5), 0)]
    branches += [(i, j, *rng.uniform(0.15, 0.4, 2), 0) for i, j in ((2, 3), (3, 4), (rng.integers(2, 5), 5))]
    loads = [(bus, p, p * rng.uniform(0.2, 0.7)) for bus, p in zip((3, 4, 5), rng.uniform(2, 5, 3), strict=True)]
    move_costs = rng.uniform(0, 3, 2) * (rng.random(2) < 0.8)
    return feeder(branches, loads, rng.uniform(0.2, 1.15, periods), rng.uniform(0.8, 2.5), move_costs)


def best_steps(case):
    """Return a feeder's least cost, by a power flow for each setting in each period, and dynamic programming."""
    steps = np.array(list(product(range(len(TAPS)), range(5))))
    moves = np.abs(steps[:, None] - steps) @ [case.controls["move_cost"].item(), case.shunts["move_cost"].item()]
    y, source, least = admittances(case), 1 / TAPS[steps[:, 0], None], None
    capacitor = np.outer(steps[:, 1] * case.shunts["b_step"].item() / BASE, [0, 0, 1, 0])
    for demand in demands(case):
        v = source * np.ones(4, complex)
        for _ in range(200):
            drawn = np.conj(demand[1:] / v) + 1j * capacitor * v
            v = np.linalg.solve(y[1:, 1:], (-drawn - source * y[1:, 0]).T).T
        supplied = (source[:, 0] * np.conj(np.c_[source, v] @ y[0])).real
        cost = np.where((np.abs(np.abs(v) - 1) <= 0.05).all(axis=1), 80 * BASE * supplied, np.inf)
        least = cost if least is None else cost + (least + moves).min(axis=1)
    return least.min()


def with_controls_as_a_part(case):
    """Return a feeder without its controls, and a part that states them with a user's own integer variables."""
    b_step, costs = case.shunts["b_step"].item(), [case.controls["move_cost"].item(), case.shunts["move_cost"].item()]

    def controls(m, case):
        m.steps = pyo.Var([0, 1], m.T, within=pyo.Integers, bounds=lambda m, k, t: (0, (16, 4)[k]))
        m.ratio = pyo.Constraint(m.T, rule=lambda m, t: m.vm["1", t] * (0.9 + 0.0125 * m.steps[0, t]) == 1)
        m.moves = pyo.Var([0, 1], m.STEPS, bounds=(0, None))
        m.moved = pyo.Constraint(
            [0, 1], m.STEPS, [1, -1], rule=lambda m, k, t, s: m.moves[k, t] >= s * (m.steps[k, t] - m.steps[k, t - 1])
        )
        for t in m.T:
            m.inject("4", t, 0, q=b_step * m.steps[1, t] * m.vm["4", t] ** 2)
        for k, t in m.moves:
            m.add_cost("moves", t, amount=costs[k] * m.moves[k, t])

    return case.replace(controls=None, shunts=None).set("buses", "1", v_min=0.8, v_max=1.2), controls


def searched(case, parts=()):
    """Return the cost that the search finds, or infinity if it rules out every choice."""
    try:
        return dm.solve(case, "ac", parts=parts, diagnose=False).objective
    except dm.InfeasibleError:
        return np.inf


def commitment_costs(seed, periods=4):
    case = random_commitment(seed, periods)
    return searched(case), best_commitment(case)


def feeder_costs(seed, periods=6):
    case = random_feeder(seed, periods)
    return searched(case), best_steps(case)


def own_integer_costs(seed, periods=6):
    case = random_feeder(seed, periods)
    plain, controls = with_controls_as_a_part(case)
    return searched(plain, [controls]), best_steps(case)


if __name__ == "__main__":
    for costs in (commitment_costs, feeder_costs, own_integer_costs):
        began, seeds = time.process_time(), range(int(sys.argv[1]), int(sys.argv[2]))
        pairs = {seed: costs(seed) for seed in seeds}
        missed = {seed: pair for seed, pair in pairs.items() if not np.isclose(*pair, rtol=1e-6)}
        print(f"{costs.__name__}: {len(missed)} of {len(seeds)} differ, in {time.process_time() - began:.0f} s", missed)
