"""Taps, phase shifts, shunts and open branches over time."""

from __future__ import annotations

import pandas as pd
import plotly.graph_objects as go

from dispatchmodels.errors import NotComputedError
from dispatchmodels.report.controls import open_branches, positions
from dispatchmodels.report.plot import style
from dispatchmodels.report.plot.timeline import Periods, Timeline
from dispatchmodels.results import Result

_MAX_LINES, _MAX_ROWS = 6, 20
_PANEL_HEIGHT, _GAP = 170, 0.06
_STATUS = {"closed": style.PALE, "switched off": style.ORANGE, "out of service": style.INK}


def controls(result: Result, *, periods: Periods = None) -> go.Figure:
    """Draw the positions of the controls over time, with a panel each for taps, phase shifts, shunts and open branches.

    Parameters
    ----------
    result
        The result of a case with controls, shunts, or branches that are out of service in some periods.
    periods
        A slice or a list of the positions of the periods to draw.

    Returns
    -------
    plotly.graph_objects.Figure
        Each panel has the controls that move most.

    Raises
    ------
    NotComputedError
        If the result has decided no control, and no branch is open.
    """
    style.require_result(result)
    kinds, status = positions(result), open_branches(result)
    if not kinds and status.empty:
        raise NotComputedError("This result has no controls to draw: it moves no tap or shunt, and opens no branch.")
    time, panels = Timeline(result.case, periods), len(kinds) + (not status.empty)
    is_cut = any(kind.values.shape[1] > _MAX_LINES for kind in kinds) or status.shape[1] > _MAX_ROWS
    figure = time.figure("Positions over time", "", "only those that move most" * is_cut, time.note())
    height = (1 - _GAP * (panels - 1)) / panels

    def add_panel(number: int, title: str, **more: object) -> str:
        """Add an axis below the earlier ones, and return its name."""
        top = 1 - number * (height + _GAP)
        axis = {"domain": [max(top - height, 0), top], "title_text": style.escaped(title), "anchor": "x", **more}
        figure.update_layout({f"yaxis{number + 1}": axis})
        return f"y{number + 1}" if number else "y"

    for number, kind in enumerate(kinds):
        axis = add_panel(number, f"{kind.kind} ({kind.unit})")
        shown = kind.moves.sum().nlargest(_MAX_LINES).index
        for name, text in zip(shown, style.names(shown), strict=True):
            colour = style.COLOURS[len(figure.data) % len(style.COLOURS)]
            figure.add_trace(time.line(time(kind.values[name]).round(5), text, colour, yaxis=axis))
    if not status.empty:
        shown = (status.diff().ne(0).sum() + status.clip(upper=1).mean()).nlargest(_MAX_ROWS).index
        axis = add_panel(len(kinds), "", type="category", autorange="reversed", showgrid=False, dtick=1)
        _add_open_branches(figure, time, time(status[shown], "max"), axis)
    figure.update_xaxes(anchor=axis)
    return figure.update_layout(
        height=140 + panels * _PANEL_HEIGHT + 14 * min(status.shape[1], _MAX_ROWS), showlegend=True
    )


def _add_open_branches(figure: go.Figure, time: Timeline, status: pd.DataFrame, axis: str) -> None:
    """Add a row of cells for each branch, and the meaning of their colours to the legend."""
    words, colours, codes = list(_STATUS), list(_STATUS.values()), status.to_numpy().T
    figure.add_heatmap(
        x=time.x, y=style.names(status.columns), z=codes, yaxis=axis, zmin=0, zmax=2, showscale=False,
        colorscale=list(zip((0, 0.5, 1), colours, strict=True)), xgap=int(len(time) <= 100), ygap=2,
        text=[[words[code] for code in row] for row in codes], hovertemplate="%{y}: %{text}<extra></extra>",
    )  # fmt: skip
    for code in sorted(set(codes.ravel().tolist())):
        marker = {"symbol": "square", "size": 12, "color": colours[code]}
        figure.add_scatter(x=[None], y=[None], name=words[code], mode="markers", marker=marker, yaxis=axis)
