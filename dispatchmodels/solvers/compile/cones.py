"""Recognise second-order cones among quadratic constraints."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dispatchmodels.solvers.problem import Problem


def conic(problem: Problem) -> Any:
    """No cone is recognised yet, so a problem with quadratic constraints counts as nonlinear."""
    return None
