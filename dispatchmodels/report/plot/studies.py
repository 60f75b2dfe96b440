"""Figures of whole studies: a search's progress, a trade-off, and scenarios side by side."""

from __future__ import annotations

import math
from collections.abc import Mapping
from itertools import cycle
from typing import TYPE_CHECKING, Any

import pandas as pd
import plotly.graph_objects as go

from dispatchmodels.case.schema import unit_label
from dispatchmodels.errors import CaseError, NotComputedError
from dispatchmodels.report import amounts
from dispatchmodels.report.plot import style
from dispatchmodels.report.plot.timeline import period_position
from dispatchmodels.report.text import count
from dispatchmodels.results import Result
from dispatchmodels.results.result import objective_label
from dispatchmodels.results.stochastic import StochasticResult
from dispatchmodels.words import suggestion

if TYPE_CHECKING:
    from collections.abc import Hashable

    from dispatchmodels.results.annual import Plan
    from dispatchmodels.studies.batch.reading import Batch
    from dispatchmodels.studies.comparison import Comparison
    from dispatchmodels.studies.siting.outcome import Siting

_NAMED_SCENARIOS = 40
_DASHES = ("solid", "dash", "dot", "dashdot")  # lines that coincide stay visible
_SUMMARY_COLUMNS = {
    "objective": ("Cost", "money"),
    "shed_energy": ("Shed energy", "energy"),
    "shed_hours": ("Time with load shed", "h"),
    "price_mean": ("Mean price", "money/energy"),
    "price_max": ("Highest price", "money/energy"),
}


def convergence(study: Siting | Plan | Result, *, period: Hashable | None = None) -> go.Figure:
    """Draw how the cost fell during a search.

    Parameters
    ----------
    study
        The answer of differential evolution, or the Result of `classic_dispatch`.
    period
        For a classic study, the label of the period to draw. By default it is the period of peak load.

    Returns
    -------
    plotly.graph_objects.Figure
        The cost in each generation, or in each pass of the classic outer loop.

    Raises
    ------
    NotComputedError
        If the study has no such history.
    """
    result = getattr(study, "result", study)
    if not isinstance(result, Result) or "history" not in result.extras:
        raise NotComputedError("Only differential evolution and the classic studies have a history of convergence.")
    history, case = result.extras["history"], result.case
    if "annual_cost" in result.extras:
        return _evolution(result, history)
    at, when = period_position(case, period, int(amounts.load(result).argmax()))
    axis = f"Cost ({amounts.unit(case, 'money/h')})"
    rows = result.extras["steps" if result.solver == "ga" else "history"]
    rows = rows[rows["period"] == case.periods.index[at]]
    if result.solver == "ga":
        figure = style.figure("Genetic algorithm", "Generation", axis, "with the penalty on imbalance", when)
        return _add_best_and_median(figure, rows["generation"], rows["penalised_cost"], rows["median"])
    if len(rows) < 2:
        raise NotComputedError("This dispatch took one pass, so it has no history of convergence.")
    figure = style.figure("Passes of the outer loop", "Pass", axis, when)
    figure.add_scatter(x=rows["pass"], y=rows["cost"], name="Cost", mode="lines+markers", yhoverformat=",.4f")
    return figure.update_xaxes(dtick=1 if len(rows) <= 20 else None)


def _evolution(result: Result, history: pd.DataFrame) -> go.Figure:
    """Draw the best and the median annual cost in each generation of differential evolution."""
    if "generation" not in history or len(history) < 2:
        raise NotComputedError("This study ran no generations.")
    figure = style.figure("Differential evolution", "Generation", f"Annual cost ({result.case.currency})")
    return _add_best_and_median(figure, history["generation"], history["best"], history.get("median"))


def _add_best_and_median(figure: go.Figure, x: pd.Series, best: pd.Series, median: pd.Series | None) -> go.Figure:
    figure.add_scatter(x=x, y=best, name="Best", mode="lines", line={"shape": "hv", "width": 2.5})
    if median is not None:
        far_above = median.median() > 3 * best.min() > 0  # the median would flatten the best, so it starts hidden
        visible = "legendonly" if far_above else True
        figure.add_scatter(x=x, y=median, name="Median", mode="lines", line={"width": 1.5}, visible=visible)
    figure.update_traces(yhoverformat=",.2f").update_xaxes(dtick=1 if len(x) <= 12 else None)
    return figure.update_layout(hovermode="x unified")


def trade_off(points: pd.DataFrame, *, x: str | None = None, y: str | None = None) -> go.Figure:
    """Draw one cost against another.

    Parameters
    ----------
    points
        The table that `dm.trade_off` returns, or any other with two columns of numbers.
    x, y
        The columns for the two axes. By default they are the first two costs.

    Returns
    -------
    plotly.graph_objects.Figure
        It has a point for each row.

    Raises
    ------
    CaseError
        If there is no such column, or if the table has fewer than two columns of numbers.
    """
    if not isinstance(points, pd.DataFrame):
        raise CaseError(f"A trade-off is drawn from a DataFrame, not from a {type(points).__name__}.")
    free = [name for name in points.select_dtypes("number") if name not in ("weight", x, y)]
    if len(free) < (x is None) + (y is None):
        raise CaseError("A trade-off needs two columns of numbers.")
    x, y = (_require_column(points, free.pop(0) if name is None else name) for name in (x, y))
    points, currency = points.sort_values(x), points.attrs.get("currency")
    weights = [f"weight {weight:g}" for weight in points["weight"]] if "weight" in points else None
    figure = style.figure("Trade-off", *(f"Cost of {name} ({currency})" if currency else name for name in (x, y)))
    marks = {"mode": "lines+markers", "marker_size": 8, "xhoverformat": ",.6~r", "yhoverformat": ",.6~r"}
    return figure.add_scatter(x=points[x], y=points[y], text=weights, **marks)


def performance_profile(comparison: Comparison, *, measure: str = "seconds") -> go.Figure:
    """Draw the performance profile of Dolan and Moré.

    Parameters
    ----------
    comparison
        What `compare` returns for a set of cases.
    measure
        "seconds" for the whole solve, or "solver_seconds" for the solver's calls alone.

    Returns
    -------
    plotly.graph_objects.Figure
        For each method, the share of the cases that it solved within each multiple of the fastest time.

    Raises
    ------
    CaseError
        If `comparison` is something else, or if the measure is unknown.
    """
    if not isinstance(getattr(comparison, "runs", None), pd.DataFrame):
        raise CaseError("A performance profile is drawn from what dm.compare gives for a list of cases.")
    shares = 100 * comparison.profile(measure)
    last = max(2.0, shares.index[-1] ** 1.1)  # the lines run on a little, to show where they end
    notes = count(comparison.runs["case"].nunique(), "case"), "the solver's time alone" * (measure != "seconds")
    figure = style.figure("Performance profile", "Time, as a multiple of the fastest", "Cases solved (%)", *notes)
    for name, (_, share), dash in zip(style.names(shares.columns), shares.items(), cycle(_DASHES), strict=False):
        line = {"shape": "hv", "width": 2.5, "dash": dash}
        figure.add_scatter(x=[*shares.index, last], y=[*share, share.iloc[-1]], name=name, mode="lines", line=line)
    ticks = [1, 1.5, 2, 3] if last < 4 else [2**k for k in range(0, 64, 1 + int(math.log2(last)) // 10)]
    figure.update_xaxes(type="log", range=[0, math.log10(last)], tickvals=ticks, hoverformat=",.2f")
    return figure.update_yaxes(range=[-2, 102], hoverformat=".0f").update_layout(showlegend=True)


def scenarios(
    runs: Batch | pd.DataFrame | StochasticResult | Mapping[str, Result], *, value: str = "objective"
) -> go.Figure:
    """Draw one value for each scenario, such as its cost.

    Parameters
    ----------
    runs
        A batch from `read_batch` or its summary, a stochastic study, or a dict of Results by name.
    value
        The column of the summary to draw.

    Returns
    -------
    plotly.graph_objects.Figure
        With many scenarios it is a histogram.

    Raises
    ------
    CaseError
        If there is no such column.
    NotComputedError
        If no scenario has a value in it.
    """
    summary, units = _summary(runs)
    values = pd.to_numeric(summary[_require_column(summary, value)], errors="coerce")
    if not values.notna().any():
        raise NotComputedError(f"No scenario has a value of {value}.")
    name, kind = _SUMMARY_COLUMNS.get(value, (value, "money" * value.startswith("cost_")))
    if (minimised := amounts.summary_objective(summary)) and (value == "objective" or value.startswith("price_")):
        name, kind = minimised if value == "objective" else name, ""
    axis = f"{name} ({unit_label(kind, *units)})" if kind and units else name
    if len(values) > _NAMED_SCENARIOS:
        note = f"{count(int(values.isna().sum()), 'scenario')} without an answer" if values.isna().any() else ""
        figure = style.figure(f"{name} across {len(values):,} scenarios", axis, "Scenarios", note)
        figure.add_histogram(x=values.dropna(), nbinsx=40, marker_color=style.BLUE)
        return figure.update_layout(bargap=0.05)
    rows = style.names(values.index)
    figure = style.by_name(f"{name} by scenario", axis, values.index)
    statuses = summary["status"] if "status" in summary else pd.Series("no value", values.index)
    texts = [f"{v:,.2f}" if v == v else style.escaped(status) for v, status in zip(values, statuses, strict=True)]
    labels = {"text": texts, "textposition": "outside", "cliponaxis": False, "hoverinfo": "y+text"}
    colours = [style.INK if v == v else style.ALERT for v in values]
    figure.add_bar(x=values.fillna(0), y=rows, orientation="h", textfont_color=colours, **labels)
    return figure.update_layout(margin_r=110)


def _summary(runs: Any) -> tuple[pd.DataFrame, tuple[str, str] | None]:
    """Return a row for each scenario, and the power unit and currency if all scenarios share them."""
    if isinstance(runs, StochasticResult):
        return runs.summary.assign(objective=runs.costs), (runs.first.case.power_unit, runs.first.case.currency)
    if isinstance(runs, Mapping) and runs and all(isinstance(run, Result) for run in runs.values()):
        rows = {name: {"objective": run.objective, **run.costs.add_prefix("cost_")} for name, run in runs.items()}
        found = {(run.case.power_unit, run.case.currency) for run in runs.values()}
        for name, run in runs.items():
            rows[name] |= {"minimised": label} if (label := objective_label(run)) else {}
        return pd.DataFrame.from_dict(rows, orient="index"), found.pop() if len(found) == 1 else None
    summary = runs if isinstance(runs, pd.DataFrame) else getattr(runs, "summary", None)
    if not isinstance(summary, pd.DataFrame):
        raise CaseError("Scenarios are drawn from a batch, its summary, or a dict of Results.")
    units = amounts.summary_units(summary)
    return (summary.set_index("scenario") if "scenario" in summary else summary), units


def _require_column(frame: pd.DataFrame, name: str) -> str:
    if name not in frame:
        raise CaseError(f"There is no column {name!r}{suggestion(name, map(str, frame.columns))}")
    return name
