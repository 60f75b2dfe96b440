"""N-1 security on DC: flows stay within emergency ratings after any listed outage, and reserve covers a lost unit."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import repeat
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.core.expr.relational_expr import RangedExpression

from dispatchmodels.case import Case
from dispatchmodels.errors import CaseError
from dispatchmodels.grid.outages import OutageFactors, bridges
from dispatchmodels.model.components import constraint, members, total
from dispatchmodels.model.lazy import BROKEN, Lazy, declare, share_beyond
from dispatchmodels.model.model import Model
from dispatchmodels.model.parts.holdings import held
from dispatchmodels.model.parts.part import Part
from dispatchmodels.model.parts.status import status_of
from dispatchmodels.model.point import Point
from dispatchmodels.words import suggestion

_MARGIN = 0.02
_NOISE, _AT_LIMIT = 1e-6, 1e-5  # of the typical price, and of a rating
_NAMES_SHOWN = 10
Key = tuple[str, str, int]  # the branch that is watched, the one that is out, and the period


def security(m: Model, case: Case) -> None:
    state = m.builtin.state
    if state.network.name != "dc":
        raise CaseError(f'Contingencies need the dc network, not {state.network.name}. Pass network="dc".')
    given = state.settings["contingencies"]
    if not (isinstance(given, str) and given == "all"):
        several = isinstance(given, Iterable) and not isinstance(given, str)
        given = state.settings["contingencies"] = list(dict.fromkeys(map(str, given if several else [given])))
        _refuse_unknown(state.case, given)
    branches, units = (
        np.full(len(case.names(table)), table == "branches") if given == "all" else np.isin(case.names(table), given)
        for table in ("branches", "generators")
    )
    if not m.builtin.grid.is_regular:
        raise CaseError("Contingencies need a network whose injections decide its flows, but some reactances cancel.")
    splits = branches & bridges(m.builtin.grid)
    m.builtin.outages = _Outages(
        m, np.flatnonzero(branches & ~splits), case.column("branches", "name")[splits].tolist()
    )
    if names := m.builtin.outages.splitting:
        listed = ", ".join(names[:_NAMES_SHOWN]) + ", ..." * (len(names) > _NAMES_SHOWN)
        state.notes.append(
            f"The schedule is not secure against outages that split the network ({len(names)}): {listed}."
        )
    if given != "all" and (idle := sorted(set(given) - {*m.BRANCHES, *m.GENERATORS})):
        state.notes.append(f"These contingencies are out of service already: {', '.join(idle)}.")
    if units.any():
        _cover_units(m, case, units)


def _refuse_unknown(case: Case, given: list[str]) -> None:
    known = dict.fromkeys([*case.names("branches"), *case.names("generators")])
    if unknown := [name for name in given if name not in known]:
        raise CaseError(
            f"The contingency {name!r} is no branch and no generator{suggestion(name, known)}" for name in unknown
        )


def _cover_units(m: Model, case: Case, units: np.ndarray) -> None:
    if not held(m, "running", direction="up").holdings:
        raise CaseError("A unit's outage is covered by reserve. Add a product with direction up to the reserves table.")
    island: dict[tuple[str, str], int] = {}
    offers: dict[tuple[int, int], list[Any]] = {}
    on_units = held(m, "running", "stopped", direction="up")
    for table, reserve in (("generators", on_units), ("storage", held(m, "storage", direction="up"))):
        for name, own in zip(case.names(table), m.builtin.grid.island[case.positions(table)].tolist(), strict=True):
            island[table, name] = own
            for t in m.T:
                offers.setdefault((own, t), []).extend(reserve.of(name, t))

    @constraint(m, "generators", units & status_of(m).upper, unit="power", relaxable=True)
    def unit_outage(m, g, t):
        """Upward reserve elsewhere in the island covers the loss of this unit."""
        return total(offers[island["generators", g], t]) - total(on_units.of(g, t)) >= m.pg[g, t]


class _Outages:
    """The lazy family of limits on flows after an outage."""

    def __init__(self, m: Model, outages: np.ndarray, splitting: list[str]) -> None:
        self.names, self.splitting = m.case.names("branches"), splitting
        self.position = {name: branch for branch, name in enumerate(self.names)}
        self.factors, self.limit = OutageFactors(m.builtin.grid, outages), m.case.array("branches", "emergency_rating")
        # A branch that an outage leaves alone needs a row only where its ordinary rating does not protect it.
        self.tighter = ~(m.case.array("branches", "rating") <= self.limit)
        for some, factors in self.factors.chunks():
            if (undetermined := some[np.isnan(factors).any(axis=1)]).size:
                raise CaseError(
                    f"Without branch {self.names[undetermined[0]]!r} the reactances cancel, so it has no DC flows."
                )

    def rule(self, m: Model, branch: str, outage: str, t: int) -> Any:
        watched = self.position[branch]
        share, limit = self.factors.of(self.position[outage]).item(watched), self.limit.item(t, watched)
        after = m.builtin.form.flow(m, branch, t) + (share * m.builtin.form.flow(m, outage, t) if share else 0)
        return RangedExpression((-limit, after, limit), (False, False))

    def every(self) -> Iterator[Key]:
        for outages, factors in self.factors.chunks():
            for outage, shares in zip(outages.tolist(), factors, strict=True):
                needed = np.isfinite(self.limit) & ((shares != 0) | self.tighter)
                needed[:, outage] = False
                yield from ((branch, self.names[outage], t) for branch, t in members(self.names, needed))

    def worst(self, m: Model, point: Point, margin: float) -> list[Key]:
        """For each branch and period, the outage that loads it most; or as many more as it has rows already."""
        flows = m.builtin.grid.flows(m.builtin.form.angles(m, point))
        rows = [(self.position[branch], self.position[out], t) for branch, out, t in m.builtin.emergency_rating]
        have, found = np.array(rows, int).reshape(-1, 3), list[tuple[int, int, int]]()
        for outages, factors in self.factors.chunks():
            # Most branches are safe even if the largest flows and factors meet.
            shifted = (np.abs(factors) * np.abs(flows[:, outages]).max(axis=0)[:, None]).max(axis=0)
            at_risk = share_beyond(m, np.abs(flows) + shifted, self.limit) > BROKEN - margin
            for branch in np.flatnonzero(at_risk.any(axis=0)).tolist():
                after = np.abs(flows[:, [branch]] + flows[:, outages] * factors[:, branch])
                excess = share_beyond(m, after, self.limit[:, [branch]])
                excess[((factors[:, branch] == 0) & ~self.tighter[:, [branch]]) | (outages == branch)] = -np.inf
                _, out, when = have[(have[:, 0] == branch) & np.isin(have[:, 1], outages)].T
                excess[when, np.searchsorted(outages, out)] = -np.inf
                first = np.argsort(-excess, axis=1)[:, : np.bincount(when).max(initial=1)]
                periods, ranks = np.nonzero(np.take_along_axis(excess, first, axis=1) > BROKEN - margin)
                found += zip(outages[first[periods, ranks]].tolist(), repeat(branch), periods.tolist())
        return [(self.names[branch], self.names[outage], t) for outage, branch, t in sorted(found)]


def _limit_flows(m: Model, case: Case) -> None:
    outages = m.builtin.outages
    m.builtin.emergency_rating = rows = pyo.Constraint(m.BRANCHES, m.BRANCHES, m.T)
    meaning = "Flow on the first branch after the outage of the second"
    m.describe(rows, unit="power", meaning=meaning, relaxable=True, symmetric=True)
    declare(m, Lazy(rows, outages.rule, outages.every, partial(outages.worst, m), _MARGIN))


def _tables(m: Model, point: Point) -> dict[str, Any]:
    outages, rows = m.builtin.outages, m.builtin.emergency_rating
    extras = {"splitting_outages": list(outages.splitting)}
    if not point.has_duals:
        return extras
    flows, labels, binding = m.builtin.grid.flows(m.builtin.form.angles(m, point)), m.case.periods.index, []
    pairs = point.elements(rows)
    prices = np.abs(point.prices(rows)) if pairs else np.zeros((0, 0))
    for pair, t in np.argwhere(_NOISE * m.builtin.state.sizes.price < prices.T).tolist():
        branch, outage = (outages.position[name] for name in pairs[pair])
        after = flows[t, branch] + outages.factors.of(outage)[branch] * flows[t, outage]
        if share_beyond(m, np.abs(after), outages.limit[t, branch]) > -_AT_LIMIT:
            binding.append((*pairs[pair][::-1], labels[t], after, prices[t, pair]))
    frame = pd.DataFrame(binding, columns=["outage", "branch", "period", "flow", "price"])
    frame = frame.astype({"flow": float, "price": float}).sort_values("price", ascending=False, kind="stable")
    return extras | {"binding_outages": frame.reset_index(drop=True)}


def _applies(m: Model) -> bool:
    return m.builtin.state.settings.get("contingencies") is not None


PART = Part(security, _applies, finish=_limit_flows, tables=_tables)
