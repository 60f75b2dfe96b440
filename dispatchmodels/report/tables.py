"""Short tables of text about a Result, the same in the terminal, the report and the app."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from dispatchmodels.report import amounts
from dispatchmodels.report.amounts import unit
from dispatchmodels.report.cells import Table, from_frame
from dispatchmodels.report.text import cell, decimals_for, label, number, significant
from dispatchmodels.results import Result


def costs(result: Result) -> Table:
    """The cost by part. It has no rows if there is only generation."""
    parts = result.costs[result.costs.abs() >= 0.005]
    rows: list[Sequence[str]] = [(str(name), number(cost)) for name, cost in parts.items()]
    only_generation = list(parts.index) == ["generation"]
    return Table("Cost by part", ["Part", f"Cost {result.case.currency}"], [] if only_generation else rows)


def unit_outputs(result: Result, most: int) -> tuple[pd.DataFrame, int]:
    """Output by unit, with all but the largest summed in a last column; and how many units that sum holds."""
    output = result.tables["generators.p"]
    if output.shape[1] <= most:
        return output, 0
    largest = amounts.energy(result.case, output.abs()).nlargest(most - 1).index
    rest = output.drop(columns=largest)
    return pd.concat([output[largest], rest.sum(axis=1).rename(f"{rest.shape[1]:,} others")], axis=1), rest.shape[1]


def dispatch(result: Result, most: int) -> Table:
    case, (output, grouped) = result.case.active, unit_outputs(result, most)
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
    columns["Share"] = [f"{value / whole:z.1%}" if whole > 0 else "-" for value in produced]
    return Table("Dispatch", list(columns), list(zip(*columns.values(), strict=True)), left)


def storage(result: Result, most: int) -> Table:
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
    return from_frame("Storage", frame.round(6).rename_axis("Battery"), most)


def binding(result: Result, most: int) -> Table:
    found = result.extras.get("binding", pd.DataFrame())
    title = "Binding limits"
    return _by_limit(title, found, "dual", "Dual", most) if len(found) else Table(title, [])


def violations(found: pd.DataFrame | None, most: int, title: str = "Violations") -> Table:
    """A check's violations, or the changes that would make a case feasible."""
    return Table(title, []) if found is None or found.empty else _by_limit(title, found, "amount", "Amount", most)


def _by_limit(title: str, found: pd.DataFrame, value: str, heading: str, most: int) -> Table:
    """A row per limit and element. Sizes in different units do not compare, so each kind of limit takes its turn."""
    found = found.assign(element=found["element"].map(label), size=found[value].abs()).reset_index(drop=True)
    worst = found.sort_values("size", ascending=False, kind="stable").drop_duplicates(["constraint", "element"])
    kinds = {name: place for place, name in enumerate(found["constraint"].unique())}
    worst = worst.assign(turn=worst.groupby("constraint").cumcount(), kind=worst["constraint"].map(kinds))
    shown = worst.sort_values(["turn", "kind"]).head(most).sort_values(["kind", "turn"])
    periods = found.groupby(["constraint", "element"])["period"]
    rows: list[Sequence[str]] = [
        (
            row["constraint"],
            row["element"],
            _periods(periods.get_group((row["constraint"], row["element"])), row["period"]),
            f"{significant(row[value])} {label(row['unit'])}".strip(),
        )
        for _, row in shown.iterrows()
    ]
    note = f"{len(worst) - most:,} more not shown." if len(worst) > most else ""
    if found["period"].nunique(dropna=False) == 1:
        when = "" if label(found["period"][0]) in ("", "0") else f" in {rows[0][2]}"
        return Table(title + when, ["Limit", "Element", heading], [(*row[:2], row[3]) for row in rows], 2, note)
    return Table(title, ["Limit", "Element", "When", heading], rows, 3, note)


def _periods(periods: pd.Series, worst: Any) -> str:
    labels = sorted(periods.dropna().unique().tolist())
    if not labels:
        return "the whole horizon"
    listed = ", ".join(map(label, labels))
    if len(labels) == 1:
        return f"period {listed}"
    return f"periods {listed}" if len(listed) <= 14 else f"{len(labels):,} periods, most in {label(worst)}"


def by_period(result: Result) -> pd.DataFrame:
    """The system's totals, period by period."""
    case, tables = result.case, result.tables
    powers = {"Load": amounts.load(result), "Generation": amounts.total(result, "generators.p")}
    optional = {
        "Losses": tables.get("losses"),
        "Storage": amounts.total(result, "storage.p"),
        "Shed": amounts.total(result, "loads.shed"),
        "Curtailed": amounts.curtailment(result),
    }
    powers |= {name: p for name, p in optional.items() if p is not None and p.abs().max() > amounts.negligible(result)}
    columns = {f"{name} {case.power_unit}": power for name, power in powers.items()}
    if "buses.price" in tables and "system_lambda" not in result.extras:
        columns[f"Mean price {unit(case, 'money/energy')}"] = amounts.mean_price(result)
    for key, name, kind in (("system_lambda", "Lambda", "money/energy"), ("hourly_cost", "Cost", "money/h")):
        if key in result.extras:
            columns[f"{name} {unit(case, kind)}"] = result.extras[key]
    return pd.DataFrame(columns).rename_axis("Period")
