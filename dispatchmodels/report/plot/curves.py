"""The units' cost curves, with their operating points if a Result is given."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from dispatchmodels.case import Case
from dispatchmodels.case.costs import cost_points, on_curve
from dispatchmodels.errors import CaseError, NotComputedError
from dispatchmodels.report import amounts
from dispatchmodels.report.plot import style
from dispatchmodels.report.plot.groups import layers_of
from dispatchmodels.report.plot.timeline import period_position
from dispatchmodels.report.text import significant
from dispatchmodels.results import Result
from dispatchmodels.words import suggestion

if TYPE_CHECKING:
    from collections.abc import Hashable

_POINTS = 200
_DASHES = ("solid", "dash", "dot", "dashdot", "longdash", "longdashdot")  # for units that share a colour
Units = str | Sequence[str] | None


class _Curves:
    """The cost curves of some units in one period. By default they are the largest units, at the peak of load."""

    def __init__(self, source: Case | Result, units: Units, period: Any) -> None:
        if not isinstance(source, Case | Result):
            raise CaseError(f"Cost curves are drawn from a Case or a Result, not from a {type(source).__name__}.")
        self.result = source if isinstance(source, Result) else None
        self.case = case = (source.case if isinstance(source, Result) else source).active
        load = case.array("loads", "p").sum(axis=1)
        self.at, self.when = period_position(case, period, int(load.argmax()))
        columns = ("p_min", "p_max", "fuel_price", "c0", "c1", "c2", "c3", "valve_e", "valve_f")
        data = pd.DataFrame({c: case.array("generators", c)[self.at] for c in columns}, case.names("generators"))
        self.data = data.fillna({"p_min": -abs(load[self.at]), "p_max": data["p_min"].fillna(0) + abs(load[self.at])})
        self._points = cost_points(case)
        costly = data[["c0", "c1", "c2", "c3"]].any(axis=1) | data.index.isin(self._points)
        sizes = self.data["p_max"][costly & (self.data["p_max"] > self.data["p_min"])]
        largest = sizes.nlargest(len(style.COLOURS)).index
        self.selection_note = style.selection_note(len(largest), len(sizes), "largest units") if units is None else ""
        self.units = list(data.index[data.index.isin(largest)]) if units is None else self._named(units)
        if not self.units:
            raise NotComputedError("There are no cost curves: no unit has both a cost and a range of output.")

    def _named(self, units: str | Sequence[str]) -> list[str]:
        """Return the names of the units that the user chose, or raise a CaseError for unknown ones."""
        names = [units] if isinstance(units, str) else list(units)
        if unknown := [name for name in names if name not in self.data.index]:
            raise CaseError(f"There is no unit {name!r}{suggestion(name, self.data.index)}" for name in unknown)
        return names

    def cost(self, name: str, p: np.ndarray) -> np.ndarray:
        """Return a unit's cost per hour at each of the outputs `p`."""
        unit = self.data.loc[name]
        cost = unit.fuel_price * (unit.c0 + p * (unit.c1 + p * (unit.c2 + p * unit.c3)))
        cost += np.abs(unit.valve_e * np.sin(unit.valve_f * (unit.p_min - p)))
        return cost + on_curve(*self._points[name], p) if name in self._points else cost

    def slope(self, name: str, p: np.ndarray) -> np.ndarray:
        """Return a unit's incremental cost at each of the outputs `p`, by a finite difference within its limits."""
        low, high = self.data.loc[name, ["p_min", "p_max"]]
        step = 1e-5 * max(high - low, 1e-3)
        left = np.clip(p - step / 2, low, max(low, high - step))
        return (self.cost(name, left + step) - self.cost(name, left)) / step

    def _colours(self) -> dict[str, str]:
        """Return the units' colours, which for a result are those of its dispatch figure."""
        if self.result is not None and "generators.p" in self.result.tables:
            return layers_of(self.result).unit_colours
        return dict(zip(self.data.index if len(self.data) <= len(style.COLOURS) else self.units, cycle(style.COLOURS)))

    def draw(self, title: str, axis: str, curve: Callable[[str, np.ndarray], np.ndarray]) -> go.Figure:
        """Draw `curve` for each unit over its range of output, with a dot at its dispatch if there is a result."""
        output = self.result.tables.get("generators.p") if self.result else None
        dots = "" if output is None else f"dots mark the dispatch{' in ' + self.when if self.when else ''}"
        figure = style.figure(title, f"Output ({self.case.power_unit})", axis, dots, self.selection_note)
        colours, uses = self._colours(), Counter[str]()
        for name, shown in zip(self.units, style.names(self.units), strict=True):
            colour = colours.get(name, style.GREY)
            line = {"color": colour, "dash": _DASHES[uses[colour] % len(_DASHES)]}
            uses[colour] += 1
            low, high = self.data.loc[name, ["p_min", "p_max"]]
            shared = {"name": shown, "legendgroup": shown, "xhoverformat": ",.2f", "yhoverformat": ",.5~r"}
            p = np.linspace(low, high, _POINTS)
            figure.add_scatter(x=p, y=curve(name, p), mode="lines", line=line, **shared)
            if output is not None and low - 1e-4 * abs(high) <= (chosen := output[name].iloc[self.at]):
                dot = {"color": colour, "size": 10, "line": {"color": "white", "width": 1}}
                p = np.array([chosen])
                figure.add_scatter(x=p, y=curve(name, p), mode="markers", marker=dot, showlegend=False, **shared)
        return figure.update_layout(showlegend=True, legend_tracegroupgap=0)


def input_output(source: Case | Result, *, units: Units = None, period: Hashable | None = None) -> go.Figure:
    """Draw each unit's cost per hour against its output.

    Parameters
    ----------
    source
        A Case, or a Result, whose operating points are then marked.
    units
        The names of the units to draw.
    period
        The label of the period whose costs are drawn. By default it is the period of peak load.

    Returns
    -------
    plotly.graph_objects.Figure
        It has a curve for each unit.

    Raises
    ------
    CaseError
        If there is no such unit or period.
    """
    curves = _Curves(source, units, period)
    return curves.draw("Input-output curves", f"Cost ({amounts.unit(curves.case, 'money/h')})", curves.cost)


def heat_rate(source: Case | Result, *, units: Units = None, period: Hashable | None = None) -> go.Figure:
    """Draw each unit's input per unit of energy against its output.

    Parameters
    ----------
    source
        A Case, or a Result, whose operating points are then marked.
    units
        The names of the units to draw.
    period
        The label of the period whose costs are drawn. By default it is the period of peak load.

    Returns
    -------
    plotly.graph_objects.Figure
        The input is heat if every unit has a `fuel_price`, and otherwise it is cost.

    Raises
    ------
    CaseError
        If there is no such unit or period.
    """
    curves = _Curves(source, units, period)
    fuel_price = curves.data["fuel_price"][curves.units]
    in_heat = bool(((fuel_price != 1) & (fuel_price > 0)).all())

    def rate(name: str, p: np.ndarray) -> np.ndarray:
        running = np.where(p >= 0.05 * curves.data["p_max"][name], p, np.nan)  # the rate is unbounded near zero output
        return curves.cost(name, p) / np.where(running > 0, running, np.nan) / (fuel_price[name] if in_heat else 1)

    if in_heat:
        return style.with_padded_axis(curves.draw("Heat rate", f"Fuel per {curves.case.power_unit}h", rate))
    axis = f"Cost ({amounts.unit(curves.case, 'money/energy')})"
    return style.with_padded_axis(curves.draw("Heat rate, as average cost", axis, rate))


def incremental_cost(source: Case | Result, *, units: Units = None, period: Hashable | None = None) -> go.Figure:
    """Draw the slope of each unit's cost curve against its output.

    Parameters
    ----------
    source
        A Case, or a Result, whose operating points are then marked.
    units
        The names of the units to draw.
    period
        The label of the period whose costs are drawn. By default it is the period of peak load.

    Returns
    -------
    plotly.graph_objects.Figure
        For a Result it also shows lambda, which is the system's own or else the load-weighted price.

    Raises
    ------
    CaseError
        If there is no such unit or period.
    """
    curves = _Curves(source, units, period)
    axis = f"Incremental cost ({amounts.unit(curves.case, 'money/energy')})"
    figure, result = curves.draw("Incremental costs", axis, curves.slope), curves.result
    in_money = result is not None and "objective_unit" not in result.extras
    if result is not None and in_money and ("system_lambda" in result.extras or "buses.price" in result.tables):
        classic = "system_lambda" in result.extras
        level = (result.system_lambda if classic else amounts.mean_price(result)).iloc[curves.at]
        shown = curves.data.loc[curves.units]
        x, name = (
            [shown["p_min"].min(), shown["p_max"].max()],
            f"{'λ' if classic else 'Mean price'} = {significant(level)}",
        )
        line = {"color": style.INK, "dash": "dash", "width": 1.5}
        highest = max(np.nanmax(trace.y) for trace in figure.data)
        visible = "legendonly" if level > 5 * highest > 0 else True  # a price of shedding would flatten the curves
        figure.add_scatter(x=x, y=[level, level], name=name, mode="lines", line=line, visible=visible)
    return style.with_padded_axis(figure)
