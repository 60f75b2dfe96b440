"""The result tables of a study with contingencies: the worst outages, those that bind, and the corrective moves."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from pyomo.environ import Constraint

from dispatchmodels.case.periods import counted_hours
from dispatchmodels.model.kit import Model, context, variables
from dispatchmodels.model.kit.descriptions import description
from dispatchmodels.model.tables.flows import dc_flows, share_beyond
from dispatchmodels.model.tables.outage_flows import RAISED, Finding, Screening
from dispatchmodels.model.tables.outage_units import data_at
from dispatchmodels.model.tables.point import Point, Tables

_LEAST_PRICE = 1e-6  # of the typical price: a smaller dual is the solver's rounding
_AT_LIMIT = 1e-5  # of a rating: a flow that is this near to it binds
_WORST = 10  # the number of outages that are listed for each period
Findings = dict[tuple[str, int], Finding]  # by (outage, t)


def security_tables(m: Model, point: Point, tables: Tables) -> None:
    """Add `splitting_outages`, `worst_outages`, `binding_outages` and `outage_actions` to the result."""
    if context(m).contingencies is None:
        return
    secured, findings = variables(m, "outages"), Findings()
    tables.extras["splitting_outages"] = list(secured.splitting)
    if secured.states is not None:
        screening = Screening(m, point)
        findings = {(name, t): found for t in m.T for name, found in screening.findings(t).items()}
        tables.extras["outage_actions"] = _actions(m, findings)
    tables.extras["worst_outages"] = _worst(m, point, findings)
    if point.has_duals:
        tables.extras["binding_outages"] = _binding(m, point, findings)


def state_blocks(m: Model) -> list[tuple[tuple[str, int], Any]]:
    """Return each (outage, t) that has a state in the model, with its block."""
    blocks = m.builtin.component("after_outage")
    return [] if blocks is None else list(blocks._data.items())


def add_outage_prices(m: Model, point: Point, tables: Tables) -> None:
    """Add the duals of each state's balance to the prices, since a load must be served after an outage too."""
    if not point.has_duals or not (states := state_blocks(m)):
        return
    hours = counted_hours(m.case)
    for name, key in (("balance", "buses.price"), ("balance_q", "buses.price_q"))[: 1 + context(m).network.reactive]:
        price = tables.arrays[key] = tables.arrays[key].copy()
        for (_, t), state in states:
            price[t] += point.member_duals(state.builtin.component(name)) / hours[t]
        tables.duals.append((m.builtin.component(name), price * hours[:, None]))


def _actions(m: Model, findings: Findings) -> pd.DataFrame:
    """Return the table of the outputs and voltage set points that change after each outage."""
    labels = m.case.periods.index
    rows = [(name, t, *action) for (name, t), found in findings.items() for action in found.actions]
    frame = pd.DataFrame(rows, columns=["outage", "period", "element", "quantity", "before", "after"])
    return frame.astype({"before": float, "after": float}).assign(period=labels[frame["period"].to_numpy(int)])


def _worst(m: Model, point: Point, findings: Findings) -> pd.DataFrame:
    """Return the table of each period's worst outages, ranked by the highest loading of a branch after them."""
    columns = ["outage", "period", "branch", "loading_before", "loading", "vm_min", "vm_max"]
    rows = [(*key, *found.worst) for key, found in findings.items() if found.worst] + _worst_by_factors(m, point)
    frame = pd.DataFrame(rows, columns=columns).astype(dict.fromkeys(columns[3:], float))
    frame = frame.sort_values("loading", ascending=False, kind="stable").groupby("period").head(_WORST)
    frame = frame.assign(period=m.case.periods.index[frame["period"].to_numpy(int)]).reset_index(drop=True)
    return frame if context(m).network.reactive else frame.drop(columns=["vm_min", "vm_max"])


def _worst_by_factors(m: Model, point: Point) -> list[tuple[Any, ...]]:
    """Return the rows of `_worst` for the outages that distribution factors describe.

    A branch is passed over where an upper bound on its loading shows that it cannot be among the worst.
    """
    if (listed := variables(m, "outages").factors) is None:
        return []
    flows, rows = dc_flows(m, point), list[tuple[Any, ...]]()
    rating = np.maximum(
        np.fmin(data_at(m, point, "branches", "emergency_rating"), np.inf), 1e-6 * context(m).scale.power
    )
    before, to_beat = np.abs(flows) / rating, np.zeros(len(flows))
    for outages, factors in listed.factors.chunks():
        loading, branch = np.zeros((len(flows), len(outages))), np.zeros((len(flows), len(outages)), int)
        rise = (np.abs(factors) * np.abs(flows[:, outages]).max(axis=0)[:, None]).max(axis=0) / rating
        most = np.where(rise >= RAISED, before + rise, 0.0)  # no outage loads a branch more than this
        for k in np.argsort(-most.max(axis=0), kind="stable").tolist():
            periods = np.flatnonzero(most[:, k] > to_beat)
            if not len(periods):
                continue
            after = (
                np.abs(flows[periods, k, None] + flows[periods][:, outages] * factors[:, k]) / rating[periods, k, None]
            )
            is_worse = (after >= before[periods, k, None] + RAISED) & (after > loading[periods])
            loading[periods] = np.where(is_worse, after, loading[periods])
            branch[periods] = np.where(is_worse, k, branch[periods])
            if len(outages) >= _WORST:
                to_beat[periods] = np.maximum(to_beat[periods], np.partition(loading[periods], -_WORST)[:, -_WORST])
        for t, ranked in enumerate(np.argsort(-loading, kind="stable")[:, :_WORST].tolist()):
            rows += [
                (listed.names[outages[n]], t, listed.names[k], before[t, k], loading[t, n], np.nan, np.nan)
                for n, k in zip(ranked, branch[t, ranked].tolist(), strict=True)
                if loading[t, n]
            ]
    return rows


def _binding(m: Model, point: Point, findings: Findings) -> pd.DataFrame:
    """Return the table of the emergency ratings that bind and have a price, the dearest first."""
    pairs, prices = _rating_prices(m, point)
    labels, binding = m.case.periods.index, []
    listed, rating = variables(m, "outages").factors, data_at(m, point, "branches", "emergency_rating")
    flows = None if listed is None else dc_flows(m, point)
    for pair, t in np.argwhere(_LEAST_PRICE * context(m).scale.price < prices.T).tolist():
        branch, lost = pairs[pair]
        if (lost, t) in findings:
            beyond, after = findings[lost, t].loaded.get(branch, (-np.inf, np.nan))
        else:
            assert flows is not None
            after = flows[t, listed.position[branch]] + listed.share(branch, lost) * flows[t, listed.position[lost]]
            beyond = float(share_beyond(m, np.abs(after), rating[t, listed.position[branch]]))
        if beyond > -_AT_LIMIT:
            binding.append((lost, branch, labels[t], after, prices[t, pair]))
    frame = pd.DataFrame(binding, columns=["outage", "branch", "period", "flow", "price"])
    frame = frame.astype({"flow": float, "price": float}).sort_values("price", ascending=False, kind="stable")
    return frame.reset_index(drop=True)


def _rating_prices(m: Model, point: Point) -> tuple[list[Any], np.ndarray]:
    """Return the pairs of a branch and an outage, and the price of each one's emergency rating as [period, pair].

    A rating may be split over several constraints, as a sized one is, and they need not have the same pairs.
    """
    prices: dict[Any, np.ndarray] = {}
    for limit in filter(_is_rating, m.builtin.component_objects(Constraint, descend_into=False)):
        if pairs := point.elements(limit):
            for pair, by_period in zip(pairs, np.abs(point.prices(limit)).T, strict=True):
                prices[pair] = prices.get(pair, 0.0) + by_period
    return list(prices), np.array(list(prices.values())).reshape(len(prices), len(m.T)).T


def _is_rating(constraint: Any) -> bool:
    return description(constraint).name == "emergency_rating"
