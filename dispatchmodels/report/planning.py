"""What a plan built, as a table for the terminal and the report."""

from __future__ import annotations

import pandas as pd

from dispatchmodels.report.cells import Table, from_frame
from dispatchmodels.report.text import count
from dispatchmodels.results import Result


def has_varying_capacity(result: Result) -> bool:
    """Return whether a plan built an element whose limit varies by period, so that its peak may be below its rating."""
    series = result.case.series
    return any(
        name in series.get(f"{table}.{limit}", ())
        for table, elements in result.extras["built"][["table", "elements"]].to_numpy()
        for name in elements.split(";")
        for limit in ("p_max", "rating")
    )


def built(result: Result, max_rows: int) -> Table:
    """Return a row for each investment, and for each yearly cost of a part. A long list has only what is built."""
    if "built" not in result.extras:
        return Table("What to build", [])
    rows, note = result.extras["built"], ""
    if len(rows) > max_rows:
        note = f"Not built: {count(int((rows['size'] == 0).sum()), 'investment')}."
        rows = rows[rows["size"] > 0].sort_values("investment", ascending=False, kind="stable")
    capacity = "Peak available" if has_varying_capacity(result) else "Capacity"
    money = f"Investment {result.case.currency}/year"
    limit = pd.Series("", rows.index).mask((rows["size"] <= rows["min"]) & (rows["min"] > 0), "at min")
    columns = {"Table": rows["table"], "Modules": rows["size"], capacity: rows["capacity"], "Unit": rows["unit"]}
    frame = pd.DataFrame(
        columns | {money: rows["investment"], "Limit": limit.mask(rows["size"] >= rows["max"], "at max")}
    )
    if len(of_parts := result.extras.get("user_investment", ())):
        frame = pd.concat([frame, pd.DataFrame({"Table": "a part", money: of_parts, "Unit": "", "Limit": ""})])
    frame = frame if frame["Limit"].any() else frame.drop(columns="Limit")
    return from_frame("What to build", frame.rename_axis("Investment"), max_rows, note=note)
