"""Find shortages and surpluses without a solver, by comparing capacity with load, and ramps with the load's slope."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

import numpy as np
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

from dispatchmodels.case import Case
from dispatchmodels.engine.constraint_generation import ConstraintGeneration
from dispatchmodels.engine.diagnosis.changes import Change
from dispatchmodels.engine.diagnosis.wording import first_few, period_ranges, quantity
from dispatchmodels.grid.state import Snapshot, topologies
from dispatchmodels.grid.topology import islands, reference_buses
from dispatchmodels.model.kit import Model, context, variables

_MARGIN = 1e-5  # of the typical power: anything closer is for a solver to decide
_MAX_NAMED = 3


@dataclass(frozen=True)
class Finding:
    """A sentence on a cause of infeasibility. If it has `changes`, the least imbalances, it proves infeasibility."""

    text: str
    changes: list[Change] = field(default_factory=list)


def lacks_capacity(m: Model) -> bool:
    """Return whether an island's load ever exceeds its units' capacity. This is quick enough to run before a solve."""
    island, case = _islands(m, m.case), m.case
    spare = np.zeros((island.max() + 1, len(m.T)))
    np.add.at(spare, island[case.positions("generators")], case.array("generators", "p_max").T)
    np.subtract.at(spare, island[case.positions("loads")], case.array("loads", "p").T)
    return bool((spare < 0).any())


def findings(m: Model, soft: Collection[str]) -> list[Finding]:
    """Return the shortages, surpluses and unsupplied islands that sums of the model's bounds reveal.

    The bounds are the model's and not the case's, so every device counts, including a user's.
    """
    network, case = context(m).network.record, m.case
    if m.builtin.component("balance") is None:  # a user's network may have a balance that these sums do not describe
        return []
    lossless = network.lossless
    lossy = np.r_[case.column("branches", "r"), case.column("branches", "g"), case.column("buses", "g_shunt")]
    passive = network.reactive and not (lossy < 0).any()
    if not (lossless or passive) or set(soft) - {"rating", "angle", "v_min", "v_max", "ramp_up", "ramp_down"}:
        return []
    if not all(row.active for row in m.builtin.balance.values()):
        return []
    shortages, surpluses, dead_islands = list[Finding](), list[Finding](), list[Finding]()
    for topology in _topologies(m):
        island = _islands(m, topology.case)
        load, least, most = _load_and_supply(m, island)
        shortages += _imbalances(m, topology, island, load, most, short=True)
        if lossless:  # elsewhere losses may take up a surplus
            surpluses += _imbalances(m, topology, island, load, least, short=False)
        dead_islands += _unsupplied_islands(m, topology, island)
    found = [*shortages[:_MAX_NAMED], *surpluses[:_MAX_NAMED], *dead_islands[:_MAX_NAMED]]
    return found or ([] if soft else list(_ramp_shortfalls(m, load.sum(axis=1))))


def fixed_outside_bounds(master: ConstraintGeneration) -> list[str]:
    """Return a sentence for each of the first few variables that are fixed at a value that their bounds forbid."""
    sentences = []
    for variable in master.compiled.walker.variables:
        if not variable.fixed:
            continue
        fixed = f"`{variable.name}` is fixed at {variable.value:g}"
        if variable.lb is not None and variable.value < variable.lb:
            sentences.append(f"{fixed}, below its lower bound of {variable.lb:g}.")
        elif variable.ub is not None and variable.value > variable.ub:
            sentences.append(f"{fixed}, above its upper bound of {variable.ub:g}.")
    return sentences[:_MAX_NAMED]


def _topologies(m: Model) -> list[Snapshot]:
    return [Snapshot(np.arange(len(m.T)), m.case)] if _is_copperplate(m) else topologies(m.case)


def _islands(m: Model, case: Case) -> np.ndarray:
    return np.zeros(len(m.BUSES), int) if _is_copperplate(m) else islands(case)


def _is_copperplate(m: Model) -> bool:
    network = context(m).network.record
    return network.one_node and network.lossless


def _load_and_supply(m: Model, island: np.ndarray) -> np.ndarray:
    """Return the load, and the least and the most that all devices can supply together, each as [period, island]."""
    injections, totals = context(m).p, np.zeros((3, len(m.T), island.max() + 1))
    has_shunts = context(m).network.record.lossless and not _is_copperplate(m)
    np.subtract.at(totals[0].T, island, (injections.fixed - m.case.column("buses", "g_shunt") * has_shunts).T)
    for (bus, t), terms in injections.terms.items():
        for term in terms:
            plain = term.is_variable_type() and not term.fixed
            low, high = term.bounds if plain else compute_bounds_on_expr(term)
            totals[1:, t, island[injections.position[bus]]] += (
                -np.inf if low is None else low,
                np.inf if high is None else high,
            )
    return totals


def _imbalances(
    m: Model, topology: Snapshot, island: np.ndarray, load: np.ndarray, supply: np.ndarray, short: bool
) -> Iterator[Finding]:
    """Yield a finding for each island whose load is above the greatest `supply` if `short`, or else below the least."""
    case, unit = topology.case, m.case.power_unit
    missed, names = np.zeros(load.shape), np.array(case.names("buses"))
    missed[topology.periods] = (load - supply if short else supply - load)[topology.periods]
    beyond = missed > _MARGIN * context(m).scale.power
    for k in np.flatnonzero(beyond.any(axis=0)):
        periods, t, buses = np.flatnonzero(beyond[:, k]), int(missed[:, k].argmax()), names[island == k].tolist()
        place = f" in the island of bus{'es' * (len(buses) > 1)} {first_few(buses)}" if island.any() else ""
        can = f"at most {quantity(supply[t, k], unit)} can be supplied" if supply[t, k] else "nothing can supply it"
        can = can if short else f"at least {quantity(supply[t, k], unit)} must be produced"
        also = f" This happens in {period_ranges(case, periods)}." * (len(periods) > 1)
        text = f"In {period_ranges(case, [t])} the load{place} is {quantity(load[t, k], unit)}, and {can}.{also}"
        element = str(names[reference_buses(case)[k]]) if island.any() else "system"
        name = "balance" if short else "surplus"
        yield Finding(text, [Change(name, element, s, missed[s, k], unit, "imbalance") for s in periods.tolist()])


def _unsupplied_islands(m: Model, topology: Snapshot, island: np.ndarray) -> Iterator[Finding]:
    """Yield the islands that have shunts or line charging, which always draw power, but no device to supply it."""
    case, injections = topology.case, context(m).p
    when = f" in {period_ranges(case, topology.periods)}" if len(topology.periods) < len(m.T) else ""
    shunted = case.column("buses", "g_shunt") != 0
    if context(m).network.reactive:
        shunted |= case.column("buses", "b_shunt") != 0
        charged = (case.column("branches", "b") != 0) | (case.column("branches", "g") != 0)
        shunted[case.positions("branches", "from_bus")[charged]] = True
    shed = {id(item) for item in m.shed.values()}
    fed = {bus for (bus, _), terms in injections.terms.items() if any(id(term) not in shed for term in terms)}
    live = np.isin(case.names("buses"), list(fed)) | (injections.fixed > 0).any(axis=0)
    for k in np.setdiff1d(island[shunted], island[live]) if live.any() else ():
        buses = np.array(case.names("buses"))[island == k].tolist()
        yield Finding(
            f"Nothing supplies the shunts or line charging in the island of bus{'es' * (len(buses) > 1)} "
            f'{first_few(buses)}{when}. To study the rest without it and its loads, give its buses the kind "isolated".'
        )


def _ramp_shortfalls(m: Model, load: np.ndarray) -> Iterator[Finding]:
    """Yield a hint if the load changes faster than the units can ramp.

    It is no proof, because it reads the case's ramp limits, and the model's may have been changed since.
    """
    case, unit = m.case, m.case.power_unit
    only_units = sum(map(len, context(m).p.terms.values())) == len(m.pg)
    if not only_units or "ramps" not in context(m).parts or variables(m, "generators").status.switched:
        return
    steps, hours = np.array(list(m.STEPS), int), case.column("periods", "hours")[:, None]
    low, high = case.array("generators", "p_min"), case.array("generators", "p_max")
    ways = (
        ("rises", "ramp_up", 1, high[steps] - low[steps - 1]),
        ("falls", "ramp_down", -1, high[steps - 1] - low[steps]),
    )
    for word, column, sign, room in ways:
        ramp_capability = np.fmin((case.array("generators", column) * hours)[steps], room).sum(axis=1)
        change = sign * (load[steps] - load[steps - 1])
        if column not in context(m).without and (change - ramp_capability > _MARGIN * context(m).scale.power).any():
            k = int(np.nanargmax(change - ramp_capability))
            yield Finding(
                f"Into {period_ranges(case, [steps[k]])} the load {word} by {quantity(change[k], unit)}, "
                f"and all units together can follow by {quantity(ramp_capability[k], unit)}."
            )
