"""The outages that load the network most."""

from __future__ import annotations

import plotly.graph_objects as go

from dispatchmodels.errors import NotComputedError
from dispatchmodels.report.plot import style
from dispatchmodels.report.text import label
from dispatchmodels.results import Result

_ROWS = 15


def outages(result: Result) -> go.Figure:
    """Draw the worst outages: for each, the loading before and after it of the branch that it loads most.

    Parameters
    ----------
    result
        The result of a study with `contingencies`.

    Returns
    -------
    plotly.graph_objects.Figure
        A bar for each outage, in the period in which it is worst.

    Raises
    ------
    NotComputedError
        If the study had no contingencies, or no outage loads a branch that has a rating.
    """
    style.require_result(result)
    found = result.extras.get("worst_outages")
    if found is None or found.empty:
        reason = "its study had no contingencies" if found is None else "no outage loads a branch that has a rating"
        raise NotComputedError(f"This result has no worst outages: {reason}.")
    worst = found.sort_values("loading", ascending=False, kind="stable").drop_duplicates("outage").head(_ROWS)
    several = len(result.case.periods) > 1
    notes = ["the branch that each loads most", "in its worst period" * several]
    notes.append("after the units have moved" * ("corrective_minutes" in result.settings))
    figure = style.by_name("Worst outages", "Flow (% of emergency rating)", worst["outage"], *notes)
    rows, after = style.names(worst["outage"]), 100 * worst["loading"]
    places = [
        style.escaped(f"{row.branch}, {label(row.period)}" if several else row.branch, 48) for row in worst.itertuples()
    ]
    figure.add_bar(
        x=after, y=rows, orientation="h", name="After the outage", text=places, textposition="outside",
        marker_color=[style.ORANGE if value >= style.AT_LIMIT else style.BLUE for value in after], showlegend=False,
        hovertemplate="After %{y}: %{x:.1f}% on %{text}<extra></extra>",
    )  # fmt: skip
    figure.add_scatter(
        x=100 * worst["loading_before"], y=rows, mode="markers", name="Before the outage", showlegend=True,
        marker={"color": "white", "size": 8, "line": {"color": style.INK, "width": 1.5}},
        hovertemplate="Before %{y}: %{x:.1f}%<extra></extra>",
    )  # fmt: skip
    figure.add_vline(100, line={"color": style.ALERT, "dash": "dash", "width": 1}, layer="below")
    figure.update_layout(legend={"orientation": "h", "x": 1, "xanchor": "right", "y": 1, "yanchor": "bottom"})
    return figure.update_xaxes(range=[0, (1.15 + 0.15 * several) * max(100, after.max())])
