"""What reports show of the taps, phase shifts, switches and shunts."""

from __future__ import annotations

from typing import NamedTuple

import pandas as pd

from dispatchmodels.report import amounts
from dispatchmodels.report.cells import Table, from_frame
from dispatchmodels.report.text import label
from dispatchmodels.results import Result
from dispatchmodels.words import some_of

_MAX_INTERVALS = 4


class Positions(NamedTuple):
    """The controls of one kind: their `values` and `moves` by period, and the branch or bus that each is `at`."""

    kind: str
    unit: str
    values: pd.DataFrame
    moves: pd.DataFrame
    at: pd.Series


def positions(result: Result) -> list[Positions]:
    """Return the positions of a result's taps, phase shifts and shunts, leaving out the kinds that it lacks."""
    found, tables = [], result.tables
    if {"controls.position", "controls.moves"} <= tables.keys():
        controls = result.case.controls.loc[tables["controls.position"].columns]
        for kind, title, unit in (("tap", "Tap", "p.u."), ("shift", "Phase shift", "degrees")):
            if len(names := controls.index[controls.kind == kind]):
                values, moves = (tables[f"controls.{column}"][names] for column in ("position", "moves"))
                found.append(Positions(title, unit, values, moves, controls.branch[names]))
    if {"shunts.b", "shunts.moves"} <= tables.keys():
        b, unit = tables["shunts.b"], amounts.unit(result.case, "reactive")
        found.append(Positions("Shunt", unit, b, tables["shunts.moves"], "bus " + result.case.shunts.bus[b.columns]))
    return found


def open_branches(result: Result) -> pd.DataFrame:
    """Return a status by period for each branch that is ever open: 0 closed, 1 switched off, 2 out of service."""
    closed = result.tables.get("branches.closed")
    if closed is None:
        return pd.DataFrame()
    in_service = result.case.values("branches", "in_service").reindex_like(closed)
    status = (closed < 0.5).astype(int) + (in_service == 0)
    return status.loc[:, status.any()]


def control_tables(result: Result, max_rows: int) -> list[Table]:
    """Return a table of the positions of the controls, and one of the branches that are open."""
    return [_position_table(result, max_rows), _open_table(result, max_rows)]


def _position_table(result: Result, max_rows: int) -> Table:
    frames = []
    for kind, unit, values, moves, at in positions(result):
        columns = {"Lowest": values.min(), "Highest": values.max(), "Moves": (moves > 1e-5).sum()}
        shown = columns if len(values) > 1 else {"Position": values.iloc[0]}
        frames.append(pd.DataFrame({"Kind": f"{kind} ({unit})", "At": at, **shown}))
    if not frames:
        return Table("Controls", [])
    return from_frame("Controls", pd.concat(frames).round(6).rename_axis("Name"), max_rows, decimals=4)


def _open_table(result: Result, max_rows: int) -> Table:
    status = open_branches(result)
    rows = [
        (branch, why, _open_periods(status[branch] == code))
        for branch in status
        for code, why in ((1, "switched off"), (2, "out of service"))
        if (status[branch] == code).any()
    ]
    frame = pd.DataFrame(rows, columns=["Branch", "Why", "In periods"])
    return from_frame("Open branches", frame if len(status) > 1 else frame.iloc[:, :2], max_rows, index=False)


def _open_periods(is_open: pd.Series) -> str:
    """Return the periods in which a branch is open, such as "3 to 7, 9"."""
    runs = [run.index for _, run in is_open[is_open].groupby((~is_open).cumsum())]
    return some_of((label(run[0]) + f" to {label(run[-1])}" * (len(run) > 1) for run in runs), _MAX_INTERVALS)
