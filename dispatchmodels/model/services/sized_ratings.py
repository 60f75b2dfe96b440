"""Limits on apparent power that are in proportion to a size: a branch's rating, or an inverter's.

The usual smooth form divides by the limit, which may now be 0. Here p² + q² ≤ s² and s ≤ rating · size take its place.
The first is a second-order cone, so a convex network stays convex, and the second has the limit's usual duals.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from dispatchmodels.errors import CaseError
from dispatchmodels.model.kit import Model, constraint, context, limit, parameters, variable, variables
from dispatchmodels.words import some_names

APPARENT_LIMITS = {"branches": "rating", "apparent_limits": "s_max"}


def sized_apparent_power(m: Model, table: str, sizes: Mapping[str, Any]) -> None:
    """Limit the apparent power of these rows of a table to their own limit times their size."""
    column, typical, keys = APPARENT_LIMITS[table], context(m).scale.power, [(name, t) for name in sizes for t in m.T]
    if context(m).contingencies is not None and table != "branches":  # an emergency rating is sized as it is
        raise CaseError(
            f"One model cannot size the {column} of {some_names(sizes)} against outages on AC. Plan on DC, or search "
            'the sizes with method="de".'
        )
    one_module = {name: m.case.values(table, column)[name].tolist() for name in sizes}
    powers = {key: _powers(m, table, *key) for key in keys}
    s = variable(
        m, f"{column}_needed", table, 0, where=keys, start=typical, unit="apparent",
        meaning="The rating that the apparent power needs", reported=False,
    )  # fmt: skip

    def cone(m, name, t, end):
        """The apparent power is at most the rating that is needed."""
        p, q = powers[name, t][end]
        return (p**2 + q**2 - s[name, t] ** 2) / typical <= 0

    def within_size(m, name, t):
        """Apparent power, at either end of a branch."""
        return s[name, t] <= one_module[name][t] * sizes[name]

    cone.__name__, within_size.__name__ = f"{column}_cone", f"{column}_within_size"
    ends = [(*key, end) for key in keys for end in range(len(powers[key]))]
    constraint(m, ends, unit="apparent", reported=False)(cone)
    limit(m, parameters(m, table).names, m.T, where=lambda: keys, unit="apparent", name=column)(within_size)


def _powers(m: Model, table: str, name: str, t: int) -> list[tuple[Any, Any]]:
    """Return (P, Q) at each place where a limit on apparent power holds: a branch's two ends, or one device."""
    if table == "branches":
        flow = variables(m, "branches")
        return [(flow.p_from[name, t], flow.q_from[name, t]), (flow.p_to[name, t], flow.q_to[name, t])]
    inverter = parameters(m, table)
    device, key = variables(m, inverter.table[name]), (inverter.element[name], t)
    return [(device.p[key], device.q[key])]
