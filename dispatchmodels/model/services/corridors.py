"""A relaxation of the circuits that may still be added to a corridor: they carry any power within their rating.

This is the hybrid model of transmission planning. It needs no binaries, and holds on every network.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from dispatchmodels.case.investment import Investment
from dispatchmodels.model.kit import Model, constraint, context, variable

_ENDS = ("from", "to")


def further_circuits(m: Model, corridors: Mapping[str, Investment], size: Any) -> None:
    """Let each corridor carry extra power, up to the rating of the circuits that are built beyond its `min`."""
    case, network = context(m).case, context(m).network  # a corridor with no circuit yet is out of service
    branch, ratings = case.branches, case.values("branches", "rating")
    keys = [(i, end, t) for i in corridors for end in _ENDS for t in m.T]

    def rating(i: str, end: str, t: int) -> Any:
        """Return the total rating of a corridor's extra circuits, or None if a circuit has no rating."""
        one_circuit = float(ratings[corridors[i].element].iloc[t]) / max(corridors[i].least, 1)
        return one_circuit * (size[i] - corridors[i].least) if one_circuit < float("inf") else None

    def lower(i: str, end: str, t: int) -> Any:
        return None if (most := rating(i, end, t)) is None else -most

    p = variable(m, "corridor_p", keys, lower, rating, unit="power", reported=False)
    q = variable(m, "corridor_q", keys if network.reactive else [], lower, rating, unit="reactive", reported=False)
    for i, end, t in keys:
        bus = branch.at[corridors[i].element, f"{end}_bus"]
        m.inject(bus, t, -p[i, end, t], -q[i, end, t] if network.reactive else 0.0)
    passive = [
        i for i in corridors if network.record.lossless or branch.loc[corridors[i].element, ["r", "g"]].min() >= 0
    ]

    @constraint(m, passive, m.T, unit="power", reported=False)
    def corridor_loss(m, i, t):
        """A circuit gives out no more than it takes in."""
        loss = p[i, "from", t] + p[i, "to", t]
        return loss == 0 if network.record.lossless else loss >= 0
