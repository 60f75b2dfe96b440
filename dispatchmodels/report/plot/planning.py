"""The figure of what a plan built."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd
import plotly.graph_objects as go

from dispatchmodels.errors import NotComputedError
from dispatchmodels.report.planning import has_varying_capacity
from dispatchmodels.report.plot import style
from dispatchmodels.report.text import count, decimals_for, number
from dispatchmodels.results import Result

if TYPE_CHECKING:
    from dispatchmodels.results.annual import Plan

_MOST = 40
_KINDS = {"generators": "Generators", "storage": "Storage", "links": "Links", "branches": "Branches", "parts": "Parts"}


def investments(plan: Plan | Result) -> go.Figure:
    """Draw what a plan built: a bar for each investment's yearly cost, labelled with its capacity.

    Parameters
    ----------
    plan
        What `plan` returned, or its `result`.

    Returns
    -------
    plotly.graph_objects.Figure
        The dearest comes first.

    Raises
    ------
    NotComputedError
        If it is no plan.
    """
    result = getattr(plan, "result", plan)
    if not isinstance(result, Result) or "built" not in result.extras:
        raise NotComputedError("Only a plan has investments to draw. Make one with dm.plan.")
    built = result.extras["built"]
    rows = built[["table", "investment"]].assign(label=[_label(row) for _, row in built.iterrows()])
    if len(of_parts := result.extras.get("user_investment", ())):
        labels = {"table": "parts", "investment": of_parts, "label": ""}
        rows = pd.concat([rows, pd.DataFrame(labels).rename(index=lambda name: f"{name} (part)")])
    shown = rows.sort_values("investment", ascending=False, kind="stable").head(_MOST)
    axis, note = f"Investment ({result.case.currency}/year)", style.selection_note(len(shown), len(rows), "dearest")
    peaks = "each capacity is the peak that is available in any period" * has_varying_capacity(result)
    figure = style.by_name("Investment and capacity", axis, shown.index, note, peaks)
    shown = shown.assign(row=style.names(shown.index))
    for (kind, name), colour in zip(_KINDS.items(), style.COLOURS, strict=False):
        if len(bars := shown[shown["table"] == kind]):
            text = {"text": bars["label"], "textposition": "outside", "cliponaxis": False, "xhoverformat": ",.0f"}
            figure.add_bar(x=bars["investment"], y=bars["row"], name=name, orientation="h", marker_color=colour, **text)
    ends = min(shown["investment"].min(), 0.0), 1.3 * max(shown["investment"].max(), 0.0) or 1.0  # room for labels
    return figure.update_layout(barmode="overlay").update_xaxes(range=ends)


def _label(row: pd.Series) -> str:
    """Return the text beside an investment's bar, such as "2 modules, 100 MW"."""
    if not row["size"]:
        return "not built"
    capacity = f"{number(row['capacity'], decimals_for(row['capacity'] * 10, 0))} {row['unit']}" * pd.notna(
        row["capacity"]
    )
    modules = count(round(row["size"]), "circuit" if row["table"] == "branches" else "module") * bool(row["whole"])
    return ", ".join(filter(None, (modules, capacity)))
