"""The network as a diagram."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from dispatchmodels.case import Case
from dispatchmodels.errors import NotComputedError
from dispatchmodels.report import amounts
from dispatchmodels.report.plot import style
from dispatchmodels.report.plot.bus_layout import bus_positions
from dispatchmodels.report.plot.timeline import period_position
from dispatchmodels.results import Result

if TYPE_CHECKING:
    from collections.abc import Hashable

_LABELLED_BUSES = 60
_SMALL_NETWORK = 400  # buses; a larger network is drawn with finer marks
_MAX_HOVERED = 3000
_LOADING_CLASSES = (  # the lowest loading of the class, its name, its colour and its line width
    (0.0, "under 50%", style.GREY, 1.2),
    (0.5, "50 to 80%", style.COLOURS[3], 2.2),
    (0.8, "80 to 100%", style.BLUE, 3.2),
    (0.995, "at the limit", style.ALERT, 4.5),
    (1.005, "overloaded", style.COLOURS[8], 5.5),
)


def network(result: Result, *, period: Hashable | None = None) -> go.Figure:
    """Draw the network in one period, with buses coloured by price and branches by loading.

    Parameters
    ----------
    result
        The result of a study.
    period
        The label of the period. By default it is the one in which prices differ most, or else that of peak load.

    Returns
    -------
    plotly.graph_objects.Figure
        If all prices are equal, the buses are coloured by voltage.

    Raises
    ------
    NotComputedError
        If the case has only one bus.
    """
    flows, case = style.require_table(result, "branches.p_from"), result.case.active
    if len(case.names("buses")) < 2:
        raise NotComputedError("This case has one bus, so there is no network to draw.")
    default, why = _default_period(result)
    at, when = period_position(case, period, default)
    when += why if when and period is None else ""
    figure = style.figure("Buses and branches", "", "", when, "squares have units", height=560)
    points = bus_positions(case)
    shares = result.tables.get("branches.loading", flows * np.nan).iloc[at].to_numpy()
    is_open = result.tables.get("branches.closed", flows * np.nan).iloc[at].to_numpy() < 0.5
    _add_branches(figure, case, points, shares, flows.iloc[at].to_numpy(), is_open)
    _add_buses(figure, result, points, at)
    figure.update_xaxes(visible=False).update_yaxes(visible=False)
    legend = {"orientation": "h", "y": 0, "yanchor": "top", "title": {"text": "Branches:"}}
    return figure.update_layout(legend=legend, showlegend=True, margin={"l": 16, "b": 16})


def _default_period(result: Result) -> tuple[int, str]:
    """Return the position of the period in which prices differ most, or else of the peak, and the reason in words."""
    if (prices := result.tables.get("buses.price")) is not None:
        spread = (prices.max(axis=1) - prices.min(axis=1)).fillna(0.0)
        if spread.max() > 1e-3 * prices.abs().max().max():
            return int(spread.argmax()), ", when prices differ most"
    return int(amounts.load(result).argmax()), ", the peak of load"


def _ends(case: Case, table: str, points: np.ndarray) -> np.ndarray:
    """Return the coordinates of both ends of each branch or link, as an array [element, end, x or y]."""
    return np.stack([points[case.positions(table, end)] for end in ("from_bus", "to_bus")], axis=1)


def _add_lines(figure: go.Figure, ends: np.ndarray, name: str, **line: Any) -> None:
    """Add one trace that draws a line between each pair of `ends`."""
    if len(ends):
        x, y = np.concatenate([ends, np.full((len(ends), 1, 2), np.nan)], axis=1).reshape(-1, 2).T
        figure.add_scatter(x=x, y=y, name=name, mode="lines", line=line, hoverinfo="skip")


def _add_branches(
    figure: go.Figure, case: Case, points: np.ndarray, shares: np.ndarray, flows: np.ndarray, is_open: np.ndarray
) -> None:
    """Add the branches, styled by their loading `shares`, and the links. Invisible markers carry the hover texts."""
    ends, thinner = _ends(case, "branches", points), 1.0 if len(points) <= _SMALL_NETWORK else 0.6
    dash = "solid" if np.isnan(shares).all() else "dot"
    _add_lines(figure, ends[np.isnan(shares) & ~is_open], "no rating", color=style.GREY, width=1.2 * thinner, dash=dash)
    classes = np.digitize(shares, [start for start, *_ in _LOADING_CLASSES[1:]])
    for place, (_, name, colour, width) in enumerate(_LOADING_CLASSES):
        _add_lines(
            figure, ends[(classes == place) & ~np.isnan(shares) & ~is_open], name, color=colour, width=width * thinner
        )
    _add_lines(figure, ends[is_open], "open", color=style.ORANGE, width=1.5 * thinner, dash="longdash")
    _add_lines(figure, _ends(case, "links", points), "HVDC link", color=style.GREEN, width=2, dash="dash")
    hovered, names = np.argsort(-np.nan_to_num(shares), kind="stable")[:_MAX_HOVERED], case.names("branches")
    texts = [
        style.escaped(f"{names[k]}: {flows[k]:,.2f} {case.power_unit}")
        + ("" if np.isnan(shares[k]) else f", {shares[k]:.0%} of its rating")
        for k in hovered
    ]
    x, y = ends[hovered].mean(axis=1).T
    figure.add_scatter(x=x, y=y, mode="markers", opacity=0, hovertext=texts, hoverinfo="text", showlegend=False)


def _colouring(result: Result, at: int) -> tuple[pd.Series, str] | None:
    """Return the values that colour the buses, and their unit: the prices, or the voltages if all prices are equal."""
    units = {"buses.price": amounts.price_unit(result), "buses.vm": "p.u."}
    known = [(result.tables[key].iloc[at], unit) for key, unit in units.items() if key in result.tables]
    known = [(values, unit) for values, unit in known if values.notna().any()]
    return next((pair for pair in known if pair[0].nunique() > 1), known[0] if known else None)


def _add_buses(figure: go.Figure, result: Result, points: np.ndarray, at: int) -> None:
    """Add a marker for each bus in the period at the position `at`. A bus with units is a square."""
    case = result.case.active
    names, few = style.names(case.names("buses")), len(points) <= _LABELLED_BUSES
    has_unit = np.isin(np.arange(len(points)), case.positions("generators"))
    marker: dict[str, Any] = {
        "symbol": has_unit.astype(int),
        "size": 15 if few else 9 if len(points) <= _SMALL_NETWORK else 4,
    }
    marker |= {"color": style.INK, "line": {"color": "white", "width": 1 if len(points) <= _SMALL_NETWORK else 0}}
    hover = "Bus %{text}"
    if colouring := _colouring(result, at):
        values, unit = colouring
        margin = 1e-3 * values.abs().max() + 1e-9  # so that rounding in equal prices is not coloured
        low, high = values.quantile([0, 1] if len(points) <= _SMALL_NETWORK else [0.01, 0.99])
        bar = {"title": {"text": style.escaped(unit)}, "thickness": 12, "outlinewidth": 0, "len": 0.8}
        marker |= {
            "color": values,
            "colorscale": "Viridis",
            "colorbar": bar,
            "cmin": low - margin,
            "cmax": high + margin,
        }
        hover += f": %{{marker.color:,.5~r}} {style.escaped(unit)}"
    figure.add_scatter(
        x=points[:, 0],
        y=points[:, 1],
        text=names,
        mode="markers+text" if few else "markers",
        textposition="top center",
        marker=marker,
        hovertemplate=f"{hover}<extra></extra>",
        showlegend=False,
    )
