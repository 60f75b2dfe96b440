"""Small two-stage problems with known answers."""

import pandas as pd
import pyomo.environ as pyo

import dispatchmodels as dm

WIND = {"calm": [10, 10, 0, 10], "mid": [40, 60, 70, 50], "windy": [80, 110, 130, 100]}
CHANCES = {"calm": 0.1, "mid": 0.5, "windy": 0.4}


def commitment_case(wind, shed_cost=300):
    units = pd.DataFrame(
        [
            ("coal", 60, 150, 200, 18, 800, 3, 5, True),
            ("gas", 30, 80, 500, 40, 600, 2, -5, True),
            ("peak", 10, 50, 700, 80, 400, 1, -5, True),
            ("wind", 0, 130, 0, 0, 0, 0, None, False),
        ],
        columns=["name", "p_min", "p_max", "c0", "c1", "startup_cost", "min_up", "initial_hours", "committable"],
    )
    series = {"loads.p": pd.DataFrame({"town": [150, 220, 260, 180]}), "generators.p_max": pd.DataFrame({"wind": wind})}
    return dm.Case(generators=units, loads=pd.DataFrame({"name": ["town"], "shed_cost": [shed_cost]}), series=series)


def commitment_cases(**given):
    return {name: commitment_case(wind, **given) for name, wind in WIND.items()}


def town(random):
    """Three buses in a ring, over four hours, with random loads and wind."""
    units = pd.DataFrame(
        [
            ("base", "a", 10, 120, 20, 25, True, 150),
            ("peak", "c", 15, 60, 70, None, True, 300),
            ("wind", "b", 0, 100, -15, None, False, 0),
        ],
        columns=["name", "bus", "p_min", "p_max", "c1", "ramp_up", "committable", "c0"],
    )
    store = {
        "name": ["store"],
        "bus": "b",
        "energy_max": 30,
        "p_charge_max": 20,
        "p_discharge_max": 20,
        "charge_efficiency": 0.8,
    }
    return dm.Case(
        buses=pd.DataFrame({"name": list("abc")}),
        branches=pd.DataFrame(
            {
                "name": ["ab", "bc", "ca"],
                "from_bus": list("abc"),
                "to_bus": list("bca"),
                "x": 0.1,
                "rating": [60, 35, 45],
            }
        ),
        generators=units,
        storage=pd.DataFrame(store),
        loads=pd.DataFrame({"name": ["town"], "bus": "c", "shed_cost": 500}),
        series={
            "loads.p": pd.DataFrame({"town": random.uniform(40, 130, 4)}),
            "generators.p_max": pd.DataFrame({"wind": random.uniform(0, 100, 4)}),
        },
    )


def on_blocks(cases, chances, first_stage, weight, level):
    """Return the optimum of the extensive form, written in Pyomo with a complete model on each block."""
    top = pyo.ConcreteModel()
    top.scenario, top.same = pyo.Block(list(cases)), pyo.ConstraintList()
    blocks = [dm.build(case, "dc", block=top.scenario[name], exclusive=True) for name, case in cases.items()]
    for name, elements in (first_stage if isinstance(first_stage, dict) else dict.fromkeys(first_stage)).items():
        for key, member in blocks[0].component(name).items():
            for block in blocks[1:] if (elements is None or key[0] in elements) and not member.fixed else ():
                top.same.add(block.component(name)[key] == member)
    costs, each = [dm.variables(block, "costs").total for block in blocks], range(len(blocks))
    top.threshold, top.excess = pyo.Var(), pyo.Var(each, bounds=(0, None))
    top.tail = pyo.Constraint(each, rule=lambda _, s: top.excess[s] >= costs[s] - top.threshold)
    cvar = top.threshold + sum(chances[s] * top.excess[s] for s in each) / (1 - level)
    top.objective = pyo.Objective(expr=(1 - weight) * sum(chances[s] * costs[s] for s in each) + weight * cvar)
    pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(top, options={"mip_rel_gap": 0}))
    return pyo.value(top.objective)


def sizing_cases(gas=None, gas_offer=None, shed_cost=400):
    """Gas and wind in modules of 1 MW, for a poor, a usual and a good year."""
    units = [{"name": "gas", "p_max": 1, "c1": 70} | (gas or {}), {"name": "wind", "p_max": 1, "c1": 0}]
    offer = {"table": "generators", "max": 500}
    offers = [
        offer | {"name": "gas", "element": "gas", "annual_cost": 60_000} | (gas_offer or {}),
        offer | {"name": "wind", "element": "wind", "annual_cost": 150_000},
    ]
    island = dm.Case(
        generators=pd.DataFrame(units),
        investments=pd.DataFrame(offers),
        loads=pd.DataFrame({"name": ["town"], "shed_cost": [shed_cost]}),
        series={"loads.p": pd.DataFrame({"town": [60, 100, 80]})},
        step_hours=8,
    )
    years = {"poor": [0.1, 0.05, 0.2], "usual": [0.4, 0.3, 0.35], "good": [0.7, 0.5, 0.6]}
    return {name: island.with_series("generators.p_max", pd.DataFrame({"wind": p})) for name, p in years.items()}
