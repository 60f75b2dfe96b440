"""The page of a production-cost run."""

from __future__ import annotations

from typing import TYPE_CHECKING

import plotly.graph_objects as go

from dispatchmodels.report import amounts, plot, production_cost, summary
from dispatchmodels.report.pages.page import Page, Section, figures
from dispatchmodels.report.pages.repeat import command_blocks
from dispatchmodels.report.plot import style
from dispatchmodels.report.plot.timeline import Timeline
from dispatchmodels.studies.production_cost.cases import periods_of

if TYPE_CHECKING:
    from dispatchmodels.studies.production_cost import ProductionCost


def production_cost_page(run: ProductionCost, command: str) -> Page:
    last = run.real_time or run.day_ahead
    cost = summary.cost(last)._replace(detail=f"{'in real time' if run.real_time else 'a day ahead'}, with penalties")
    groups = [production_cost.group_table(run, by) for by in production_cost.groupings(run)]
    sections = [
        Section("Real time", figures(run.real_time, [plot.dispatch, plot.state_of_charge]) if run.real_time else []),
        Section("Prices", figures(run, [_prices]) if run.real_time else []),
        Section("Day ahead", figures(run.day_ahead, [plot.dispatch, plot.commitment])),
        Section("AC", figures(run.ac, [plot.voltages, plot.loading]) if run.ac else []),
        Section("Repeat this run", command_blocks(command)),
    ]
    return Page(
        production_cost.title(run),
        summary.size(last.case),
        [cost, *production_cost.facts(run)],
        production_cost.remarks(run),
        [production_cost.stages_table(run), production_cost.ac_table(run), *groups],
        sections,
    )


def _prices(run: ProductionCost) -> go.Figure:
    """Draw the day-ahead and the real-time price, each a mean over the buses."""
    plan, dispatch = run.day_ahead, run.stages["real_time"]
    for result in (plan, dispatch):
        style.require_table(result, "buses.price")
    time, planned = Timeline(dispatch.case), amounts.mean_price(plan).iloc[periods_of(plan.case, dispatch.case)]
    figure = time.figure(
        "Price a day ahead and in real time", amounts.price_unit(dispatch), "weighted by load", time.note()
    )
    figure.add_trace(time.line(time(amounts.mean_price(dispatch)), "Real time", style.ORANGE))
    return figure.add_trace(time.line(time(planned), "Day ahead", style.BLUE))
