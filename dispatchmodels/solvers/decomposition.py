"""Solve the independent subproblems of a problem one by one, such as periods that nothing links.

After rows were added, only the subproblems in which the earlier solution breaks one are solved again.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dispatchmodels import progress
from dispatchmodels.solvers.attempts import solve_with_fallbacks
from dispatchmodels.solvers.compile.functions import Functions, row_of_entries
from dispatchmodels.solvers.presolve import BASIC
from dispatchmodels.solvers.problem import Problem, Solution
from dispatchmodels.solvers.run import Run, WarmStart

# Subproblems are grouped up to this many columns: below it, a solver's set-up costs more than splitting saves.
SMALLEST_GROUP = 2000
_WEAKEST_FIRST = ("feasible", "locally_optimal", "optimal")


def solve_decomposed(problem: Problem, run: Run, warm: WarmStart, previous: Solution | None, old_rows: int) -> Solution:
    """Solve a scaled problem in batches of independent subproblems.

    If `previous` is given, it solves the first `old_rows` rows and `warm` holds its values. Only the subproblems in
    which it breaks a later row are then solved again.
    """
    columns, rows = len(problem.lower), len(problem.row_lower)
    broken = np.ones(rows, bool)
    if previous is not None:
        broken = problem.row_violations(warm.point(problem)) > run.tolerance
        broken[:old_rows] = False
    if broken.any() and columns < 2 * SMALLEST_GROUP:
        return solve_with_fallbacks(problem, run, warm)
    batches = list(_batches(problem.functions, broken, previous is None))
    if len(batches) == 1 and len(batches[0][1]) == columns:
        return solve_with_fallbacks(problem, run, warm)

    x = warm.point(problem)
    duals = warm.duals if previous else np.zeros(rows)
    basis = warm.basis if previous else (np.zeros(columns, int), np.full(rows, BASIC))
    solutions = [previous] if previous else []
    for number, (part_rows, part_columns) in enumerate(batches, 1):
        progress.report(piece=f"{number}/{len(batches)}")
        piece = solve_with_fallbacks(
            problem.restricted(part_rows, part_columns, x), run, warm.restricted(part_rows, part_columns)
        )
        solutions.append(piece)
        x[part_columns] = piece.x
        if duals is None or piece.duals is None:
            duals = None
        else:
            duals[part_rows] = piece.duals
        if basis is None or piece.basis is None:
            basis = None
        else:
            basis[0][part_columns], basis[1][part_rows] = piece.basis
    progress.report(piece=None)
    return replace(merged(problem, solutions, x), duals=duals, basis=basis)


def merged(problem: Problem, solutions: Sequence[Solution], x: np.ndarray) -> Solution:
    """Return x as a solution of the whole problem, with its subproblems' weakest status, solvers and notes."""
    status = min((solution.status for solution in solutions), key=_WEAKEST_FIRST.index)
    solvers = dict.fromkeys(name for solution in solutions for name in solution.solver.split("+"))
    notes = tuple(dict.fromkeys(note for solution in solutions for note in solution.notes))
    return Solution(status, "+".join(solvers), x, float(problem.functions(x)[0]), notes=notes)


def _batches(functions: Functions, broken: np.ndarray, everything: bool) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the rows (0 first) and columns of each batch of subproblems: all, or only those with a `broken` row."""
    if not everything and not broken.any():
        return
    row_piece, column_piece, count = label_components(functions)
    due = np.full(count, everything)
    due[row_piece[broken]] = True
    batch_of = np.full(count, -1)
    batch = filled = 0
    for piece, size in enumerate((np.bincount(column_piece, minlength=count) * due).tolist()):
        if size:
            batch, filled = (batch + 1, size) if filled >= SMALLEST_GROUP else (batch, filled + size)
            batch_of[piece] = batch
    for rows, columns in zip(_groups(batch_of[row_piece], batch), _groups(batch_of[column_piece], batch), strict=True):
        yield np.r_[0, rows], columns


def _groups(labels: np.ndarray, last: int) -> list[np.ndarray]:
    """Return the positions that have each label from 0 to `last`."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.searchsorted(labels[order], np.arange(last + 1)))[1:]


def label_components(functions: Functions) -> tuple[np.ndarray, np.ndarray, int]:
    """Return the connected component of each row and of each column, and the number of components.

    The objective is a sum, so it connects nothing.
    """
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
