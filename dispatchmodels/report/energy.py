"""Short tables about budgets, grid connections, reserve offers, and groups of units."""

from __future__ import annotations

from contextlib import suppress
from itertools import islice

import pandas as pd

from dispatchmodels.case.columns import column_names
from dispatchmodels.case.periods import counted_hours
from dispatchmodels.errors import CaseError
from dispatchmodels.report import amounts
from dispatchmodels.report.amounts import unit
from dispatchmodels.report.cells import Table, from_frame
from dispatchmodels.report.text import number, significant
from dispatchmodels.results import Result


def budgets(result: Result, max_rows: int) -> Table:
    """Return each budget's amount beside its limits, and its shadow price."""
    if "budgets" not in result.extras:
        return Table("Budgets", [])
    case, found = result.case.active, result.extras["budgets"]
    stated, money = case.budgets, result.extras.get("objective_unit", case.currency)

    units = amounts.budget_units(case)

    def cells(values: pd.Series, per: str = "") -> list[str]:
        """Return a column's cells, in `per` for each budget's own unit if that is given."""
        return ["-" if pd.isna(x) else _amount(x) + f" {per}/{units[name]}" * bool(per) for name, x in values.items()]

    counts = stated["factor"].replace("co2", "co2 (t)").fillna(unit(case, "energy"))
    columns = {"Budget": list(found.index), "Counts": counts.tolist()}
    numbers = {"Amount": found["amount"], "Min": stated["min"], "Max": stated["max"]}
    numbers["Price"] = stated["price"].where(stated["price"] != 0)
    numbers["Shadow price"] = found["price"].where(stated["min"].notna() | stated["max"].notna())
    per = {"Price": case.currency, "Shadow price": money}
    columns |= {title: cells(values, per.get(title, "")) for title, values in numbers.items() if values.notna().any()}
    note = f"{len(found) - max_rows:,} more not shown." * (len(found) > max_rows)
    return Table("Budgets", list(columns), list(islice(zip(*columns.values(), strict=True), max_rows)), 2, note)


def _amount(value: float) -> str:
    return number(value, 0) if abs(value) >= 1e4 else significant(round(value, 6))


def connections(result: Result, max_rows: int) -> Table:
    """Return what each connection imports and exports, and its highest import."""
    if (p := result.tables.get("connections.p")) is None:
        return Table("Grid connections", [])
    case, energy = result.case.active, unit(result.case, "energy")
    columns = {
        "Bus": case.connections["bus"],
        f"Imported {energy}": amounts.energy(case, p.clip(lower=0)),
        f"Exported {energy}": amounts.energy(case, (-p).clip(lower=0)),
        f"Peak import {case.power_unit}": p.max().clip(lower=0),
    }
    return from_frame("Grid connections", pd.DataFrame(columns).round(6).rename_axis("Connection"), max_rows)


def reserve_offers(result: Result, max_rows: int) -> Table:
    """Return the offers that hold reserve, with the largest first."""
    if (held := result.tables.get("reserve_offers.held")) is None:
        return Table("Reserve offers", [])
    case = result.case.active
    mean = amounts.energy(case, held) / counted_hours(case).sum()
    frame = case.reserve_offers[["product", "element"]].set_axis(["Product", "Device"], axis=1)
    frame[f"Mean held {case.power_unit}"] = mean
    frame[f"Cost {case.currency}"] = amounts.energy(case, held * case.array("reserve_offers", "price"))
    taken = mean[mean > amounts.negligible(result)].sort_values(ascending=False, kind="stable").index
    return from_frame("Reserve offers that are taken", frame.loc[taken].round(6).rename_axis("Offer"), max_rows)


def totals_by(result: Result, by: str, max_rows: int) -> Table:
    """Return `result.summary(by)` as a Table, without its empty columns."""
    case, energy = result.case, unit(result.case, "energy")
    titles = {"energy": f"Energy {energy}", "cost": f"Cost {case.currency}", "co2": "CO2 t"}
    titles["curtailed"] = f"Curtailed {energy}"
    frame = result.summary(by).round(6).dropna(axis=1, how="all")
    frame = frame.drop(columns=[name for name in ("co2", "curtailed") if name in frame and not frame[name].any()])
    return from_frame(f"Units by {by}", frame.rename(columns=titles).rename_axis(by.capitalize()), max_rows)


def usual_totals(result: Result, max_rows: int) -> list[Table]:
    """Return the tables of totals by fuel and by area, each only if it has more than one row."""
    found = []
    for by in ("fuel", "area") if "generators.p" in result.tables else ():
        if by == "area" or by in column_names(result.case, "generators"):
            with suppress(CaseError):  # the user did not ask for these totals, so an unusable column is no error
                found.append(totals_by(result, by, max_rows))
    return [table for table in found if len(table.rows) > 1]
