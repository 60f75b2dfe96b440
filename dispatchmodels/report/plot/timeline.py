"""The time axis: a choice of periods, in groups when there are too many to draw."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from dispatchmodels.case import Case
from dispatchmodels.errors import CaseError
from dispatchmodels.report.plot import style
from dispatchmodels.report.text import label

Periods = slice | list[int] | range | int | None
_MAX_POINTS = 400


class Timeline:
    """The time axis of a figure, for the chosen periods. Each point stands for `step` periods."""

    def __init__(self, case: Case, periods: Periods = None) -> None:
        table = case.periods
        try:
            self._positions = np.atleast_1d(np.arange(len(table))[slice(None) if periods is None else periods])
        except (IndexError, TypeError):
            self._positions = np.array([], int)
        if not self._positions.size:
            raise CaseError(f"periods must be positions from 0 to {len(table) - 1}, not {periods!r}.")
        self._hours = table["hours"].to_numpy()[self._positions]
        self.step = _step(len(self._positions), round(24 / self._hours[0]))
        self.labels = table.index[self._positions][:: self.step]
        clock = self.labels.tz_localize(None) if isinstance(self.labels, pd.DatetimeIndex) else self.labels
        self._evenly_spaced = _evenly_spaced(clock)
        self.x = clock if self._evenly_spaced else [style.escaped(period) for period in self.labels]

    def __len__(self) -> int:
        return len(self.labels)

    def __call__(self, data: Any, how: str = "mean") -> Any:
        """Return a Series or frame by period with one row for each point, aggregating each group by `how`.

        A mean is weighted by the periods' hours, so it keeps the energy.
        """
        chosen = data.iloc[self._positions].reset_index(drop=True)
        if self.step == 1:
            return chosen
        groups = np.arange(len(chosen)) // self.step
        if how != "mean":
            return chosen.groupby(groups).agg(how)
        hours = pd.Series(self._hours)
        return chosen.mul(hours, axis=0).groupby(groups).sum(min_count=1).div(hours.groupby(groups).sum(), axis=0)

    def note(self, how: str = "mean") -> str:
        """Return the note that says how periods are grouped into points, or "" if they are not."""
        return f"each point is the {how} of {self.step} periods" if self.step > 1 else ""

    def figure(self, title: str, y: str, *notes: str) -> go.Figure:
        """Return an empty figure with this time axis."""
        return self.with_time_axis(style.figure(title, "", y, *notes).update_layout(hovermode="x unified"))

    def with_time_axis(self, figure: go.Figure) -> go.Figure:
        """Make time the figure's horizontal axis."""
        figure.update_xaxes(title_text="" if isinstance(self.labels, pd.DatetimeIndex) else "Period")
        if not self._evenly_spaced:
            figure.update_xaxes(type="category", nticks=8)
        elif self.labels.dtype.kind in "iu" and len(self) <= 12:  # with more, Plotly spaces whole numbers by the width
            figure.update_xaxes(tickvals=self.labels.tolist()[:: 1 if len(self) <= 6 else 2], tickangle=0)
        return figure

    def line(self, values: pd.Series, name: str, colour: str, **more: Any) -> go.Scatter:
        """Return a trace of one value for each point, drawn as steps unless there are many points."""
        line = {"color": colour, "width": 2, "shape": "hvh" if len(self) <= 100 else "linear"} | more.pop("line", {})
        mode = "markers" if len(self) == 1 else "lines"
        return go.Scatter(x=self.x, y=values, name=name, mode=mode, line=line, yhoverformat=",.5~r", **more)

    def band(self, values: pd.DataFrame, low: str, high: str) -> list[go.Scatter]:
        """Return two traces, named `low` and `high`, that shade the range of a table's columns."""
        edge = {"line": {"width": 1}, "legendgroup": "band"}
        return [
            self.line(self(values.min(axis=1), "min"), low, style.COLOURS[3], **edge),
            self.line(self(values.max(axis=1), "max"), high, style.BLUE, fill="tonexty", fillcolor=style.BAND, **edge),
        ]

    def heatmap(self, title: str, values: pd.DataFrame, scale: str, *notes: str, **more: Any) -> go.Figure:
        """Return a heat map with a row for each column of `values`, which has one row for each point."""
        figure = self.with_time_axis(style.by_name(title, "", values.columns, *notes))
        gap = 1 if len(self) <= 100 else 0
        bar = {
            "title": {"text": style.escaped(scale), "font": {"size": 12}},
            "thickness": 12,
            "outlinewidth": 0,
        } | more.pop("colorbar", {})
        hover = f"%{{y}}, period %{{x}}: %{{z:,.4~r}} {style.escaped(scale)}<extra></extra>"
        cells = {"x": self.x, "y": style.names(values.columns), "z": values.to_numpy(float).T, "xgap": gap, "ygap": 1}
        return figure.add_heatmap(**cells, colorbar=bar, hovertemplate=hover, hoverongaps=False, **more)


def period_position(case: Case, period: Any, default: int) -> tuple[int, str]:
    """Return the position of the period with this label, or `default` for None, and a phrase that names it."""
    labels = case.periods.index
    try:
        at = default if period is None else int(labels.get_loc(period))
    except (KeyError, TypeError, pd.errors.InvalidIndexError):
        raise CaseError(f"There is no period {period!r}; they run from {labels[0]} to {labels[-1]}.") from None
    return at, f"period {label(labels[at])}" if len(labels) > 1 else ""


def _step(count: int, per_day: int) -> int:
    """Return the periods in each point: a divisor or a multiple of a day, so that the daily cycle stays aligned."""
    least = math.ceil(count / _MAX_POINTS)
    if least == 1 or per_day < 1:
        return least
    return next((n for n in range(least, per_day) if per_day % n == 0), math.ceil(least / per_day) * per_day)


def _evenly_spaced(labels: pd.Index) -> bool:
    """Return whether periods' labels are evenly spaced numbers or times. Others are drawn as categories."""
    if len(labels) < 2 or labels.dtype.kind not in "iufM":
        return False
    steps = np.diff(labels.values).astype(float)
    return bool(steps.min() > 0 and steps.max() <= 1.1 * steps.min())
