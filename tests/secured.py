"""Cases for the tests of outages, and an independent power flow after an outage."""

import numpy as np
from pytest import approx

import dispatchmodels as dm
from tests.controlled import pglib
from tests.small import table


def five_buses():
    """PGLib's case5_pjm with emergency ratings and ramps. The right values come from a separate model, by Ipopt."""
    case = pglib("case5_pjm")
    case = case.set("branches", "*", emergency_rating=1.1 * case.branches.rating)
    return case.set("generators", "*", ramp_up=0.6 * case.generators.p_max, ramp_down=0.3 * case.generators.p_max)


def two_lines(**more):
    """Cheap hydro in the north, and dear gas at the city in the south. Two lossless lines join them."""
    line = {"from_bus": "north", "to_bus": "south", "x": 0.1, "rating": 100}
    tables = {
        "buses": {"north": {"kind": "slack"}, "south": {}},
        "branches": {"old": line, "new": line},
        "generators": {
            "hydro": {"bus": "north", "p_max": 200, "c1": 10, "ramp_up": 120, "ramp_down": 120},
            "gas": {"bus": "south", "p_max": 200, "c1": 30, "ramp_up": 180, "ramp_down": 180},
        },
        "loads": {"city": {"bus": "south", "p": 150}},
    }
    return dm.Case(**{name: table(**tables.get(name, {}) | more.get(name, {})) for name in tables | more})


def same_as_complete(case, network, **keywords):
    """Solve with screening, and compare with the model that has every state. Return the first result."""
    result = dm.solve(case, network, **keywords)
    soft = {"soft": keywords.pop("soft")} if "soft" in keywords else {}
    complete = dm.solve(dm.build(case, network, **keywords), **soft)
    assert result.objective == approx(complete.objective, rel=2e-6)
    return result


def pypower_after(result, branch):
    """PYPOWER's power flow without a branch, at a result's set points: the buses, the units and the branches' flows."""
    from pypower.api import ppoption, runpf

    case, units, lines = result.case, result.case.generators, result.case.branches
    p, vm = result.generators.p.iloc[0].copy(), result.buses.vm.iloc[0].copy()
    for row in result.outage_actions.query("outage == @branch").itertuples():
        (p if row.quantity == "p" else vm)[row.element] = row.after
    bus, gen, line = (np.zeros((len(rows), 21)) for rows in (case.buses, units, lines))
    load = case.loads.groupby("bus")[["p", "q"]].sum().reindex(case.buses.index, fill_value=0)
    kinds = case.buses.kind.map({"pq": 1, "pv": 2, "slack": 3})
    bus[:, [0, 1, 2, 3, 7]] = np.c_[case.buses.index.astype(int), kinds, load.p, load.q, vm]
    gen[:, [0, 1, 3, 4, 5, 7]] = np.c_[
        units.bus.astype(int), p, units.q_max, units.q_min, vm[units.bus], units.in_service
    ]
    ends = lines[["from_bus", "to_bus"]].astype(int)
    line[:, [0, 1, 2, 3, 4, 10]] = np.c_[ends, lines.r, lines.x, lines.b, lines.index != branch]
    ppc = {"version": "2", "baseMVA": case.base_power, "bus": bus[:, :13], "gen": gen, "branch": line[:, :13]}
    solved, converged = runpf(ppc, ppoption(VERBOSE=0, OUT_ALL=0))
    assert converged
    flows = solved["branch"]
    return solved["bus"], solved["gen"], np.maximum(np.hypot(*flows[:, 13:15].T), np.hypot(*flows[:, 15:17].T))
