"""Short tables about a Result, which the terminal, the report and the app share. A table with no rows is not shown."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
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
    imported = amounts.energy(case, result.tables.get("connections.p", output.iloc[:, :0]).clip(lower=0).sum(axis=1))
    whole = produced.clip(lower=0).sum() + imported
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
    note = (
        f"Imports from the grid have the remaining share of {imported / whole:.1%}." if imported > 5e-4 * whole else ""
    )
    return Table("Dispatch", list(columns), list(zip(*columns.values(), strict=True)), left, note)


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
    money, per = result.extras.get("objective_unit", case.currency), unit(case, kind)
    headings = {"outage": "Outage of", "branch": "Limited branch", "period": "Worst period"}
    headings |= {"flow": f"Flow {per}", "dual": f"Dual {money}/{per}"}
    hours = counted_hours(case)[case.periods.index.get_indexer(found["period"])]
    ranked = found.assign(dual=found["price"] * hours).sort_values("dual", ascending=False, kind="stable")
    worst = ranked.drop_duplicates(["outage", "branch"])[list(headings)]
    worst = worst.assign(period=worst["period"].map(label)) if len(case.periods) > 1 else worst.drop(columns="period")
    return replace(from_frame("Binding outages", worst.rename(columns=headings), max_rows, index=False), wrap=True)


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
    """Return the limits that bind, each with its greatest dual, and with the sum of its duals over the periods."""
    found = result.extras.get("binding", pd.DataFrame())
    if found.empty:
        return Table("Binding limits", [])
    found = found.assign(element=found["element"].map(label), unit=_dual_units(found, result.case))
    shown, left_out = _worst_by_limit(found, "dual", max_rows)
    notes = []
    if (shown["periods"].map(len) > 1).any():
        numbers = {"Max dual": map(significant, shown["dual"]), "Sum of duals": map(significant, shown["sum"])}
        numbers["Unit"] = map(label, shown["unit"])
        notes.append("The sum is the saving if the limit is one unit looser in every period.")
    else:
        numbers = {"Dual": map(_with_unit, shown["dual"], shown["unit"])}
    notes += [f"{left_out:,} more not shown; a saved result has all in extras/binding.csv."] * bool(left_out)
    return _limit_table("Binding limits", found, shown, numbers, len(result.case.periods) > 1, " ".join(notes))


def _dual_units(binding: pd.DataFrame, case: Case) -> list[str]:
    """Return the unit of each binding limit's dual. That of a budget is per the budget's own unit, such as "$/t"."""
    of_budgets = amounts.budget_units(case)
    return [
        unit.removesuffix("unit") + of_budgets[name]
        if limit in ("budget_min", "budget_max") and name in of_budgets and unit.endswith("/unit")
        else unit
        for limit, name, unit in binding[["constraint", "element", "unit"]].to_numpy()
    ]


def violations(found: pd.DataFrame | None, case: Case | None, max_rows: int, title: str = "Violations") -> Table:
    """Return the violations that a check found, or the changes to limits that a diagnosis proposes."""
    if found is None or found.empty:
        return Table(title, [])
    shown, left_out = _worst_by_limit(found.assign(element=found["element"].map(label)), "amount", max_rows)
    numbers = {"Amount": map(_with_unit, shown["amount"], shown["unit"])}
    note = f"{left_out:,} more not shown." * bool(left_out)
    return _limit_table(title, found, shown, numbers, case is None or len(case.periods) > 1, note)


def _worst_by_limit(found: pd.DataFrame, value: str, max_rows: int) -> tuple[pd.DataFrame, int]:
    """Return, for each limit and element, the row with the largest `value`; and the number of these that do not fit.

    Each row gains the `sum` of its values and the list of its `periods`. Rows are taken from each kind of limit in
    turn, so that a common kind cannot hide a rare one.
    """
    keys = ["constraint", "element"]
    found = found.assign(size=found[value].abs()).reset_index(drop=True)
    groups = found.groupby(keys)
    found["sum"] = groups[value].transform("sum")
    found["rank"] = groups["saving"].transform("sum") if "saving" in found else found["size"]
    worst = found.sort_values(["rank", "size"], ascending=False, kind="stable").drop_duplicates(keys)
    kinds = {name: place for place, name in enumerate(found["constraint"].unique())}
    worst = worst.assign(turn=worst.groupby("constraint").cumcount(), kind=worst["constraint"].map(kinds))
    shown = worst.sort_values(["turn", "kind"]).head(max_rows).sort_values(["kind", "turn"])
    periods = [
        groups["period"].get_group(key).dropna().unique().tolist() for key in shown[keys].itertuples(False, None)
    ]
    return shown.assign(periods=pd.Series(periods, shown.index, object)), len(worst) - len(shown)


def _limit_table(
    title: str,
    found: pd.DataFrame,
    shown: pd.DataFrame,
    numbers: Mapping[str, Iterable[str]],
    several_periods: bool,
    note: str,
) -> Table:
    """Return the `shown` rows as a Table that ends in `numbers`. If all `found` share a period, the title names it."""
    columns = {
        "Limit": shown["constraint"].tolist(),
        "Element": list(map(_element, shown["constraint"], shown["element"])),
        "When": list(map(_periods, shown["periods"], shown["period"])),
    }
    if found["period"].nunique(dropna=False) == 1:
        when = columns.pop("When")[0]
        title += f" in {when}" if several_periods and when.startswith("period") else ""
    rows = list(zip(*columns.values(), *numbers.values(), strict=True))
    return Table(title, [*columns, *numbers], list(rows), len(columns), note, wrap=True)


def _element(limit: str, element: str) -> str:
    """Return a limit's element. For a limit after an outage, the pair "a, b" is spelt out as "a after losing b"."""
    is_pair = (limit == "emergency_rating" or limit.startswith("outage_")) and element.count(", ") == 1
    return element.replace(", ", " after losing ") if is_pair else element


def _with_unit(value: float, unit: str) -> str:
    return f"{significant(value)} {label(unit)}".strip()


def _periods(periods: list[Any], worst: Any) -> str:
    """Return the periods of a limit in words: a list if they are few, or else their number and the `worst` one."""
    labels = sorted(periods)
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
