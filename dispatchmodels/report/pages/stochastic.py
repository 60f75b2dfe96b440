"""The page of a stochastic study."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import pandas as pd

from dispatchmodels.report import amounts, plot, stochastic, summary, tables
from dispatchmodels.report.cells import from_frame
from dispatchmodels.report.pages.page import Block, Page, Section, figures
from dispatchmodels.report.pages.repeat import command_blocks
from dispatchmodels.results.stochastic import StochasticResult

_MAX_ROWS, _MAX_PERIODS, _MAX_COLUMNS, _MAX_UNITS = 500, 168, 20, 4


def stochastic_page(study: StochasticResult, command: str) -> Page:
    first = study.first
    cards = [*stochastic.facts(study), stochastic.verdict(study), stochastic.solver(study)]
    overview = [stochastic.size_table(study, 25), tables.violations(study.check.violations, first.case, 10)]
    commitment = figures(first, [plot.commitment]) if stochastic.shared_status(study).size else []
    decided = [table(study, _MAX_ROWS) for table in (stochastic.commitment_table, stochastic.decision_table)]
    outputs = [partial(plot.spread, names=[unit]) for unit in _most_varied(study, "generators.p")[:_MAX_UNITS]]
    totals = [key for key in ("loads.shed", "storage.energy", "connections.p") if _most_varied(study, key)]
    others = [partial(plot.spread, table=key) for key in (*totals, "buses.price")]
    sections = [
        Section("Costs", [*figures(study, [plot.cost_distribution]), stochastic.scenario_table(study, _MAX_ROWS)]),
        Section("The first stage", [*commitment, *decided]),
        Section("The spread of the scenarios", figures(study, [*outputs, *others])),
        Section("The first stage by period", list(_by_period(study)), folded=True),
        Section("Repeat this run", command_blocks(command)),
    ]
    return Page(stochastic.title(study), summary.size(first.case), cards, stochastic.remarks(study), overview, sections)


def _by_period(study: StochasticResult) -> Iterator[Block]:
    """Yield a table by period for each first-stage variable, other than the commitment and the investments."""
    for name, values in stochastic.shared_values(study).items():
        if values["period"].nunique() > 1:
            frame = values.pivot_table("value", "period", "element", sort=False).rename_axis("Period")
            note = f"The first {_MAX_COLUMNS} of {frame.shape[1]:,} elements are shown." * (
                frame.shape[1] > _MAX_COLUMNS
            )
            yield from_frame(name, frame.iloc[:, :_MAX_COLUMNS], _MAX_PERIODS, note=note)


def _most_varied(study: StochasticResult, key: str) -> list[str]:
    """Return the elements whose values in a table differ between the scenarios, those that differ most first."""
    frames = [result.tables[key].reset_index(drop=True) for result in study.results.values() if key in result.tables]
    if not frames:
        return []
    by_period = pd.concat(frames).fillna(0.0).groupby(level=0)
    width = (by_period.max() - by_period.min()).mean().sort_values(ascending=False, kind="stable")
    return width.index[width > amounts.negligible(study.first)].tolist()
