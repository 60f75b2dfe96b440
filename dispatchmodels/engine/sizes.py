"""Read the sizes of the investments from a solution, and give the model the system that is built with them."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from math import inf
from typing import Any

import numpy as np

from dispatchmodels.case import Case
from dispatchmodels.case.investment import sizes_beyond_need, with_sizes
from dispatchmodels.engine.constraint_generation import SolvedPoint
from dispatchmodels.errors import CaseError
from dispatchmodels.model.kit import Model, context, variables
from dispatchmodels.model.kit.model import set_case
from dispatchmodels.model.tables.connections import EndlessTradeError
from dispatchmodels.words import some_names

_NOISE = 1e-7  # of a size's typical value


def exact_sizes(point: SolvedPoint, size: Any) -> list[float]:
    """Return a variable's values, rounded if they are whole, and without an interior point's distance from a bound."""
    problem, columns = point.original, point.master.compiled.variables[id(size)].positions
    sizes, noise = point.solution.x[columns], _NOISE * point.typical_sizes[1][columns]
    for bound in (problem.lower[columns], problem.upper[columns]):
        sizes = np.where(np.abs(sizes - bound) <= noise, bound, sizes)
    return (np.where(problem.integer[columns], np.round(sizes), sizes) + 0.0).tolist()


@contextmanager
def system_as_built(point: SolvedPoint) -> Iterator[None]:
    """For the length of a `with` block, give the model the case with the point's sizes built, to read results from.

    The point must be loaded. A model with optional modules keeps its case, since the system has fewer elements.
    """
    m = point.master.m
    original, investments = context(m).case, context(m).investments
    if not investments:
        yield
        return
    size = variables(m, "investments").size
    sizes = dict(zip(size, exact_sizes(point, size), strict=True))
    size.set_values(sizes, skip_validation=True)
    if not any(investment.optional_modules for investment in investments.values()):
        _set_case(m, with_sizes(original, investments, sizes))
    try:
        yield
    except EndlessTradeError:
        needed = sizes_beyond_need(original)
        if growing := [name for name, size in sizes.items() if investments[name].most == inf and size > needed[name]]:
            raise unbounded_by(growing) from None
        raise
    finally:
        _set_case(m, original)


def unbounded_by(investments: list[str]) -> CaseError:
    """Return the error for investments that have no `max`, and earn more than they cost at any size."""
    return CaseError(
        f"The plan is unbounded: the more of {some_names(investments)} is built, the less a year costs, without end. "
        "Give a max in investments, or limit what it earns, as with a connection's export_max."
    )


def _set_case(m: Model, case: Case) -> None:
    context(m).case = case
    set_case(m, case.active)
