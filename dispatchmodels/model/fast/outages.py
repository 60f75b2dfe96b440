"""Lazy limits on the flows after each outage."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from itertools import repeat
from typing import Any

import numpy as np

from dispatchmodels.model.fast.lazy import BROKEN, Handlers, LazyLimit, has_substitutes, write_out
from dispatchmodels.model.fast.outage_states import add_to_states
from dispatchmodels.model.kit import Model, context, variables
from dispatchmodels.model.kit.constraints import Family
from dispatchmodels.model.services import security
from dispatchmodels.model.tables.flows import dc_flows, share_beyond
from dispatchmodels.model.tables.point import Point

_MARGIN = 0.02


def _lazy_outages(m: Model, family: Family) -> None:
    """Make the emergency ratings on DC lazy, both for the outages with distribution factors and those with states."""
    secured = variables(m, "outages")
    if secured.factors is not None:
        rows = replace(family, keys=partial(security.flows_at_risk, m))
        if has_substitutes(m, "branches"):
            write_out(m, rows)
        else:
            rows = replace(rows, block=context(m).shift_factors or m)
            context(m).lazy.append(LazyLimit(rows, partial(_worst, m, family.constraint), _MARGIN))
    if secured.states is not None:
        add_to_states(m, family)


def _worst(m: Model, rows: Any, point: Point, margin: float) -> list[tuple[str, str, int]]:
    """Return the (branch, outage, t) to add: for each branch and period, the outage that overloads it most.

    Outages that have a row already are passed over. A branch with several rows in a period gets as many new ones.
    """
    listed, flows = variables(m, "outages").factors, dc_flows(m, point)
    limit = m.case.array("branches", "emergency_rating")
    unprotected = ~(m.case.array("branches", "rating") <= limit)
    keys = [(listed.position[k], listed.position[lost], t) for k, lost, t in rows._data if lost in listed.position]
    have = np.array(keys, int).reshape(-1, 3)
    found = list[tuple[int, int, int]]()
    for outages, factors in listed.factors.chunks():
        # Most branches are safe even if the largest flows and factors meet.
        shifted = (np.abs(factors) * np.abs(flows[:, outages]).max(axis=0)[:, None]).max(axis=0)
        at_risk = share_beyond(m, np.abs(flows) + shifted, limit) > BROKEN - margin
        for branch in np.flatnonzero(at_risk.any(axis=0)).tolist():
            after = np.abs(flows[:, [branch]] + flows[:, outages] * factors[:, branch])
            excess = share_beyond(m, after, limit[:, [branch]])
            excess[((factors[:, branch] == 0) & ~unprotected[:, [branch]]) | (outages == branch)] = -np.inf
            _, lost, when = have[(have[:, 0] == branch) & np.isin(have[:, 1], outages)].T
            excess[when, np.searchsorted(outages, lost)] = -np.inf
            first = np.argsort(-excess, axis=1)[:, : np.bincount(when).max(initial=1)]
            periods, ranks = np.nonzero(np.take_along_axis(excess, first, axis=1) > BROKEN - margin)
            found += zip(outages[first[periods, ranks]].tolist(), repeat(branch), periods.tolist())
    return [(listed.names[branch], listed.names[outage], t) for outage, branch, t in sorted(found)]


HANDLERS: Handlers = {(security.__name__, "emergency_rating"): _lazy_outages}
