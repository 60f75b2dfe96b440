"""Reading MATPOWER's gencost and dclinecost, in which each row is a polynomial or a piecewise-linear curve."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dispatchmodels.case.tables import Origin, RawTable
from dispatchmodels.errors import CaseError
from dispatchmodels.formats.limits import check_cells
from dispatchmodels.formats.matpower import columns
from dispatchmodels.formats.matpower.matlab import Ragged, Unknown
from dispatchmodels.formats.matpower.mpc import Matrix, Mpc

_FIRST = columns.COST.index("COST")


@dataclass
class Costs:
    """The polynomial coefficients of some elements, and the points of their piecewise-linear curves."""

    coefficients: list[np.ndarray]  # c0, c1, ...
    points: RawTable


def cost_matrix(mpc: Mpc, key: str) -> Matrix:
    """Return gencost or dclinecost. Unlike MATLAB, accept rows of different lengths, as each states its own NCOST."""
    held = mpc.fields.get(key)
    if not isinstance(held, Unknown) or not isinstance(held.error, Ragged):
        return mpc.matrix(key, columns.COST, _FIRST)
    rows, lines = held.error.rows, held.error.lines
    if held.error.path != mpc.name(key):
        mpc.get(key)
    shape = len(rows), max(row.size for row in rows)
    check_cells(mpc.at(key), *shape)
    values = np.full(shape, np.nan)
    for padded, row in zip(values, rows, strict=True):
        padded[: row.size] = row
    return Matrix(values, columns.COST, Origin(f"{mpc.source}, {mpc.name(key)}", lines, "line"))


def check_rows(mpc: Mpc, key: str, rows: int, allowed: tuple[int, ...], each: str) -> None:
    """Refuse a cost table that is not empty and does not have one of the `allowed` numbers of rows."""
    if rows not in (0, *allowed):
        raise CaseError(f"{mpc.at(key)} has {rows} rows, but needs {' or '.join(map(str, allowed))}: {each}")


def read_costs(matrix: Matrix, first: int, names: np.ndarray, degree: int, headers: tuple[str, str]) -> Costs:
    """Return the costs of the elements `names`, whose rows begin at `first`, as polynomials up to `degree` or curves.

    `headers` names the first two columns of the table of points, such as ("generator", "p").
    """
    in_block = np.zeros(len(matrix), dtype=bool)
    in_block[first : first + len(names)] = True
    model, count, data = matrix["MODEL"], matrix["NCOST"], matrix.values[:, _FIRST:]
    piecewise, polynomial = in_block & (model == columns.PIECEWISE), in_block & (model == columns.POLYNOMIAL)
    matrix.refuse(in_block & ~piecewise & ~polynomial, "MODEL must be 1 (piecewise linear) or 2 (polynomial)")
    matrix.refuse(in_block & ((count < 0) | (count != np.floor(count))), "NCOST must be a whole number")
    length = np.where(piecewise, 2 * count, count)
    used = np.arange(data.shape[1]) < length[:, None]
    short = (length > data.shape[1]) | (used & ~np.isfinite(data)).any(axis=1)
    matrix.refuse(in_block & short, "the row has fewer finite values than its NCOST calls for")
    surplus = (~used & (np.nan_to_num(data) != 0)).any(axis=1)
    matrix.warn(in_block & surplus, "the values after those that NCOST calls for are left unused, as in MATPOWER")

    power = count[:, None] - 1 - np.arange(data.shape[1])  # the highest comes first
    terms = np.where(polynomial[:, None] & used, data, 0.0)
    matrix.refuse(((power > degree) & (terms != 0)).any(axis=1), f"a cost above degree {degree} is not modelled")
    coefficients = np.zeros((degree + 1, len(names)))
    if in_block.any():
        coefficients[:] = [np.where(power == k, terms, 0.0).sum(axis=1)[in_block] for k in range(degree + 1)]

    rows: list[int] = []
    points: list[tuple[float, float]] = []
    for row in np.flatnonzero(piecewise).tolist():
        pairs = data[row, : int(length[row])].reshape(-1, 2).tolist()
        curve = list(dict.fromkeys(map(tuple, pairs)))  # files repeat a point to fill the row
        if len(curve) == 1:
            coefficients[0, row - first] = curve[0][1]
        else:
            rows += [row] * len(curve)
            points += curve
    at, (x, cost) = np.array(rows, dtype=int), np.reshape(points, (-1, 2)).T
    return Costs(list(coefficients), matrix.table({headers[0]: names[at - first], headers[1]: x, "cost": cost}, at))
