"""The page of a batch, from its summary alone."""

from __future__ import annotations

from functools import partial
from typing import Any

import pandas as pd

from dispatchmodels.report import plot
from dispatchmodels.report.adequacy import adequacy_table, shedding_fact
from dispatchmodels.report.amounts import summary_objective, summary_units
from dispatchmodels.report.cells import from_frame
from dispatchmodels.report.pages.page import Page, Section, figures
from dispatchmodels.report.pages.repeat import command_blocks
from dispatchmodels.report.summary import Fact
from dispatchmodels.report.text import count, number
from dispatchmodels.results.result import STATUSES

_MAX_ROWS = 500
_COMPARED = ("shed_energy", "shed_hours", "price_mean")


def batch_page(batch: Any, summary: pd.DataFrame, command: str) -> Page:
    """Return the Page of a batch. `batch` is what `dm.read_batch` returns, or else the `summary` itself."""
    labels, waiting = ([], []) if batch is summary else (batch.labels, batch.missing)
    _, currency = summary_units(summary) or ("", "")
    solved = summary["status"].isin(STATUSES)
    statuses = ", ".join(f"{status} {n:,}" for status, n in summary["status"].value_counts().items())
    total = len(summary) + len(waiting)
    cards = [Fact("Solved", f"{solved.sum():,} of {total:,}", statuses, "good" if solved.sum() == total else "warning")]
    if waiting:
        cards.append(Fact("Not run yet", f"{len(waiting):,}", "run the batch again to finish it", "warning"))
    if solved.any():
        costs = summary[solved].set_index("scenario")["objective"]
        least, greatest, mean = "Cheapest", "Dearest", "Mean cost"
        if minimised := summary_objective(summary):
            (least, greatest, mean), currency = (f"{minimised}, {word}" for word in ("least", "greatest", "mean")), ""
        ranked = ((least, costs.min(), costs.idxmin()), (greatest, costs.max(), costs.idxmax()))
        spread = f"standard deviation {number(costs.std())}" if len(costs) > 1 else ""
        for name, cost, detail in (*ranked, (mean, costs.mean(), spread)):
            cards.append(Fact(name, f"{number(cost)} {currency}".strip(), str(detail)))
    cards += filter(None, [shedding_fact(summary)])

    varying = [name for name in _COMPARED if name in summary and summary[name].round(4).nunique() > 1]
    drawers = [partial(plot.scenarios, value=name) for name in ("objective", *varying)]
    failed = summary.loc[~solved, summary.columns.intersection(["scenario", "status", "reason"])]
    listed = [
        "scenario",
        "status",
        *labels,
        "objective",
        "minimised",
        *_COMPARED,
        "price_max",
        "gap",
        "solver",
        "seconds",
    ]
    table = summary[[name for name in listed if name in summary]].dropna(axis=1, how="all")
    sections = [
        Section("Comparison", figures(batch, drawers)),
        Section("Scenarios", [from_frame("As in summary.csv", table, _MAX_ROWS, index=False)]),
        Section("Repeat this run", command_blocks(command)),
    ]
    overview = [
        adequacy_table(summary),
        from_frame("Without an answer", failed.rename(columns=str.capitalize), 20, index=False),
    ]
    return Page("Batch of scenarios", count(total, "scenario"), cards, [], overview, sections)
