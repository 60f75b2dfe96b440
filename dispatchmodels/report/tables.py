"""Short tables about a Result, which the terminal, the report and the app share. A table with no rows is not shown."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from dispatchmodels.case import Case
from dispatchmodels.case.inflows import total_inflow
from dispatchmodels.case.periods import counted_hours
from dispatchmodels.report import amounts, devices
from dispatchmodels.report.amounts import unit
from dispatchmodels.report.cells import Table, from_frame
from dispatchmodels.report.text import cell, decimals_for, label, number, significant
from dispatchmodels.results import Result


def costs(result: Result) -> Table:
    """Return the cost of each part of the model. The table is empty if generation is the only cost."""
    parts = result.costs[result.costs.abs() >= 0.005]
    rows: list[Sequence[str]] = [(str(name), number(cost)) for name, cost in parts.items()]
    only_generation = list(parts.index) == ["generation"]
    return Table("Cost by part", ["Part", f"Cost {result.case.currency}"], [] if only_generation else rows)


def unit_outputs(result: Result, max_rows: int) -> tuple[pd.DataFrame, int]:
    """Return the output by period in at most `max_rows` columns, and the number of units that are summed.

    If there are more units than that, the last column is the sum of all but the largest.
    """
    output = amounts.generation(result)
    if output.shape[1] <= max_rows:
        return output, 0
    energy = amounts.energy(result.case, output.abs())
    largest = energy[energy >= 1e-6 * energy.max()].nlargest(max_rows - 1).index
    rest = output.drop(columns=largest)
    return pd.concat([output[largest], rest.sum(axis=1).rename(f"{rest.shape[1]:,} others")], axis=1), rest.shape[1]


def dispatch(result: Result, max_rows: int) -> Table:
    """Return each unit's output and share. For several periods it gives the energy, and the least and most power."""
    case, (output, grouped) = result.case.active, unit_outputs(result, max_rows)
    power, produced = case.power_unit, amounts.energy(case, output)
    decimals = decimals_for(float(output.abs().to_numpy().max(initial=0)) / 10)
    whole = produced.clip(lower=0).sum()
    named = output.columns[: len(output.columns) - bool(grouped)]

    def column(values: Iterable[float]) -> list[str]:
        return [number(value, decimals) for value in values]

    def static(table: pd.Series) -> list[str]:
        return [cell(value, decimals) for value in table[named]] + [""] * bool(grouped)

    columns = {"Unit": list(output.columns)}
    if len(case.names("buses")) > 1:
        columns["Bus"] = static(case.generators["bus"])
    left = len(columns)
    if len(output) == 1:
        columns[f"Output {power}"] = column(output.iloc[0])
        if "generators.q" in result.tables:
            columns[unit(case, "reactive")] = static(result.tables["generators.q"].iloc[0])
        columns |= {limit: static(case.values("generators", limit).iloc[0]) for limit in ("p_min", "p_max")}
    else:
        columns[f"Energy {power}h"] = column(produced)
        columns |= {f"Min {power}": column(output.min()), f"Max {power}": column(output.max())}
    columns["Share"] = [f"{value / whole:z.1%}" if whole > 0 and value > -1e-6 * whole else "-" for value in produced]
    return Table("Dispatch", list(columns), list(zip(*columns.values(), strict=True)), left)


def dispatchable_loads(result: Result, max_rows: int) -> Table:
    """Return what each dispatchable load consumes, beside the most that it could. The largest come first."""
    case, consumed = result.case.active, amounts.dispatchable_loads(result)
    if consumed.empty:
        return Table("Dispatchable loads", [])
    energy, greatest = unit(case, "energy"), -case.values("generators", "p_min")[consumed.columns].fillna(-np.inf)
    columns = {
        f"Served {energy}": amounts.energy(case, consumed),
        f"Wanted {energy}": amounts.energy(case, greatest).replace(np.inf, np.nan),
    }
    frame = pd.DataFrame(columns).round(6).sort_values(f"Served {energy}", ascending=False, kind="stable")
    if len(case.names("buses")) > 1:
        frame.insert(0, "Bus", case.generators["bus"])
    return from_frame("Dispatchable loads", frame.rename_axis("Load"), max_rows)


def storage(result: Result, max_rows: int) -> Table:
    """Return each battery's size, and the energy that it charges and delivers."""
    if "storage.charge" not in result.tables:
        return Table("Storage", [])
    case, tables = result.case.active, result.tables
    size, energy = case.storage["energy_max"], unit(case, "energy")
    delivered = amounts.energy(case, tables["storage.discharge"])
    frame = pd.DataFrame(
        {
            "Bus": case.storage["bus"],
            f"Size {energy}": size,
            f"Charged {energy}": amounts.energy(case, tables["storage.charge"]),
            f"Delivered {energy}": delivered,
            "Cycles": delivered / size.where(size > 0),
        }
    )
    if "storage.spill" in tables:
        frame.insert(3, f"Inflow {energy}", counted_hours(case) @ total_inflow(case))
        frame.insert(4, f"Spilled {energy}", amounts.energy(case, tables["storage.spill"]))
        frame = frame.drop(columns="Cycles")
    return from_frame("Storage", frame.round(6).rename_axis("Battery"), max_rows)


def placement(result: Result, max_rows: int) -> Table:
    """Return the batteries that a siting study chose, with their buses, sizes and yearly costs."""
    if "placement" not in result.extras:
        return Table("New batteries", [])
    titles = {"bus": "Bus", "energy_max": f"Size {amounts.unit(result.case, 'energy')}", "amp_hours": "Ah"}
    titles["investment"] = f"Investment {result.case.currency}/year"
    return from_frame(
        "New batteries", result.extras["placement"].rename(columns=titles).rename_axis("Battery"), max_rows
    )


def reserves(result: Result, max_rows: int) -> Table:
    """Return each reserve product's mean requirement and mean amount held, and its highest price."""
    if "reserves.held" not in result.tables:
        return Table("Reserves", [])
    case, tables = result.case, result.tables
    hours = counted_hours(case).sum()
    columns = {
        f"{name.capitalize()} {case.power_unit}": amounts.energy(case, tables[f"reserves.{name}"]) / hours
        for name in ("required", "held")
    }
    if "reserves.price" in tables:
        columns[f"Highest price {amounts.price_unit(result)}"] = tables["reserves.price"].max()
    title = "Reserves, on average" if len(case.periods) > 1 else "Reserves"
    return from_frame(title, pd.DataFrame(columns).round(6).rename_axis("Product"), max_rows)


def outages(result: Result, max_rows: int) -> Table:
    """Return the outages that raise the cost of a secure schedule, each with the branch whose rating binds."""
    found, case = result.extras.get("binding_outages"), result.case
    if found is None:
        return Table("Binding outages", [])
    kind = "apparent" if "branches.q_from" in result.tables else "power"
    headings = {"outage": "Outage of", "branch": "Limiting branch", "period": "Worst period"}
    headings |= {"flow": f"Flow {amounts.unit(case, kind)}", "price": f"Price {amounts.price_unit(result)}"}
    worst = found.drop_duplicates(["outage", "branch"])[list(headings)]
    worst = worst.assign(period=worst["period"].map(label)) if len(case.periods) > 1 else worst.drop(columns="period")
    return from_frame("Binding outages", worst.rename(columns=headings), max_rows, index=False)


def optima(result: Result, max_rows: int) -> Table:
    """Return the different local optima that a multistart found. The table is empty if there is only one."""
    starts = result.extras.get("optima")
    if starts is None or starts["rank"].nunique() < 2 or "windows" in result.extras:  # each window has its own
        return Table("Local optima", [])
    ranked = starts.groupby("rank")
    columns = {"Objective": ranked["objective"].min(), "Starts": ranked.size()}
    columns[f"Distance {result.case.power_unit}"] = ranked["distance"].min().round(3)
    return from_frame("Local optima", pd.DataFrame(columns).rename_axis("Rank"), max_rows)


def binding(result: Result, max_rows: int) -> Table:
    """Return the limits that bind, each with its greatest dual."""
    found = result.extras.get("binding", pd.DataFrame())
    title = "Binding limits"
    return (
        _by_limit(title, found, "dual", "Dual", max_rows, len(result.case.periods) > 1)
        if len(found)
        else Table(title, [])
    )


def violations(found: pd.DataFrame | None, case: Case | None, max_rows: int, title: str = "Violations") -> Table:
    """Return the violations that a check found, or the changes to limits that a diagnosis proposes."""
    if found is None or found.empty:
        return Table(title, [])
    return _by_limit(title, found, "amount", "Amount", max_rows, case is None or len(case.periods) > 1)


def _by_limit(title: str, found: pd.DataFrame, value: str, heading: str, max_rows: int, several_periods: bool) -> Table:
    """Return a row for each limit and element, with its largest number in the column `value`.

    If not all rows fit, they are taken from each kind of limit in turn, so that a common kind cannot hide a rare one.
    """
    keys = ["constraint", "element"]
    found = found.assign(element=found["element"].map(label), size=found[value].abs()).reset_index(drop=True)
    found["rank"] = found.groupby(keys)["saving"].transform("sum") if "saving" in found else found["size"]
    worst = found.sort_values(["rank", "size"], ascending=False, kind="stable").drop_duplicates(keys)
    kinds = {name: place for place, name in enumerate(found["constraint"].unique())}
    worst = worst.assign(turn=worst.groupby("constraint").cumcount(), kind=worst["constraint"].map(kinds))
    shown = worst.sort_values(["turn", "kind"]).head(max_rows).sort_values(["kind", "turn"])
    periods = found.groupby(keys)["period"]
    columns = {
        "Limit": shown["constraint"].tolist(),
        "Element": shown["element"].tolist(),
        "When": [
            _periods(periods.get_group(row[:2]), row[2]) for row in shown[[*keys, "period"]].itertuples(False, None)
        ],
        heading: [f"{significant(size)} {label(unit)}".strip() for size, unit in shown[[value, "unit"]].to_numpy()],
    }
    if found["period"].nunique(dropna=False) == 1:
        when = columns.pop("When")[0]
        title += f" in {when}" if several_periods and when.startswith("period") else ""
    note = f"{len(worst) - max_rows:,} more not shown." if len(worst) > max_rows else ""
    return Table(title, list(columns), list(zip(*columns.values(), strict=True)), len(columns) - 1, note)


def _periods(periods: pd.Series, worst: Any) -> str:
    """Return the periods of a limit in words: a list if they are few, or else their number and the `worst` one."""
    labels = sorted(periods.dropna().unique().tolist())
    if not labels:
        return "the whole horizon"
    listed = ", ".join(map(label, labels))
    if len(labels) == 1:
        return f"period {listed}"
    return f"periods {listed}" if len(listed) <= 14 else f"{len(labels):,} periods, most in {label(worst)}"


def by_period(result: Result) -> pd.DataFrame:
    """Return the system's total load, generation, losses and other powers in each period, with the mean price."""
    case, tables = result.case, result.tables
    powers = {"Load": amounts.load(result), "Generation": amounts.generation(result).sum(axis=1)}
    optional = {
        "Of the load, dispatchable": amounts.dispatchable_loads(result).sum(axis=1),
        "Losses": tables.get("losses"),
        **{device.label: power for device, power in devices.net_power(result)},
        "Storage": amounts.total(result, "storage.p"),
        "Shed": amounts.total(result, "loads.shed"),
        "Curtailed": amounts.curtailment(result),
    }
    powers |= {name: p for name, p in optional.items() if p is not None and p.abs().max() > amounts.negligible(result)}
    columns = {f"{name} {case.power_unit}": power for name, power in powers.items()}
    if "buses.price" in tables and "system_lambda" not in result.extras:
        columns[f"Mean price {amounts.price_unit(result)}"] = amounts.mean_price(result)
    for key, name, kind in (("system_lambda", "Lambda", "money/energy"), ("hourly_cost", "Cost", "money/h")):
        if key in result.extras:
            columns[f"{name} {unit(case, kind)}"] = result.extras[key]
    return pd.DataFrame(columns).rename_axis("Period")
