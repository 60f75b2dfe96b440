"""Small systems whose best plans are known from separate models."""

import pandas as pd

import dispatchmodels as dm


def rows(*records):
    return pd.DataFrame(list(records))


def with_rows(case, table, *records):
    return case.replace(**{table: rows(*case.table(table).reset_index().to_dict("records"), *records)})


def invest(table, element, annual_cost, **more):
    return {"name": element, "table": table, "element": element, "annual_cost": annual_cost, **more}


def island():
    """PV, diesel and a battery for two weighted days. The best plan costs 87,243.994 a year."""
    battery = {"name": "battery", "energy_max": 1, "p_charge_max": 0.25, "p_discharge_max": 0.25, "terminal": "cyclic"}
    return dm.Case(
        power_unit="kW",
        periods=pd.DataFrame({"hours": 6, "block": [*"aaaabbbb"], "weight": [250] * 4 + [115] * 4}),
        generators=rows({"name": "pv", "p_max": 1, "c1": 0}, {"name": "diesel", "p_max": 1, "c1": 0.35}),
        loads=rows({"name": "town"}),
        storage=rows(battery | {"charge_efficiency": 0.95, "discharge_efficiency": 0.95}),
        investments=rows(
            invest("generators", "pv", 110, max=1000),
            invest("generators", "diesel", 60, max=1000),
            invest("storage", "battery", 45, max=5000),
        ),
        series={
            "loads.p": pd.DataFrame({"town": [30, 60, 70, 50, 35, 70, 80, 60]}),
            "generators.p_max": pd.DataFrame({"pv": [0, 0.6, 0.7, 0, 0, 0.15, 0.25, 0]}),
        },
    )


def triangle():
    """Three buses, and three corridors for new circuits. Three from a to c are best, at 48,226,500 a year."""
    lines = [("ab", 0.1, 100), ("bc", 0.1, 60), ("new ab", 0.1, 100), ("new ac", 0.05, 70), ("new bc", 0.1, 60)]
    return dm.Case(
        network="dc",
        periods=pd.DataFrame({"hours": [6000, 2760]}),
        buses=pd.DataFrame({"name": [*"abc"]}),
        branches=rows(*({"name": k, "from_bus": k[-2], "to_bus": k[-1], "x": x, "rating": s} for k, x, s in lines)),
        generators=pd.DataFrame({"name": ["cheap", "dear"], "bus": ["a", "c"], "p_max": [400, 250], "c1": [15, 60]}),
        loads=pd.DataFrame({"name": ["b", "c"], "bus": ["b", "c"]}),
        investments=rows(
            invest("branches", "new ab", 4e6, max=2, whole=True),
            invest("branches", "new ac", 4.5e6, max=3, whole=True),
            invest("branches", "new bc", 3e6, max=2, whole=True),
        ),
        series={"loads.p": pd.DataFrame({"b": [60, 100], "c": [120, 220]})},
    )


# Garver, "Transmission network estimation using linear programming", IEEE Trans. PAS, 1970: x and rating by corridor.
CORRIDORS = {
    "12": (0.4, 100), "13": (0.38, 100), "14": (0.6, 80), "15": (0.2, 100), "16": (0.68, 70), "23": (0.2, 100),
    "24": (0.4, 100), "25": (0.31, 100), "26": (0.3, 100), "34": (0.59, 82), "35": (0.2, 100), "36": (0.48, 100),
    "45": (0.63, 75), "46": (0.3, 100), "56": (0.61, 78),
}  # fmt: skip


def garver(**limits):
    def line(name, ends):
        return {
            "name": name,
            "from_bus": ends[0],
            "to_bus": ends[1],
            "x": CORRIDORS[ends][0],
            "rating": CORRIDORS[ends][1],
        }

    existing = [line(f"old {ends}", ends) for ends in ("12", "14", "15", "23", "24", "35")]
    return dm.Case(
        network="dc",
        buses=pd.DataFrame({"name": [*"123456"]}),
        branches=rows(*existing, *(line(ends, ends) for ends in CORRIDORS)),
        generators=pd.DataFrame({"name": ["g1", "g3", "g6"], "bus": [*"136"], **limits}),
        loads=pd.DataFrame({"name": [*"abcde"], "bus": [*"12345"], "p": [80, 240, 40, 160, 240]}),
        investments=rows(*(invest("branches", k, 100 * x, max=4, whole=True) for k, (x, _) in CORRIDORS.items())),
    )
