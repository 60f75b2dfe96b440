"""Find a good first solution of a large MILP by diving: rounding its linear relaxation step by step.

HiGHS spends most of a commitment's time on looking for a schedule that its bound could already prove. Two dives, one
rounding down and one rounding up, show which integers are in doubt. A MILP in those alone is small, and nearly optimal.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from scipy.sparse.csgraph import connected_components

from dispatchmodels.solvers.problem import Problem

LEAST_INTEGERS = 2000  # a problem with fewer integers is solved quickly without diving
_WHOLE = 1e-6
_STEPS = 25  # the most rounding steps in one dive
_LARGEST_RISE = 0.01  # a dive ends when its cost has risen by this share
_SHORT_ROW = 4  # integers that share a row this short are neighbours, as a unit's status in successive periods is
_SHARE_OF_GAP, _NODES = 0.3, 50  # the small MILP stops at this share of the gap, or after this many nodes

NewHighs = Callable[[], Any]  # returns a HiGHS that holds the problem and the options


@dataclass(frozen=True)
class FirstSolution:
    """A feasible point with its cost, the lower bound from the linear relaxation, and the gap that is asked for."""

    x: np.ndarray
    cost: float
    bound: float
    gap: float

    def is_proven_by(self, bound: float) -> bool:
        """Return whether a lower bound is within the gap of this solution's cost."""
        return self.cost - bound <= self.gap * abs(self.cost)

    def offer_to(self, highs: Any) -> None:
        """Stop HiGHS once its bound proves this solution, and hand the solution over once its bound stops rising.

        Given a good solution at the outset, HiGHS leaves its rounds of cuts early, and its bound stays weak.
        """
        last_bound, is_handed_over = -np.inf, False

        def stop_if_proven(event: Any) -> None:
            if self.is_proven_by(event.data_out.mip_dual_bound):
                event.interrupt()

        def hand_over(event: Any) -> None:
            nonlocal last_bound, is_handed_over
            bound = event.data_out.mip_dual_bound
            if not is_handed_over and (event.data_out.mip_node_count > 0 or -np.inf < bound <= last_bound):
                event.data_in.setSolution(self.x)
                is_handed_over = True
            last_bound = bound

        highs.cbMipInterrupt.subscribe(stop_if_proven)
        highs.cbMipUserSolution.subscribe(hand_over)


def first_solution(problem: Problem, new_highs: NewHighs, gap: float) -> FirstSolution | None:
    """Return a solution near that of the linear relaxation, or None if none is found."""
    integers, relaxation = np.flatnonzero(problem.integer), new_highs()
    relaxation.changeColsIntegrality(len(integers), integers, np.zeros(len(integers), np.uint8))
    if (root := _optimum(relaxation, integers)) is None:
        return None
    bound, basis = relaxation.getInfo().objective_function_value, relaxation.getBasis()

    # Rows that hold only integers join them into groups, such as the statuses, starts and stops of one unit.
    pattern = (problem.functions.matrix[1:] != 0).astype(float)
    links = pattern[pattern @ ~problem.integer == 0][:, integers]
    group = connected_components(links.T @ links, directed=False)[1]
    in_doubt = _is_fractional(root)
    for rounded in (np.floor, np.ceil):
        in_doubt |= _dive(relaxation, integers, group, root, rounded, bound + _LARGEST_RISE * abs(bound))
        relaxation.changeColsBounds(len(integers), integers, problem.lower[integers], problem.upper[integers])
        relaxation.setBasis(basis)
    short = links[np.diff(links.indptr) <= _SHORT_ROW]
    settled = ~in_doubt & (short.T @ (short @ in_doubt) == 0)

    small, values = new_highs(), np.round(root[settled])
    small.changeColsBounds(len(values), integers[settled], values, values)
    small.setOptionValue("mip_rel_gap", _SHARE_OF_GAP * gap)
    small.setOptionValue("mip_max_nodes", _NODES)
    small.setOptionValue("mip_allow_restart", False)
    small.setOptionValue("objective_target", bound + gap * abs(bound))
    small.run()
    if small.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
        return None
    x, cost = np.array(small.getSolution().col_value), small.getInfo().objective_function_value
    return FirstSolution(x, cost, bound, gap)


def _dive(
    relaxation: Any, integers: np.ndarray, group: np.ndarray, root: np.ndarray, rounded: Any, greatest_cost: float
) -> np.ndarray:
    """Round the most nearly whole integer of each group, solve again, and repeat. Return which integers moved."""
    moved, values = np.zeros(len(integers), bool), root
    for _ in range(_STEPS):
        fractional = np.flatnonzero(_is_fractional(values))
        if not len(fractional):
            break
        nearest_first = fractional[np.argsort(np.abs(values - rounded(values))[fractional], kind="stable")]
        chosen = np.sort(nearest_first[np.unique(group[nearest_first], return_index=True)[1]])
        relaxation.changeColsBounds(len(chosen), integers[chosen], rounded(values[chosen]), rounded(values[chosen]))
        if (found := _optimum(relaxation, integers)) is None:
            break
        values = found
        moved |= np.abs(values - root) > _WHOLE
        if relaxation.getInfo().objective_function_value > greatest_cost:
            break
    return moved


def _optimum(relaxation: Any, integers: np.ndarray) -> np.ndarray | None:
    """Solve the relaxation, and return the values of the integer columns, or None if it has no optimum."""
    relaxation.run()
    if relaxation.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    return np.array(relaxation.getSolution().col_value)[integers]


def _is_fractional(values: np.ndarray) -> np.ndarray:
    return np.abs(values - np.round(values)) > _WHOLE
