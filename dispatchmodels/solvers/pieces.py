"""Solve the independent pieces of a problem one by one, such as periods that nothing links.

After rows were added, only the pieces in which the earlier solution breaks one are solved again.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dispatchmodels import progress
from dispatchmodels.solvers.attempts import solve_piece
from dispatchmodels.solvers.compile.functions import Functions, row_of_entries
from dispatchmodels.solvers.problem import Problem, Solution
from dispatchmodels.solvers.reduction import BASIC
from dispatchmodels.solvers.run import Run, Warm

# Pieces are gathered until they have this many columns: below it, a solver's set-up costs more than it saves.
_COLUMNS = 2000
_WEAKEST_FIRST = ("feasible", "locally_optimal", "optimal")


def solve_pieces(problem: Problem, run: Run, warm: Warm, settled: Solution | None, old_rows: int) -> Solution:
    """`settled` is a solution of the first `old_rows` rows, which `warm` holds in this problem's terms."""
    columns, rows = len(problem.lower), len(problem.row_lower)
    broken = np.ones(rows, bool)
    if settled is not None:
        broken = problem.row_violations(warm.point(problem)) > run.tolerance
        broken[:old_rows] = False
    if broken.any() and columns < 2 * _COLUMNS:
        return solve_piece(problem, run, warm)
    batches = list(_batches(problem.functions, broken, settled is None))
    if len(batches) == 1 and len(batches[0][1]) == columns:
        return solve_piece(problem, run, warm)

    x = warm.point(problem)
    duals = warm.duals if settled else np.zeros(rows)
    basis = warm.basis if settled else (np.zeros(columns, int), np.full(rows, BASIC))
    solutions = [settled] if settled else []
    for number, (own_rows, own_columns) in enumerate(batches, 1):
        progress.report(piece=f"{number}/{len(batches)}")
        piece = solve_piece(problem.restricted(own_rows, own_columns, x), run, warm.restricted(own_rows, own_columns))
        solutions.append(piece)
        x[own_columns] = piece.x
        if duals is None or piece.duals is None:
            duals = None
        else:
            duals[own_rows] = piece.duals
        if basis is None or piece.basis is None:
            basis = None
        else:
            basis[0][own_columns], basis[1][own_rows] = piece.basis
    progress.report(piece=None)
    status = min((solution.status for solution in solutions), key=_WEAKEST_FIRST.index)
    solvers = dict.fromkeys(name for solution in solutions for name in solution.solver.split("+"))
    notes = tuple(dict.fromkeys(note for solution in solutions for note in solution.notes))
    return Solution(status, "+".join(solvers), x, float(problem.functions(x)[0]), duals, None, basis, notes)


def _batches(functions: Functions, broken: np.ndarray, everything: bool) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The rows (0 first) and columns of each batch of pieces that must be solved."""
    if not everything and not broken.any():
        return
    row_piece, column_piece, count = _label(functions)
    due = np.full(count, everything)
    due[row_piece[broken]] = True
    batch_of = np.full(count, -1)
    batch = filled = 0
    for piece, size in enumerate((np.bincount(column_piece, minlength=count) * due).tolist()):
        if size:
            batch, filled = (batch + 1, size) if filled >= _COLUMNS else (batch, filled + size)
            batch_of[piece] = batch
    for rows, columns in zip(_groups(batch_of[row_piece], batch), _groups(batch_of[column_piece], batch), strict=True):
        yield np.r_[0, rows], columns


def _groups(labels: np.ndarray, last: int) -> list[np.ndarray]:
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.searchsorted(labels[order], np.arange(last + 1)))[1:]


def _label(functions: Functions) -> tuple[np.ndarray, np.ndarray, int]:
    """Connected pieces of the graph of rows, columns and terms. The objective, a sum, connects nothing."""
    rows, columns = functions.matrix.shape
    edges, nodes = [(row_of_entries(functions.matrix), rows + functions.matrix.indices)], rows + columns
    for terms in functions.terms:
        edges.append((row_of_entries(terms.weights), nodes + terms.weights.indices))
        edges.append((nodes + row_of_entries(terms.slots) // terms.width, rows + terms.slots.indices))
        nodes += terms.count
    start, end = (np.concatenate(ends) for ends in zip(*edges, strict=True))
    graph = sparse.csr_array((np.ones((start > 0).sum(), bool), (start[start > 0], end[start > 0])), (nodes, nodes))
    count, labels = connected_components(graph, directed=False)
    return labels[:rows], labels[rows : rows + columns], count
