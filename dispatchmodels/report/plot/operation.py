"""The figures of dispatch, state of charge, ramps and commitment."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from dispatchmodels.errors import NotComputedError
from dispatchmodels.report import amounts, devices
from dispatchmodels.report.plot import style
from dispatchmodels.report.plot.groups import layers_of
from dispatchmodels.report.plot.timeline import Periods, Timeline
from dispatchmodels.results import Result

_ROWS = 20
_MAX_BARS = 100
_STORAGE = "#44AA99"
_DEVICE_COLOURS = ("#AA4499", "#117733", "#CC6677", "#6699CC")  # from Paul Tol's sets
Layer = tuple[str, pd.Series, str, str]  # name, power, colour and hatching


def dispatch(result: Result, *, periods: Periods = None) -> go.Figure:
    """Draw the units' output stacked against the load, with storage, shedding and curtailment.

    Parameters
    ----------
    result
        The result of a study.
    periods
        The positions of the periods to draw, as a slice or a list. By default all are drawn.

    Returns
    -------
    plotly.graph_objects.Figure
        For a single period it has a bar for each unit.

    Raises
    ------
    CaseError
        If `result` is not a Result, or if `periods` is not valid.

    Examples
    --------
    >>> day = dm.example("case9").with_load_profile([0.8, 1.0, 0.9])
    >>> figure = dm.plot.dispatch(dm.solve(day, network="dc"))
    >>> figure.show()  # doctest: +SKIP
    """
    is_only_connected = isinstance(result, Result) and not result.case.active.names("generators")
    style.require_table(result, "connections.p" if is_only_connected else "generators.p")
    time = Timeline(result.case, periods)
    if len(time) == 1:
        return _one_period(result, time)
    output, colours, _, grouping = layers_of(result)
    units = [
        (name, output.iloc[:, place], colours[place], "") for place, name in enumerate(style.names(output.columns))
    ]
    figure = time.figure("Output against load", f"Power ({result.case.power_unit})", grouping, time.note())
    for name, power, colour, pattern in (*units, *_other_layers(result)):
        hatch = {"shape": pattern, "bgcolor": "white", "fgcolor": colour, "solidity": 0.45, "size": 6}
        shared = {"x": time.x, "name": name, "legendgroup": name, "yhoverformat": ",.2f"}
        if len(time) <= _MAX_BARS:
            marker = {"color": colour, "pattern": hatch if pattern else None, "line": {"width": 0}}
            figure.add_bar(y=time(power), marker=marker, **shared)
            continue
        sides = {"above": power.clip(lower=0), "below": power.clip(upper=0)}
        drawn = {side: part for side, part in sides.items() if part.abs().max() > amounts.negligible(result)}
        area = {"mode": "none", "fillcolor": colour, "fillpattern": hatch if pattern else None}
        for place, (side, part) in enumerate(drawn.items()):
            figure.add_scatter(y=time(part), stackgroup=side, showlegend=not place, **area, **shared)
    figure.add_trace(time.line(time(amounts.load(result)), "Load", style.INK))
    if not amounts.dispatchable_loads(result).empty and (fixed := amounts.fixed_load(result)).any():
        figure.add_trace(time.line(time(fixed), "Fixed load", style.INK, line={"dash": "dash", "width": 1}))
    legend = {"traceorder": "reversed"}
    return figure.update_layout(barmode="relative", bargap=0.08, legend=legend, height=420)


def _other_layers(result: Result) -> Iterator[Layer]:
    """Yield the layers that are stacked on the units: users' parts, devices, storage, shedding and curtailment."""
    spare_colours = cycle(_DEVICE_COLOURS)
    of_devices = [
        (style.escaped(device.label), power, device.colour or next(spare_colours), device.hatch)
        for device, power in devices.net_power(result)
    ]
    others = (
        ("Your parts", devices.power_of_parts(result), style.INK, "-"),
        *of_devices,
        ("Storage", amounts.total(result, "storage.p"), _STORAGE, "/"),
        ("Shed load", amounts.total(result, "loads.shed"), style.ALERT, "x"),
        ("Curtailed", amounts.curtailment(result), style.GREY, "\\"),
    )
    yield from (layer for layer in others if layer[1].abs().max() > amounts.negligible(result))


def _one_period(result: Result, time: Timeline) -> go.Figure:
    """Draw the dispatch of a single period, as a bar for each unit with its limits."""
    case = result.case.active
    output = result.tables["generators.p"]
    largest = time(output).iloc[0].abs().nlargest(_ROWS).index
    units = output.columns if output.shape[1] <= _ROWS else largest
    colour_of = layers_of(result).unit_colours
    layers = [
        (name, output[unit], colour_of.get(unit, style.GREY), "")
        for name, unit in zip(style.names(units), units, strict=True)
    ]
    rows, powers, colours, _ = zip(*layers, *_other_layers(result), strict=True)
    power = [time(values).iloc[0] for values in powers]
    notes = [f"load {time(amounts.load(result)).iloc[0]:,.2f} {case.power_unit}"]
    if not (dispatchable := amounts.dispatchable_loads(result)).empty:
        notes[0] += f", of which {time(dispatchable.sum(axis=1)).iloc[0]:,.2f} {case.power_unit} is dispatchable"
    if len(units) < output.shape[1]:
        rest = time(output.drop(columns=units).sum(axis=1)).iloc[0]
        notes.append(f"{output.shape[1] - len(units):,} smaller units give {rest:,.2f} {case.power_unit}")
    figure = style.by_name("Output of each unit", f"Power ({case.power_unit})", range(len(rows)), *notes)
    low, high = (time(case.values("generators", limit)[units]).iloc[0] for limit in ("p_min", "p_max"))
    bars: dict[str, Any] = {"y": rows, "orientation": "h", "xhoverformat": ",.2f"}
    figure.add_bar(x=high, name="p_max", marker_color=style.PALE, **bars)
    figure.add_bar(x=power, name="Output", marker_color=colours, **bars)
    if (low != 0).any():
        tick = {"symbol": "line-ns-open", "size": 14, "color": style.INK, "line": {"width": 2}}
        figure.add_scatter(x=low, y=rows, name="p_min", mode="markers", marker=tick)
    return figure.update_yaxes(categoryarray=rows).update_layout(barmode="overlay", hovermode="y unified")


def state_of_charge(result: Result, *, periods: Periods = None) -> go.Figure:
    """Draw each battery's stored energy at the end of each period.

    Parameters
    ----------
    result
        The result of a study.
    periods
        The positions of the periods to draw, as a slice or a list. By default all are drawn.

    Returns
    -------
    plotly.graph_objects.Figure
        The energy is shown as a share of the battery's size.

    Raises
    ------
    NotComputedError
        If the result has no battery whose size is above 0.
    """
    stored = style.require_table(result, "storage.energy")
    sizes = result.case.active.storage["energy_max"]
    sizes = sizes[sizes > 1e-6 * sizes.max()]
    if sizes.empty:
        raise NotComputedError("This result has no state of charge: every battery has the size 0.")
    time, shown = Timeline(result.case, periods), sizes.nlargest(len(style.COLOURS)).index
    notes = ("at the end of each period", style.selection_note(len(shown), len(sizes), "largest"), time.note())
    figure = time.figure("State of charge", "State of charge (%)", *notes)
    shares = 100 * stored[shown] / sizes[shown]
    for name, battery, colour in zip(style.names(shown), shown, style.COLOURS, strict=False):
        figure.add_trace(time.line(time(shares[battery]), name, colour, line={"shape": "linear"}))
    for limit, default in (("soc_min", 0), ("soc_max", 1)):
        levels = result.case.active.values("storage", limit)[shown]
        level = levels.iloc[:, 0]
        if levels.eq(level, axis=0).all(axis=None) and (level != default).any():
            dashed = {"dash": "dash", "width": 1, "shape": "linear"}
            figure.add_trace(time.line(time(100 * level), limit, style.GREY, line=dashed))
    return figure.update_yaxes(range=[-2, 102]).update_layout(showlegend=True)


def ramps(result: Result, *, periods: Periods = None) -> go.Figure:
    """Draw each unit's change of output, as a share of its ramp limit.

    Parameters
    ----------
    result
        The result of a study.
    periods
        The positions of the periods to draw, as a slice or a list. By default all are drawn.

    Returns
    -------
    plotly.graph_objects.Figure
        A rise is positive, and a fall is negative.

    Raises
    ------
    NotComputedError
        If no unit has both a ramp limit and an earlier output to ramp from.
    """
    output, case = style.require_table(result, "generators.p"), result.case.active
    before = output.shift()
    block = case.periods["block"]
    before.loc[block != block.shift()] = case.column("generators", "p_initial")
    rise = (output - before).div(case.periods["hours"], axis=0)
    if (on := result.tables.get("generators.on")) is not None:  # starts and stops have limits of their own
        on = on.reindex(columns=output.columns).astype(float).fillna(1.0) > 0.5
        rise = rise.where(on & on.shift(fill_value=True))
    limit = case.values("generators", "ramp_up").where(rise >= 0, case.values("generators", "ramp_down"))
    used = (100 * rise / limit.where(limit > 0)).dropna(axis=1, how="all")
    if used.empty:
        raise NotComputedError("This result has no ramps: no unit has a ramp limit and an output to ramp from.")
    tightness = used.abs().max().round(1) + 1e-4 * used.abs().mean()
    time, shown = Timeline(case, periods), tightness.nlargest(np.clip((tightness > 0.5).sum(), 3, _ROWS)).index
    scale_note = "orange is at the limit" if time.step > 1 else "100% is the limit, up or down"
    notes = (scale_note, style.selection_note(len(shown), used.shape[1], "tightest"), time.note("greatest"))
    colours = ((0, "#0B3C5D"), (0.1, style.BLUE), (0.5, "#F7F7F7"), (0.9, style.ORANGE), (1, "#8C3B00"))
    if time.step > 1:  # a group of periods holds both directions
        scale = {"zmin": 0, "zmax": 100, "colorscale": style.SHARES}
        return time.heatmap("Ramps used", time(used[shown].abs(), "max"), "% of limit", *notes, **scale)
    return time.heatmap("Ramps used", time(used[shown]), "% of limit", *notes, zmin=-100, zmax=100, colorscale=colours)


def commitment(result: Result, *, periods: Periods = None) -> go.Figure:
    """Draw when each committable unit is on.

    Parameters
    ----------
    result
        The result of a study.
    periods
        The positions of the periods to draw, as a slice or a list. By default all are drawn.

    Returns
    -------
    plotly.graph_objects.Figure
        The units that start and stop most often come first.

    Raises
    ------
    NotComputedError
        If no unit is committable.
    """
    on = style.require_table(result, "generators.on").astype(float)
    units = result.case.active.generators
    on = on.loc[:, on.columns.isin(units.index[units["committable"]]) | (on < 0.5).any()]
    if on.empty:
        raise NotComputedError("This result has no commitment: no unit is committable.")
    time = Timeline(result.case, periods)
    shown = (on.diff().abs().sum() + on.mean()).nlargest(2 * _ROWS).index
    notes = (style.selection_note(len(shown), on.shape[1], "that switch most often"), time.note())
    steps = ((0, style.PALE), (0.5, style.PALE), (0.5, style.BLUE), (1, style.BLUE))
    colours = steps if time.step == 1 else (steps[0], steps[-1])
    bar = {"tickvals": np.array([0.25, 0.75] if time.step == 1 else [0, 1]), "ticktext": ["off", "on"]}
    return time.heatmap("Commitment", time(on[shown]), "", *notes, zmin=0, zmax=1, colorscale=colours, colorbar=bar)
