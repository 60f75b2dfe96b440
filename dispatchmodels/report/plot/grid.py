"""Prices, line loading and voltages."""

from __future__ import annotations

from typing import Any

import pandas as pd
import plotly.graph_objects as go

from dispatchmodels.case.periods import counted_hours
from dispatchmodels.report import amounts
from dispatchmodels.report.plot import style
from dispatchmodels.report.plot.timeline import Periods, Timeline
from dispatchmodels.results import Result

_ROWS = 20
_MAX_BUSES = 300


def prices(result: Result, *, periods: Periods = None) -> go.Figure:
    """Draw the prices over time.

    Parameters
    ----------
    result
        The result of a study.
    periods
        The positions of the periods to draw, as a slice or a list. By default all are drawn.

    Returns
    -------
    plotly.graph_objects.Figure
        The load-weighted mean price, within the range over all buses. For a classic study it shows lambda.

    Raises
    ------
    NotComputedError
        If the result has no prices.
    """
    if isinstance(result, Result) and "system_lambda" in result.extras:
        time = Timeline(result.case, periods)
        figure = time.figure("System lambda", _price_axis(result), time.note())
        return style.with_padded_axis(figure.add_trace(time.line(time(result.system_lambda), "Lambda", style.BLUE)))
    by_bus = style.require_table(result, "buses.price")
    time = Timeline(result.case, periods)
    figure = time.figure("Prices over time", _price_axis(result), time.note("mean and range"))
    spread = (by_bus.max(axis=1) - by_bus.min(axis=1)).max() > 1e-5 * by_bus.abs().max(axis=None)
    if spread or time.step > 1:
        figure.add_traces(time.band(by_bus, "Lowest", "Highest"))
    mean = time.line(time(amounts.mean_price(result)), "Mean, by load" if spread else "Price", style.INK)
    return style.with_padded_axis(figure.add_trace(mean)).update_layout(legend_traceorder="reversed")


def bus_prices(result: Result) -> go.Figure:
    """Draw each bus's mean price, and its range over the periods.

    Parameters
    ----------
    result
        The result of a study.

    Returns
    -------
    plotly.graph_objects.Figure
        With many buses, they are sorted by price.

    Raises
    ------
    NotComputedError
        If the result has no prices.
    """
    by_bus = style.require_table(result, "buses.price").dropna(axis=1, how="all")
    mean = amounts.energy(result.case, by_bus) / counted_hours(result.case).sum()
    return style.with_padded_axis(_by_bus("Prices by bus", _price_axis(result), by_bus, mean)[0])


def voltages(result: Result) -> go.Figure:
    """Draw each bus's voltage and its range over the periods, within the band that is allowed.

    Parameters
    ----------
    result
        The result of a study.

    Returns
    -------
    plotly.graph_objects.Figure
        With many buses, they are sorted by voltage.

    Raises
    ------
    NotComputedError
        If the network model has no voltage magnitudes.
    """
    by_bus, case = style.require_table(result, "buses.vm"), result.case.active
    figure, shown, x = _by_bus("Voltages", "Voltage (p.u.)", by_bus, by_bus.mean())
    for limit, values in (
        ("v_max", case.values("buses", "v_max").max()),
        ("v_min", case.values("buses", "v_min").min()),
    ):
        line = {"color": style.ALERT, "width": 1.5, "dash": "dash" if limit == "v_max" else "dot", "shape": "hvh"}
        figure.add_scatter(x=x, y=values[shown], name=limit, mode="lines", line=line)
    return figure


def _by_bus(title: str, axis: str, values: pd.DataFrame, mean: pd.Series) -> tuple[go.Figure, pd.Index, Any]:
    """Draw a mean and a range for each bus. Return the figure, the buses in the order drawn, and their x values.

    A few buses keep the case's order. Many are sorted by their means, so that they form a curve.
    """
    many = len(mean) > 40
    order = mean.sort_values(kind="stable").index if many else mean.index
    x: Any = list(range(1, len(order) + 1)) if many else style.names(order)
    note = "mean and range over the periods" if len(values) > 1 else ""
    figure = style.figure(title, "Buses, from the lowest to the highest" if many else "Bus", axis, note)
    figure.update_xaxes(type="linear" if many else "category")
    dense = len(order) > _MAX_BUSES
    low, high = values.min()[order], values.max()[order]
    if len(values) > 1 and dense:
        edge = {"x": x, "mode": "lines", "line_width": 0, "hoverinfo": "skip"}
        figure.add_scatter(y=low, showlegend=False, **edge)
        figure.add_scatter(y=high, name="Range", fill="tonexty", fillcolor=style.BAND, **edge)
    elif len(values) > 1:
        ends = [value for pair in zip(low, high, strict=True) for value in (*pair, None)]
        line = {"color": style.COLOURS[3], "width": 2 if many else 5}
        figure.add_scatter(x=[n for n in x for _ in range(3)], y=ends, name="Range", mode="lines", line=line)
    figure.add_scatter(
        x=x,
        y=mean[order],
        text=style.names(order),
        name="Mean" if len(values) > 1 else axis.partition(" ")[0],
        mode="lines" if dense else "markers",
        marker={"color": style.BLUE, "size": 5 if many else 9},
        line_color=style.BLUE,
        hovertemplate="Bus %{text}: %{y:,.5~r}<extra></extra>",
    )
    return figure, order, x


def loading(result: Result, *, periods: Periods = None) -> go.Figure:
    """Draw the flows on the most loaded branches, as shares of their ratings.

    Parameters
    ----------
    result
        The result of a study.
    periods
        The positions of the periods to draw, as a slice or a list. By default all are drawn.

    Returns
    -------
    plotly.graph_objects.Figure
        It shows the branches that come nearest to their ratings.

    Raises
    ------
    NotComputedError
        If the result has no flows on rated branches.
    """
    shares = 100 * style.require_table(result, "branches.loading").dropna(axis=1, how="all")
    time = Timeline(result.case, periods)
    peaks = time(shares, "max")
    shown = (peaks.max().round(1) + 1e-4 * peaks.mean()).nlargest(_ROWS).index
    notes = (style.selection_note(len(shown), shares.shape[1], "most loaded"), time.note("greatest"))
    if len(time) > 1:
        limits = {"zmin": 0, "zmax": 100, "colorscale": style.SHARES}
        return time.heatmap("Line loading", peaks[shown], "% of rating", "orange is at the limit", *notes, **limits)
    values = peaks[shown].iloc[0]
    figure = style.by_name("Line loading", "Flow (% of rating)", shown, *notes)
    colours = [style.ORANGE if value >= style.AT_LIMIT else style.BLUE for value in values]
    hover = "%{y}: %{x:.1f}%<extra></extra>"
    figure.add_bar(x=values, y=style.names(shown), orientation="h", marker_color=colours, hovertemplate=hover)
    figure.add_vline(100, line={"color": style.ALERT, "dash": "dash", "width": 1})
    return figure.update_xaxes(range=[0, 1.03 * max(100, values.max())])


def _price_axis(result: Result) -> str:
    return f"Price ({amounts.price_unit(result)})"
