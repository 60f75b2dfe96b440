"""Figures of a stochastic study: the distribution of its cost, and the spread of its scenarios over time."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from dispatchmodels.case.arguments import listed
from dispatchmodels.errors import CaseError, NotComputedError
from dispatchmodels.report import amounts
from dispatchmodels.report.plot import style
from dispatchmodels.report.plot.timeline import Periods, Timeline
from dispatchmodels.report.text import count, number
from dispatchmodels.results import Result
from dispatchmodels.results.stochastic import StochasticResult
from dispatchmodels.words import did_you_mean, some_of

_NAMED_SCENARIOS = 8
_QUANTITIES = {  # the title and the unit
    "generators.p": ("Output", "power"),
    "generators.q": ("Reactive output", "reactive"),
    "loads.shed": ("Shed load", "power"),
    "storage.p": ("Power from storage", "power"),
    "storage.energy": ("Stored energy", "energy"),
    "connections.p": ("Import", "power"),
    "branches.p_from": ("Flow", "power"),
    "links.p_from": ("Flow", "power"),
    "buses.price": ("Mean price", "money/energy"),
    "buses.vm": ("Mean voltage", "p.u."),
}


def cost_distribution(study: StochasticResult) -> go.Figure:
    """Draw the probability that the cost is at most each value, with the expected cost and the CVaR.

    Parameters
    ----------
    study
        What `stochastic` returns.

    Returns
    -------
    plotly.graph_objects.Figure
        A staircase with a step for each scenario.

    Raises
    ------
    CaseError
        If `study` is something else.
    """
    _require_study(study)
    costs = study.costs.sort_values(kind="stable")
    reached = 100 * study.probabilities[costs.index].cumsum()
    axis = f"Cost ({study.first.case.currency}{' a year' * study.is_yearly})"
    figure = style.figure("Distribution of the cost", axis, "Cumulative probability (%)", count(len(costs), "scenario"))
    stairs = {"shape": "hv", "width": 2.5, "color": style.BLUE}
    x, y = np.r_[costs.iloc[0], costs], np.r_[0, reached]
    figure.add_scatter(x=x, y=y, mode="lines", line=stairs, hoverinfo="skip", showlegend=False)
    is_few = len(costs) <= _NAMED_SCENARIOS
    figure.add_scatter(
        x=costs, y=reached, text=style.names(costs.index), mode="markers+text" if is_few else "markers",
        textposition="top center", cliponaxis=False, marker={"size": 8 if is_few else 4, "color": style.BLUE},
        hovertemplate="%{text}: %{x:,.2f}<extra></extra>", showlegend=False,
    )  # fmt: skip
    marks = ("Expected", study.expected_cost, style.GREEN), (f"CVaR at {study.risk_level:g}", study.cvar, style.ALERT)
    for name, cost, colour in marks:
        line = {"dash": "dash", "width": 1.5, "color": colour}
        figure.add_scatter(x=[cost, cost], y=[0, 100], name=f"{name}: {number(cost)}", mode="lines", line=line)
    return figure.update_yaxes(range=[0, 108]).update_layout(showlegend=True)


def spread(
    study: StochasticResult, *, table: str = "generators.p", names: Iterable[str] | None = None, periods: Periods = None
) -> go.Figure:
    """Draw one quantity over time in all scenarios: each of a few, or the range of many, and the expected value.

    Parameters
    ----------
    study
        What `stochastic` returns.
    table
        A table of the results, such as "generators.p", "loads.shed" or "buses.price".
    names
        The elements to add up; by default all. For buses it is their mean.
    periods
        The positions of the periods to draw.

    Returns
    -------
    plotly.graph_objects.Figure
        The lines, by period.

    Raises
    ------
    CaseError
        If `study` is something else.
    NotComputedError
        If a scenario has no such table, or none has such an element.
    """
    _require_study(study)
    chosen = None if names is None else [str(name) for name in listed(names)]
    tables = {scenario: _table(result, table) for scenario, result in study.results.items()}
    known = {name for frame in tables.values() for name in frame.columns}
    if unknown := [name for name in chosen or () if name not in known]:
        raise NotComputedError(f"{table} has no element {unknown[0]!r}.{did_you_mean(unknown[0], map(str, known))}")
    how = "mean" if table.startswith("buses.") else "sum"
    values = pd.DataFrame(
        {
            scenario: (frame if chosen is None else frame.filter(chosen)).agg(how, axis=1)
            for scenario, frame in tables.items()
        }
    )
    title, kind = _QUANTITIES.get(table, (table, ""))
    axis = f"{title} ({amounts.unit(study.first.case, kind)})" if kind else title
    time = Timeline(study.first.case, periods)
    title += f" of {some_of(chosen, 3)}" if chosen else ""
    figure = time.figure(title, axis, f"in {count(len(tables), 'scenario')}", time.note())
    if len(tables) <= _NAMED_SCENARIOS:
        for name, (_, column), colour in zip(style.names(values.columns), values.items(), style.COLOURS, strict=False):
            figure.add_trace(time.line(time(column), name, colour))
    else:
        figure.add_traces(time.band(values, "Least", "Greatest"))
    figure.add_trace(time.line(time(values @ study.probabilities), "Expected", style.INK, line={"dash": "dash"}))
    return style.with_padded_axis(figure)


def _table(result: Result, key: str) -> pd.DataFrame:
    if "." not in key:
        raise CaseError(f'table is a table of elements, such as "generators.p", not {key!r}.')
    return result._table(key)


def _require_study(study: Any) -> None:
    if not isinstance(study, StochasticResult):
        raise CaseError(f"This figure is drawn from what dm.stochastic returns, not from a {type(study).__name__}.")
