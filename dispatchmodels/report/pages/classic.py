"""The section of a classic study's report: its passes, its B coefficients, and a comparison of the losses."""

from __future__ import annotations

import numpy as np
import pandas as pd

from dispatchmodels import registry
from dispatchmodels.case.costs import loss_matrices
from dispatchmodels.report import amounts, plot
from dispatchmodels.report.cells import Table, from_frame
from dispatchmodels.report.pages.page import Section, figures
from dispatchmodels.report.plot.timeline import period_position
from dispatchmodels.results import Result

_MAX_UNITS = 10
_MAX_ROWS = 48


def classic_section(result: Result) -> Section:
    at, when = period_position(result.case, None, int(amounts.load(result).argmax()))
    when = f" in {when}, the peak of load" if when else ""
    blocks = [*figures(result, [plot.convergence]), _passes(result, at, when)]
    return Section("Losses and passes", [*blocks, _coefficients(result, at, when), _losses(result)])


def _passes(result: Result, at: int, when: str) -> Table:
    """Return the passes of the outer loop in the period at the position `at`, which `when` names."""
    case, history = result.case, result.extras["history"]
    headings = {
        "pass": "Pass",
        "lambda": f"Lambda {amounts.unit(case, 'money/energy')}",
        "cost": f"Cost {amounts.unit(case, 'money/h')}",
        "loss": f"Loss {case.power_unit}",
        "slack_mismatch": f"Slack mismatch {case.power_unit}",
    }
    rows = history.loc[history["period"] == case.periods.index[at], list(headings)].dropna(axis=1, how="all")
    return from_frame(f"Passes{when}", rows.rename(columns=headings), _MAX_ROWS, index=False, decimals=4)


def _coefficients(result: Result, at: int, when: str) -> Table:
    """Return the B coefficients of the period at the position `at`, which `when` names."""
    case, extras = result.case.active, result.extras
    units = case.names("generators")
    if "B" in extras:
        b = extras["B"].to_numpy()[at * len(units) : (at + 1) * len(units)]
        b0, b00 = extras["B0"].to_numpy()[at], extras["B00"].iloc[at]
    elif registry.network(result.network).loss_formula:
        (b, b0, b00), when = loss_matrices(case), ", as given"
    else:
        return Table("B coefficients", [])
    shown = units[:_MAX_UNITS]
    values = [*b[: len(shown)], b0, np.array([b00])]
    names = [*(f"B, {name}" for name in shown), "B0", "B00"]
    cells = [[f"{value:.4e}" for value in row[: len(shown)]] for row in values]
    rows = [(name, *row, *[""] * (len(shown) - len(row))) for name, row in zip(names, cells, strict=True)]
    note = f"Loss = P'BP + B0·P + B00, with P and the loss in {case.power_unit}."
    if "B" in extras and len(case.periods) > 1 and not np.allclose(extras["B00"], b00, rtol=1e-9, atol=0):
        note += " These hold for this period only. Each period has its own, which are in the result's extras/B.csv."
    note += f" The first {len(shown)} of {len(units):,} units are shown." if len(shown) < len(units) else ""
    return Table(f"B coefficients{when}", ["", *shown], list(rows), note=note)


def _losses(result: Result) -> Table:
    """Return each period's losses by the B coefficients, beside those of the power flow."""
    title, power = "Losses by the B coefficients and by the power flow", result.case.power_unit
    if "branches.loss" not in result.tables:
        return Table(title, [])
    formula = result.tables["losses"]
    flow = amounts.total(result, "generators.p_flow") - amounts.fixed_load(result)
    columns = {"B coefficients": formula, "Power flow": flow, "Difference": formula - flow}
    frame = pd.DataFrame({f"{name} {power}": values for name, values in columns.items()})
    return from_frame(title, frame.rename_axis("Period"), _MAX_ROWS, decimals=4)
