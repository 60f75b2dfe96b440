"""Small systems whose best batteries follow by hand."""

import pandas as pd

import dispatchmodels as dm

BATTERY = {"name": "new", "energy_max": 200, "annual_cost": 5000, "terminal": "cyclic"}


def two_prices(**battery):
    """10 MW all day, at 10 $/MWh for 12 h and 50 $/MWh for 12 h. A MWh of storage saves 40 $ a day, up to 120 MWh."""
    return dm.Case(
        generators=pd.DataFrame({"name": ["grid"], "p_max": 100}),
        loads=pd.DataFrame({"name": ["town"], "p": 10}),
        series={"generators.c1": pd.DataFrame({"grid": [10, 50]})},
        storage_candidates=pd.DataFrame([BATTERY | battery]),
        step_hours=12,
    )


def feeder(*batteries, shed_cost=1000):
    """a - b - c - d, fed at a for 10 $/MWh. d takes 10 MW, then 30 MW, through a last line of 20 MW.

    So 10 MWh at d end the shedding, and storage anywhere else is of no use. A year has 4380 such horizons.
    """
    return dm.Case(
        buses=pd.DataFrame({"name": list("abcd")}),
        branches=pd.DataFrame(
            {
                "name": ["ab", "bc", "cd"],
                "from_bus": list("abc"),
                "to_bus": list("bcd"),
                "x": 0.1,
                "rating": [90, 90, 20],
            }
        ),
        generators=pd.DataFrame({"name": ["grid"], "bus": "a", "p_max": 100, "c1": 10}),
        loads=pd.DataFrame({"name": ["town"], "bus": "d", "shed_cost": shed_cost}),
        series={"loads.p": pd.DataFrame({"town": [10, 30]})},
        storage_candidates=pd.DataFrame([BATTERY | {"energy_max": 40} | own for own in batteries or [{}]]),
    )


FEEDER_BEST = 4380 * 400 + 10 * 5000
FEEDER_WITHOUT = 4380 * (300 + 10 * 1000)


def ring(loads, *batteries):
    """Five buses in a congested ring, with a cheap and a dear unit. `loads` is [period, bus]."""
    buses = list("abcde")
    return dm.Case(
        buses=pd.DataFrame({"name": buses}),
        branches=pd.DataFrame(
            {"name": buses, "from_bus": buses, "to_bus": list("bcdea"), "x": 0.1, "rating": [25, 12, 8, 12, 25]}
        ),
        generators=pd.DataFrame(
            {"name": ["cheap", "dear"], "bus": ["a", "c"], "p_max": [90, 15], "c1": [5, 40], "c2": 0.1}
        ),
        loads=pd.DataFrame({"name": buses, "bus": buses, "shed_cost": 300}),
        series={"loads.p": pd.DataFrame(loads, columns=buses)},
        storage_candidates=pd.DataFrame(
            [BATTERY | {"energy_max": 30, "annual_cost": 40_000} | own for own in batteries]
        ),
    )


RING_LOADS = [[2, 3, 1, 2, 4], [5, 20, 14, 22, 6], [1, 2, 3, 1, 2], [8, 6, 25, 9, 24]]
TWO = {"name": "one"}, {"name": "two"}
