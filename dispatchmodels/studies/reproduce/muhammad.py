"""Muhammad (2016): lambda iteration with Kron's losses and the outer loop, on Saadat's 5-bus and 26-bus systems."""

from __future__ import annotations

from collections.abc import Iterator

from dispatchmodels.formats import example
from dispatchmodels.studies.classic import classic_dispatch, kron_coefficients
from dispatchmodels.studies.reproduce.figure import Figure

TITLE = "Muhammad (2016): lambda iteration with Kron's losses"

_DELPHI = "The Delphi program's B00 is 0.0001 low; the thesis's own MATLAB row has ours."
_EVENING = "Hours 18-20 match only with the voltages of units 2 and 3 lowered by 0.01, which the thesis does not state."
_BUS_4 = "The printed bus loads add to 121 MW in the 120 MW hours; bus 4 should have 42 MW, not 43."
_BUS_3 = "The figure needs 1.035 p.u. at bus 3; the thesis prints 1.025, and its final dispatch needs 1.045."
_NEITHER = "The MATLAB column's dispatch follows from neither voltage of bus 3, though its cost fits 1.025."
_LOADS = "Hourly bus loads are not printed. Scaling them in proportion comes within 0.11% of every hour's cost."
_SHIFTED = "Table 4.19 runs one hour ahead of the loads: this loss belongs to the 1,295 MW of hour 20."


def five_buses() -> Iterator[Figure]:
    case = example("saadat5")
    b, b0, b00 = kron_coefficients(case)
    published = {(1, 1): 0.0218, (1, 2): 0.0093, (1, 3): 0.0028, (2, 2): 0.0228, (2, 3): 0.0017, (3, 3): 0.0179}
    for (i, j), value in published.items():
        yield Figure(f"B{i}{j} (p.u.)", value, b.iloc[i - 1, j - 1] * case.base_power, 5e-5)
    for i, value in enumerate((0.0003, 0.0031, 0.0015), 1):
        yield Figure(f"B0 of unit {i}", value, b0.iloc[i - 1], 5e-5)
    yield Figure("B00 (p.u.)", 0.0003, b00 / case.base_power, 5e-5)
    yield Figure("B00 (p.u.), Delphi", 0.0002, b00 / case.base_power, 5e-5, _DELPHI)

    result = classic_dispatch(case)
    yield Figure("cost of power flow alone ($/h)", 1633.24, result.power_flow_cost.item(), 0.02)
    for i, value in enumerate((23.5581, 69.5593, 59.0368), 1):
        yield Figure(f"P{i} (MW)", value, result.generators.p[f"gen{i}"].item(), 0.002)
    yield Figure("lambda ($/MWh)", 7.759051, result.system_lambda.item(), 1e-4)
    yield Figure("cost ($/h)", 1596.96, result.objective, 0.02)
    yield Figure("loss (MW)", 2.156, result.history["flow_loss"].iloc[-1], 0.002)


def five_buses_day() -> Iterator[Figure]:
    case = example("muhammad5")
    voltages = case.values("generators", "v_set")
    voltages.loc[18:20, ["gen2", "gen3"]] -= 0.01
    stated, lowered = classic_dispatch(case), classic_dispatch(case.with_series("generators.v_set", voltages))
    yield Figure("cost ($)", 35748.29, stated.objective, 2, _EVENING)
    yield Figure("cost of power flow alone ($)", 36398.67, stated.power_flow_cost.sum(), 0.5, _EVENING)
    yield Figure("cost, evening voltages lowered ($)", 35748.29, lowered.objective, 2)
    yield Figure("power flow alone, voltages lowered ($)", 36398.67, lowered.power_flow_cost.sum(), 0.5)
    for i, value in enumerate((48.2747, 80, 70), 1):
        yield Figure(f"P{i} in hour 19, voltages lowered (MW)", value, lowered.generators.p.at[19, f"gen{i}"], 0.02)
    first_pass = lowered.history.set_index(["period", "pass"]).loc[(19, 1)]
    slack = lowered.pass_outputs.at[(19, 1), "gen1"] + first_pass["slack_mismatch"]
    yield Figure("slack in hour 19, power flow alone (MW)", 130.422, slack, 0.005)

    third = case.select_periods(2)
    printed = classic_dispatch(third.scale("loads", "load4", p=43 / 42))
    yield Figure("cost of hour 3, loads as printed ($/h)", 1371.53, printed.objective, 0.05, _BUS_4)


def twenty_six_buses() -> Iterator[Figure]:
    case = example("saadat26")
    result = classic_dispatch(case)
    for i, value in enumerate((447.6877, 173.1916, 263.4832, 138.813, 165.5861, 87.0239), 1):
        yield Figure(f"P{i} (MW)", value, result.generators.p[f"gen{i}"].item(), 0.35)
    yield Figure("lambda ($/MWh)", 13.538078, result.system_lambda.item(), 0.002)
    yield Figure("cost ($/h)", 15447.53, result.objective, 0.35)
    yield Figure("loss (MW)", 12.809, result.history["flow_loss"].iloc[-1], 0.01)
    yield Figure("cost of power flow alone ($/h)", 16760.63, result.power_flow_cost.item(), 0.05, _BUS_3)
    raised, printed = (classic_dispatch(case.set("generators", "gen3", v_set=v)) for v in (1.035, 1.025))
    yield Figure("power flow alone, bus 3 at 1.035 ($/h)", 16760.63, raised.power_flow_cost.item(), 0.05)
    yield Figure("cost, bus 3 at 1.025 ($/h)", 15449.52, printed.objective, 0.35)
    yield Figure("P2, bus 3 at 1.025 (MW)", 173.4146, printed.generators.p["gen2"].item(), 0.05, _NEITHER)


def twenty_six_buses_day() -> Iterator[Figure]:
    result = classic_dispatch(example("muhammad26"))
    yield Figure("cost ($)", 263374.64, result.objective, 1, _LOADS)
    yield Figure("cost of power flow alone ($)", 283373.19, result.power_flow_cost.sum(), 0.5, _LOADS)
    losses = result.history.groupby("period")["flow_loss"].last()
    yield Figure("loss in hour 19 (MW)", 13.44, losses[19], 0.01, _SHIFTED)


SYSTEMS = {
    "5 buses, 150 MW": five_buses,
    "5 buses, 24 hours": five_buses_day,
    "26 buses, 1,263 MW": twenty_six_buses,
    "26 buses, 24 hours": twenty_six_buses_day,
}
