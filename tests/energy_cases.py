"""Small cases with budgets, a reservoir and a grid connection. Their answers come from a separate Pyomo model."""

import pandas as pd

import dispatchmodels as dm
from tests.small import table


def five_units(**budgets):
    """Two weighted blocks of two half days."""
    units = {
        "name": ["coal", "ccgt", "ocgt", "oil", "wind"],
        "p_max": [130, 80, 60, 60, 40],
        "c1": [20, 38, 65, 110, 0],
        "co2": [0.9, 0.35, 0.55, 0.75, 0],
        "fuel": ["coal", "gas", "gas", "oil", "wind"],
        "heat_rate": [10, 7, 11, 10, 0],
    }
    return dm.Case(
        generators=pd.DataFrame(units),
        loads=table(town={}).assign(p=0),
        periods=pd.DataFrame({"period": range(4), "hours": 12, "block": list("wwss"), "weight": [200, 200, 165, 165]}),
        series={
            "loads.p": pd.DataFrame({"town": [120, 190, 90, 150]}),
            "generators.p_max": pd.DataFrame({"wind": [40, 10, 20, 5]}),
        },
        budgets=table(**budgets) if budgets else None,
    )


def lake(**columns):
    store = {"energy_max": 200, "p_charge_max": 0, "p_discharge_max": 55, "discharge_efficiency": 0.9}
    return dm.Case(
        generators=table(base={"p_max": 70, "c1": 20}, peak={"p_max": 100, "c1": 70}),
        loads=table(town={"p": 0}),
        storage=table(lake=store | columns),
        inflows=table(river={"storage": "lake"}),
        step_hours=2,
        series={
            "loads.p": pd.DataFrame({"town": [50, 60, 110, 140, 130, 70]}),
            "inflows.p": pd.DataFrame({"river": [120, 110, 20, 10, 10, 30]}),
        },
    )


def site(**columns):
    battery = {"energy_max": 80, "p_charge_max": 40, "p_discharge_max": 40}
    return dm.Case(
        generators=table(pv={"p_max": 70}),
        loads=table(plant={"p": 0}),
        storage=table(battery=battery | {"charge_efficiency": 0.95, "discharge_efficiency": 0.95}),
        connections=table(grid={"import_max": 100, "export_max": 60, "demand_charge": 0.5} | columns),
        power_unit="kW",
        series={
            "loads.p": pd.DataFrame({"plant": [40, 50, 30, 30, 90, 70]}),
            "generators.p_max": pd.DataFrame({"pv": [0, 20, 70, 40, 0, 0]}),
            "connections.import_price": pd.DataFrame({"grid": [0.10, 0.10, 0.15, 0.15, 0.30, 0.30]}),
            "connections.export_price": pd.DataFrame({"grid": [0.04, 0.04, 0.04, 0.40, 0.04, 0.04]}),
        },
    )


def on_a_line(case, r=0.0):
    """Return a one-bus case with its loads moved to the far end of a short line."""
    placed = {name: case.table(name).assign(bus="a") for name in ("generators", "storage", "connections")}
    return case.replace(
        buses=table(a={"area": "north"}, b={"area": "south"}),
        branches=table(line={"from_bus": "a", "to_bus": "b", "r": r, "x": 0.01}),
        loads=case.loads.assign(bus="b"),
        **placed,
    )
