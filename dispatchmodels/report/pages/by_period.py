"""A result's tables by period, as a section of its page."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from dispatchmodels.case.plugins import devices_in
from dispatchmodels.report import tables
from dispatchmodels.report.amounts import price_unit, unit
from dispatchmodels.report.cells import Table, from_frame
from dispatchmodels.report.pages.page import Block, Section
from dispatchmodels.report.text import decimals_for
from dispatchmodels.results import Result

_MAX_PERIODS, _MAX_ROWS = 168, 500
_FIRST_ELEMENTS = 20  # further columns are folded away, and are not printed
_MAX_CELLS = 12_000  # of one table
_BY_PERIOD = (  # key, title, unit
    ("generators.p", "Output", "power"),
    ("generators.q", "Reactive output", "reactive"),
    ("generators.penalty_factor", "Penalty factors", ""),
    ("storage.p", "Storage, positive discharging", "power"),
    ("storage.energy", "Stored energy", "energy"),
    ("storage.spill", "Spill", "power"),
    ("connections.p", "Grid connections, positive importing", "power"),
    ("loads.shed", "Shed load", "power"),
    ("generators.on", "Commitment, 1 for on", ""),
    ("links.p_from", "Flow on links", "power"),
    ("reserves.held", "Reserve held", "power"),
    ("reserves.price", "Reserve prices", "money/energy"),
    ("controls.position", "Positions of controls", ""),
    ("shunts.b", "Shunts at 1 p.u.", "reactive"),
    ("reserve_offers.held", "Reserve held by offer", "power"),
    ("buses.price", "Prices", "money/energy"),
    ("buses.vm", "Voltages", "p.u."),
    ("buses.va", "Angles", "degrees"),
    ("branches.p_from", "Flow on branches", "power"),
)
_SEE_CSV = "The result's CSV files hold everything."


def tables_section(result: Result) -> Section:
    totals = from_frame("Totals by period", tables.by_period(result), _MAX_PERIODS)
    return Section("Tables", [totals, *_by_period(result)], folded=True)


def _by_period(result: Result) -> Iterator[Block]:
    """Yield a table for each quantity by period; or for a single period, one for each kind of element."""
    units = {kind: unit(result.case, kind) for _, _, kind in _BY_PERIOD} | {"money/energy": price_unit(result)}
    listed = [(key, f"{title} ({units[kind]})" if kind else title) for key, title, kind in _BY_PERIOD]
    for device in devices_in(result.case):
        listed += [(f"{device.table}.{name}", f"{device.label}: {name}") for name in device.results]
    frames = {(key, title): result.tables[key] for key, title in listed if key in result.tables}
    if len(result.case.periods) == 1:
        for group in dict.fromkeys(key.partition(".")[0] for key, _ in frames):
            columns = {title: frame.iloc[0] for (key, title), frame in frames.items() if key.startswith(f"{group}.")}
            table, note = pd.DataFrame(columns).round(6).rename_axis("Name"), ""
            if len(table) > _MAX_ROWS:
                key, frame = next((key, frame) for (key, _), frame in frames.items() if key.startswith(f"{group}."))
                order, first = _by_importance(result, key, frame)
                table, note = table.loc[order.append(table.index.difference(order))], f"The {first} come first."
            if table.any(axis=None):
                yield from_frame(group.capitalize(), table, _MAX_ROWS, note=note)
        return
    for (key, title), frame in frames.items():
        frame = frame.round(6).rename_axis("Period")
        if key == "loads.shed":
            frame = frame.loc[:, frame.max() >= 0.0005]
        if not frame.empty:
            yield _wide_table(result, key, title, frame)


def _wide_table(result: Result, key: str, title: str, frame: pd.DataFrame) -> Table:
    """Return a table by period. If it has many elements, those that matter most come first."""
    total = frame.shape[1]
    if total <= _FIRST_ELEMENTS:
        return from_frame(title, frame, _MAX_PERIODS)
    order, first = _by_importance(result, key, frame)
    max_columns = max(_FIRST_ELEMENTS, _MAX_CELLS // min(len(frame), _MAX_PERIODS))
    note = f"Of {total:,} columns, the {first} come first."
    note += f" {total - max_columns:,} are left out. {_SEE_CSV}" if total > max_columns else ""
    decimals = decimals_for(float(frame.abs().max().max()) / 10)
    table = from_frame(title, frame[order[:max_columns]], _MAX_PERIODS, decimals=decimals, note=note)
    return replace(table, folded_from=_FIRST_ELEMENTS + 1)


def _by_importance(result: Result, key: str, frame: pd.DataFrame) -> tuple[pd.Index, str]:
    """Return a table's elements with the most telling first, and a phrase that describes this order."""
    loading = result.tables.get("branches.loading")
    if key.startswith("branches.p") and loading is not None and loading.notna().any(axis=None):
        score, first = loading.max().round(4) + 1e-5 * loading.mean(), "most loaded branches"
    elif key == "buses.price":
        score, first = frame.sub(frame.median(axis=1), axis=0).abs().max(), "buses furthest from the usual price"
    elif key == "buses.vm":
        low, high = (result.case.values("buses", limit)[frame.columns] for limit in ("v_min", "v_max"))
        score = -np.fmin(frame - low.to_numpy(), high.to_numpy() - frame).mean()
        first = "buses nearest to their voltage limits"
    elif key in ("generators.on", "controls.position", "shunts.b"):
        score, first = frame.astype(float).diff().abs().sum(), "elements that change most"
    else:
        score, first = frame.abs().max(), "largest"
    ranked = score.reindex(frame.columns).sort_values(ascending=False, kind="stable")
    return ranked.index, first
