"""Small cases, written in a line."""

import numpy as np
import pandas as pd
import pytest

import dispatchmodels as dm

NETWORKS = ["copperplate", "bloss", "dc", "ac"]
IPOPT = pytest.param("ipopt", marks=pytest.mark.ipopt)


def table(**rows):
    return pd.DataFrame([{"name": name, **row} for name, row in rows.items()])


def _with_load(case, load):
    if np.ndim(load):
        return case.with_series("loads.p", pd.DataFrame({"demand": load}))
    return case.set("loads", "demand", p=load)


def one_bus(load, *, more=None, **units):
    """`load` is a number, or one per period."""
    case = dm.Case(generators=table(**units), loads=table(demand={"p": 1.0}), **(more or {}))
    return _with_load(case, load)


def two_buses(load, branches, *, more=None, **units):
    """The load is at bus b; branches run from a to b, and units are at a unless they say otherwise."""
    case = dm.Case(
        buses=pd.DataFrame({"name": ["a", "b"]}),
        branches=table(**{name: {"from_bus": "a", "to_bus": "b", "x": 0.1, **row} for name, row in branches.items()}),
        generators=table(**{name: {"bus": "a", **row} for name, row in units.items()}),
        loads=table(demand={"bus": "b", "p": 1.0}),
        **(more or {}),
    )
    return _with_load(case, load)


def congested_day():
    """case9 over four periods of unlike length, in which a line, ramps and a lossy battery all matter."""
    case = dm.example("case9").with_load_profile([0.6, 1.1, 1.25, 0.8]).with_ramp_fraction(0.12)
    battery = {"bus": "5", "energy_max": 30, "p_charge_max": 12, "p_discharge_max": 12, "charge_efficiency": 0.95}
    periods = pd.DataFrame({"period": range(4), "hours": [1, 2, 0.5, 1.5], "weight": 3})
    case = case.replace(storage=table(battery=battery), periods=periods).with_shedding(200)
    return case.set("branches", "branch7", rating=130)
