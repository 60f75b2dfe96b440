"""Branch and bound on the nonlinear problem itself, which is slow, and relies on no linear model.

A range of integers is ruled out when its relaxation has no point, or no cheaper one than the best schedule. Each
relaxation is solved locally, so this proves no more than a local solver does.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dispatchmodels.engine.nonconvex.choices import Choices
from dispatchmodels.engine.nonconvex.trials import Trial

_WHOLE = 1e-4


class _Node(NamedTuple):
    """A node of the tree: the `lower` and `upper` bounds of the integers, and the `cost` of its parent.

    Branching moved the integer at position `branched` by the distance `moved` from its value in the parent.
    """

    lower: np.ndarray
    upper: np.ndarray
    cost: float
    branched: int = -1
    moved: float = 1.0


def branch_and_bound(choices: Choices, nodes: int) -> bool:
    """Search depth first, through at most this many nodes. Return whether every choice was tried or ruled out."""
    waiting, choices.failure = [_Node(choices.lower, choices.upper, -np.inf)], None
    rises = np.full(len(choices.lower), np.nan)  # the rise in cost per unit that each integer was last moved
    while waiting and nodes:
        node = waiting.pop()
        if not choices.could_gain(node.cost):
            continue
        nodes -= 1
        trial = _relaxation(choices, node)
        if trial is None:
            continue
        if node.branched >= 0:
            rises[node.branched] = np.fmax(rises[node.branched], (trial.cost - node.cost) / node.moved)
        if choices.could_gain(trial.cost):
            waiting += _children(choices, node, trial, rises)
    return choices.failure is None and not any(choices.could_gain(node.cost) for node in waiting)


def _relaxation(choices: Choices, node: _Node) -> Trial | None:
    """Return the solution of a node's continuous relaxation, or None if it has none."""
    trial = choices.within(node.lower, node.upper, "branch and bound")
    if trial is None or trial.is_feasible or not choices.could_gain(trial.cost):
        return trial
    return choices.without_penalty(node.lower, node.upper)


def _children(choices: Choices, node: _Node, trial: Trial, rises: np.ndarray) -> list[_Node]:
    """Return the two children of a node, split on the integer whose rounding is likely to cost most.

    The child that is nearer to the relaxation's value comes last, so that it is searched first. If all integers are
    whole, that choice is solved, and there are no children.
    """
    values = trial.integers
    distance = np.abs(values - np.round(values))
    if distance.max() <= _WHOLE:
        choices.solve(np.round(values))
        choices.retry_without_penalty(np.round(values))
        return []
    unknown = np.nanmax(np.r_[rises, choices.gap * abs(trial.cost), 1e-9])
    k = int(np.argmax((distance > _WHOLE) * distance * np.nan_to_num(rises, nan=unknown).clip(min=1e-6 * unknown)))
    upper, lower = node.upper.copy(), node.lower.copy()
    upper[k], lower[k] = np.floor(values[k]), np.ceil(values[k])
    down = _Node(node.lower, upper, trial.cost, k, values[k] - upper[k])
    up = _Node(lower, node.upper, trial.cost, k, lower[k] - values[k])
    return [up, down] if down.moved < up.moved else [down, up]
