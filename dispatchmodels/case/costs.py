"""A case's long tables as arrays: cost curves and loss coefficients."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from dispatchmodels.case.case import Case
from dispatchmodels.case.schema import SCHEMA


def cost_points(case: Case, table: str = "cost_points") -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Return each element's curve in a table of points as two arrays (x, cost), sorted by x.

    The table is `cost_points`, `q_cost_points`, `link_cost_points` or `startup_costs`.
    """
    owner, x, cost = (case.column(table, column.name) for column in SCHEMA[table].fields)
    rows: dict[str, list[int]] = {name: [] for name in owner}
    for row in np.argsort(x, kind="stable").tolist():
        rows[owner[row]].append(row)
    return {name: (x[positions], cost[positions]) for name, positions in rows.items()}


def curve_owner(table: str) -> str:
    """Return the table, such as "generators", whose elements have their cost curves in this table of points."""
    return SCHEMA[table].fields[0].refers_to or ""


def on_curve(x: ArrayLike, y: ArrayLike, at: ArrayLike) -> np.ndarray:
    """Return the values at `at` of the piecewise-linear curve through (x, y), extending its outer segments."""
    x, y, at = np.asarray(x), np.asarray(y), np.asarray(at)
    k = np.clip(np.searchsorted(x, at) - 1, 0, max(len(x) - 2, 0))
    slopes = np.diff(y) / np.diff(x) if len(x) > 1 else np.zeros(1)
    return y[k] + slopes[k] * (at - x[k])


def loss_matrices(case: Case) -> tuple[np.ndarray, np.ndarray, float]:
    """Return the generators' loss coefficients B, B0 and B00. If only B[i,j] is given, B[j,i] takes its value."""
    size = len(case.column("generators", "name"))
    term, value = case.column("loss_coefficients", "term"), case.column("loss_coefficients", "value")
    i, j = case.positions("loss_coefficients", "i"), case.positions("loss_coefficients", "j")
    quadratic, linear = term == "B", term == "B0"
    b, b0 = np.zeros((size, size)), np.zeros(size)
    b[j[quadratic], i[quadratic]] = value[quadratic]
    b[i[quadratic], j[quadratic]] = value[quadratic]
    b0[i[linear]] = value[linear]
    return (b + b.T) / 2, b0, float(value[term == "B00"].sum())
