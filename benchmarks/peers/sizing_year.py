"""A year's hourly sizing of wind, PV, a battery and gas at one bus. Usage: dispatchmodels|pypsa [HOURS]

The weather and the load are synthetic, and seeded. No size has a limit.
"""

import logging
import sys

import numpy as np
import pandas as pd

from benchmarks.peers.common import measure, peak_megabytes

ANNUAL_COST = {"wind": 130_000, "pv": 50_000, "gas": 60_000, "battery": 70_000}  # $ per MW and year
GAS_PRICE, BATTERY_HOURS, EFFICIENCY = 180.0, 4.0, 0.95


def profiles(hours: int) -> pd.DataFrame:
    rng, t = np.random.default_rng(0), np.arange(hours)
    winter, daylight = np.cos(2 * np.pi * t / 8760), -np.cos(2 * np.pi * t / 24)

    def weather(memory_hours: float) -> np.ndarray:
        noise = pd.Series(rng.standard_normal(hours)).ewm(halflife=memory_hours, adjust=False).mean()
        return (noise / noise.std()).to_numpy()

    wind = ((7.5 + 1.2 * winter + 3 * weather(12)).clip(0, 12) / 12) ** 3
    pv = (daylight - 0.3 * winter).clip(0, 1) * (0.65 + 0.2 * weather(24)).clip(0.1, 1)
    load = 1000 * (1 + 0.12 * winter + 0.2 * daylight + 0.04 * weather(6))
    return pd.DataFrame({"wind": wind, "pv": pv, "load": load}).round(4)


def with_dispatchmodels(data: pd.DataFrame) -> dict[str, object]:
    battery = {"energy_max": BATTERY_HOURS, "p_charge_max": 1, "p_discharge_max": 1, "terminal": "cyclic"}
    battery |= {"charge_efficiency": EFFICIENCY, "discharge_efficiency": EFFICIENCY}
    names, costs = list(ANNUAL_COST), list(ANNUAL_COST.values())
    tables = ["generators"] * 3 + ["storage"]
    case = dm.Case(
        generators=pd.DataFrame({"name": names[:3], "p_max": 1, "c1": [0, 0, GAS_PRICE]}),
        loads=pd.DataFrame({"name": ["load"]}),
        storage=pd.DataFrame([{"name": "battery", **battery}]),
        investments=pd.DataFrame({"name": names, "table": tables, "element": names, "annual_cost": costs}),
        series={"loads.p": data[["load"]], "generators.p_max": data[["wind", "pv"]]},
    )
    plan = dm.plan(case, solver="highs")
    return {"cost": plan.annual_cost, "sizes": plan.sizes.to_dict(), "timings": plan.result.timings}


def with_pypsa(data: pd.DataFrame) -> dict[str, object]:
    network = pypsa.Network(snapshots=data.index)
    network.snapshot_weightings["objective"] = 8760 / len(data)
    network.add("Bus", "bus")
    network.add("Load", "load", bus="bus", p_set=data["load"])
    for name, more in (
        ("wind", {"p_max_pu": data["wind"]}),
        ("pv", {"p_max_pu": data["pv"]}),
        ("gas", {"marginal_cost": GAS_PRICE}),
    ):
        network.add("Generator", name, bus="bus", p_nom_extendable=True, capital_cost=ANNUAL_COST[name], **more)
    network.add(
        "StorageUnit", "battery", bus="bus", p_nom_extendable=True, capital_cost=ANNUAL_COST["battery"],
        max_hours=BATTERY_HOURS, efficiency_store=EFFICIENCY, efficiency_dispatch=EFFICIENCY,
        cyclic_state_of_charge=True,
    )  # fmt: skip
    network.optimize(solver_name="highs", io_api="direct", log_to_console=False, threads=1)
    return {"cost": float(network.objective)}


if __name__ == "__main__":
    year = profiles(int(sys.argv[2]) if len(sys.argv) > 2 else 8760)
    if sys.argv[1] == "pypsa":  # imports are not timed, for either tool
        import pypsa

        logging.disable(logging.WARNING)
        work = with_pypsa
    else:
        import dispatchmodels as dm

        work, _ = with_dispatchmodels, dm.plan
    imported = peak_megabytes()
    measure(lambda: work(year) | {"imported_megabytes": imported})
