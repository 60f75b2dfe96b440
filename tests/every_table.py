"""A small case that uses every table and kind of series of format 2."""

import pandas as pd

import dispatchmodels as dm


def every_table():
    def series(**columns):
        return pd.DataFrame(columns, pd.date_range("2030-01-07", periods=3, freq="h"))

    return dm.Case(
        name="every table",
        buses={"name": ["north", "south", "east"], "v_min": 0.95, "v_max": 1.05, "area": ["N", "S", "S"]},
        branches={
            "name": ["ns", "ns2", "se", "en"],
            "from_bus": ["north", "north", "south", "east"],
            "to_bus": ["south", "south", "east", "north"],
            "r": 0.01,
            "x": [0.1, 0.12, 0.1, 0.15],
            "rating": [70, 70, 90, 90],
        },
        generators={
            "name": ["coal", "gas", "wind"],
            "bus": ["north", "south", "east"],
            "p_max": [150, 120, 20],
            "q_min": -60,
            "q_max": 80,
            "c1": [20, 45, 0],
            "ramp_up": 240,
            "ramp_down": 240,
            "fuel": ["coal", "gas", "wind"],
            "co2": [0.9, 0.4, 0],
        },
        loads={"name": ["town"], "bus": "south", "p": 120, "q": 30},
        storage={"name": ["lake"], "bus": "east", "energy_max": 60, "p_charge_max": 0, "p_discharge_max": 25},
        reserves={"name": ["spin"], "requirement": 10},
        controls={
            "name": ["changer", "shifter"],
            "branch": ["ns", "en"],
            "kind": ["tap", "shift"],
            "min": [0.95, -5],
            "max": [1.05, 5],
            "step": [0.05, None],
            "move_cost": [1, 0],
        },
        shunts={"name": ["bank"], "bus": "south", "b_max": 20, "b_step": 10, "move_cost": 0.5},
        apparent_limits={"name": ["inverter"], "table": "generators", "element": "wind", "s_max": 22},
        outages={"name": ["tower", "half"], "elements": ["ns;ns2", "se"], "share": [1, 0.5]},
        inflows={"name": ["river"], "storage": "lake", "p": 10},
        budgets={"name": ["carbon"], "factor": "co2", "generators": "coal;gas", "max": 170},
        connections={"name": ["grid"], "bus": "south", "import_max": 30, "import_price": 40, "demand_charge": 5},
        reserve_offers={"name": ["offer"], "product": "spin", "table": "generators", "element": "gas", "price": 2},
        investments={
            "name": ["more wind"],
            "table": "generators",
            "element": "wind",
            "min": 1,
            "max": 3,
            "annual_cost": 2e6,
            "in_service": False,
        },
        series={
            "loads.p": series(town=[90, 150, 120]),
            "generators.p_max": series(wind=[20, 5, 12]),
            "branches.in_service": series(ns2=[True, True, False]),
            "storage.soc_min": series(lake=[0, 0.2, 0]),
            "shunts.b_max": series(bank=[20, 20, 10]),
            "inflows.p": series(river=[30, 5, 5]),
            "connections.import_price": series(grid=[25, 60, 40]),
        },
    )
