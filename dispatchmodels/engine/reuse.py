"""Solve a compiled model for another case that differs from its own only in mutable columns."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from dispatchmodels.case import Case
from dispatchmodels.case.columns import differences
from dispatchmodels.grid.state import islands_by_period
from dispatchmodels.model.kit import Model, context
from dispatchmodels.model.kit.model import set_case
from dispatchmodels.model.kit.scaling import ScaleFactors, more_than_any_flow
from dispatchmodels.model.networks import Network, network_for

_SAME_SCALE = 10.0  # typical powers and prices may differ by this factor before the model is scaled anew


@contextmanager
def case_in_place(m: Model, case: Case, network: str | Network | None) -> Iterator[str | None]:
    """Give a built model the data of another case for the length of a `with` block.

    Yields None if the model's equations hold for that case, and otherwise the reason why they do not. `network` is the
    one that the user asked for, if any.
    """
    ctx = context(m)
    original, mutable = ctx.case, ctx.mutable
    values = {name: column.current() for name, column in mutable.columns.items()} if mutable else {}
    big_m = ctx.big_m.value if mutable else None
    try:
        yield _load(m, case, network)
    finally:
        for name, saved in values.items():
            mutable.columns[name].assign(saved)
        _set_case(m, original, big_m)


def case_as_set(m: Model) -> Case | None:
    """Return the model's case with the values that were set on its mutable columns, or None if none was."""
    ctx = context(m)
    edited = ctx.case if ctx.mutable is None else ctx.mutable.case_as_set(ctx.case)
    return None if edited is ctx.case else edited


def _load(m: Model, case: Case, network: str | Network | None) -> str | None:
    """Load a case's data into the model's mutable Params. Return None, or the reason why it needs a new model."""
    ctx = context(m)
    if network is None and network_for(case, None).name != ctx.network.name:
        return "its data call for another network"
    case = ctx.network.prepared(case)
    changed = differences(ctx.case, case)
    if fixed := sorted(changed - set(ctx.mutable.names if ctx.mutable else ())):
        return f"{fixed[0]} differs, and is not mutable"
    if changed:
        may_move = any(name.startswith("generators.") for name in changed)  # the reference may follow the largest unit
        if may_move and (islands_by_period(case.active)[1] != islands_by_period(ctx.case.active)[1]).any():
            return "it has another reference bus"
        scale = ScaleFactors(case.active)
        ratios = np.array([scale.power / ctx.scale.power, scale.price / ctx.scale.price])
        if not (np.abs(np.log(ratios)) <= np.log(_SAME_SCALE)).all():
            return "its powers or prices are of another order of magnitude"
    _set_case(m, case)
    return ctx.mutable.load(case.active, changed) if ctx.mutable else None


def _set_case(m: Model, case: Case, big_m: float | None = None) -> None:
    ctx = context(m)
    ctx.case = case
    set_case(m, case.active)
    if ctx.mutable is not None:
        ctx.big_m.set_value(big_m or more_than_any_flow(case.active))
        if ctx.shift_factors is None and any(name.startswith("branches.") for name in ctx.mutable.names):
            ctx.dc_grid = None
