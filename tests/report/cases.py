"""Results to show: one solved by hand, and one too large to draw in full."""

from functools import cache

import numpy as np
import pandas as pd

import dispatchmodels as dm

MARKUP = "[bold red]x[/] \x1b[2J"
HTML = "</script><img src=x onerror=alert(1)><b>%{y}"


def two_towns(coal="coal", **settings):
    """A 50 MW line from cheap coal and PV to a town that has 30 MW of gas.

    Period 1: coal 40. Period 2: PV 50 (30 curtailed) and gas 10. Period 3: coal 50, gas 30 and 20 shed.
    Generation costs 2,900 and shedding 20,000.
    """
    periods = pd.Index([1, 2, 3], name="period")
    units = {"name": [coal, "pv", "gas"], "bus": ["north", "north", "south"], "p_max": [100, 80, 30], "c1": [10, 0, 50]}
    return dm.Case(
        buses=pd.DataFrame({"name": ["north", "south"]}),
        branches=pd.DataFrame([{"name": "line", "from_bus": "north", "to_bus": "south", "x": 0.1, "rating": 50}]),
        generators=pd.DataFrame(units).assign(ramp_up=[100, None, 40], ramp_down=[80, None, 40]),
        loads=pd.DataFrame([{"name": "town", "bus": "south", "shed_cost": 1000}]),
        series={
            "loads.p": pd.DataFrame({"town": [40, 60, 100]}, periods),
            "generators.p_max": pd.DataFrame({"pv": [0, 80, 0]}, periods),
        },
        **{"name": "two towns"} | settings,
    )


@cache
def solved(coal="coal", **settings):
    return dm.solve(two_towns(coal, **settings), network="dc")


@cache
def year(units=500):
    """A merit-order schedule of 8,760 hours, made without a solver."""
    hours = pd.date_range("2030-01-01", periods=8760, freq="h", name="period")
    t = np.arange(8760)
    sizes = np.linspace(400, 20, units)
    load = sizes.sum() * (0.6 + 0.15 * np.sin(2 * np.pi * (t - 9) / 24) + 0.15 * np.cos(2 * np.pi * t / 8760))
    names = [f"a rather long name for the unit numbered {n}" for n in range(units)]
    costs = np.linspace(10, 90, units)
    case = dm.Case(
        name="year",
        generators=pd.DataFrame({"name": names, "p_max": sizes, "c1": costs, "ramp_up": sizes, "ramp_down": sizes}),
        loads=pd.DataFrame({"name": ["all"]}),
        series={"loads.p": pd.DataFrame({"all": load}, hours)},
    )
    output = np.clip(load[:, None] - (sizes.cumsum() - sizes), 0, sizes)
    tables = {
        "generators.p": pd.DataFrame(output, hours, names),
        "buses.price": pd.DataFrame(costs[(output > 0).sum(axis=1) - 1], hours, case.names("buses")),
    }
    total = pd.Series({"generation": (output * costs).sum()})
    return dm.Result(case=case, status="feasible", network="copperplate", solver="hand", costs=total, tables=tables)
