"""The figure of how the budgets are used up over time."""

from __future__ import annotations

import plotly.graph_objects as go

from dispatchmodels.errors import NotComputedError
from dispatchmodels.report.plot import style
from dispatchmodels.report.plot.timeline import Periods, Timeline
from dispatchmodels.results import Result
from dispatchmodels.results.budgets import amounts_by_period


def budgets(result: Result, *, periods: Periods = None) -> go.Figure:
    """Draw how much of each budget has been used by the end of each period.

    Parameters
    ----------
    result
        The result of a case with budgets.
    periods
        A slice or a list of positions. By default all periods are drawn.

    Returns
    -------
    plotly.graph_objects.Figure
        The amount is a share of the budget's `max`; without one, of its `min`; and without either, of its total.

    Raises
    ------
    NotComputedError
        If the result has no budget whose limit or total is above 0.
    """
    style.require_table(result, "generators.p")
    names = result.budgets.index
    stated, so_far = result.case.active.budgets, amounts_by_period(result).cumsum()
    scales = {}
    for name in names:
        choices = {"max": stated.loc[name, "max"], "min": stated.loc[name, "min"], "total": so_far[name].iloc[-1]}
        if kinds := [kind for kind, amount in choices.items() if amount > 0]:
            scales[name] = kinds[0], choices[kinds[0]]
    if not scales:
        raise NotComputedError("This result has no budget whose limit or total is above 0.")
    time, shown = Timeline(result.case, periods), list(scales)[: len(style.COLOURS)]
    notes = "amount up to the end of each period", style.selection_note(len(shown), len(scales), "first")
    figure = time.figure("Budgets", "Share of the budget (%)", *notes, time.note("last"))
    for label, name, colour in zip(style.names(shown), shown, style.COLOURS, strict=False):
        kind, amount = scales[name]
        legend = f"{label}: {kind} {amount:,.0f}" if amount >= 1000 else f"{label}: {kind} {amount:.4g}"
        figure.add_trace(time.line(time(100 * so_far[name] / amount, "last"), legend, colour, line={"shape": "linear"}))
    figure.add_hline(100, line={"color": style.GREY, "dash": "dash", "width": 1})
    return figure.update_yaxes(rangemode="tozero").update_layout(showlegend=True)
