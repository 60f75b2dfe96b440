"""Converting pandapower's generators, loads, storage and DC lines.

An element that is not `controllable` is held at its set point.
"""

from __future__ import annotations

import numpy as np

from dispatchmodels.formats.converters import RowBlock
from dispatchmodels.formats.pandapower.costs import Costs
from dispatchmodels.formats.pandapower.grid import Grid
from dispatchmodels.formats.pandapower.net import Net


def convert(net: Net, grid: Grid, costs: Costs) -> dict[str, list[RowBlock]]:
    """Return the rows of the tables `generators`, `loads`, `storage` and `links`."""
    regulating = [_external_grids(net, grid, costs), _gens(net, grid, costs), _xwards(net, grid)]
    flexible = {kind: net.flag(kind, "controllable", False) for kind in ("sgen", "load", "storage")}
    battery, is_battery = _batteries(net, grid, costs, flexible["storage"])
    flexible["storage"] &= ~is_battery
    others = [_injections(net, grid, costs, "sgen", flexible["sgen"], 1.0)]
    others += [
        _rows(_injections(net, grid, costs, kind, flexible[kind], -1.0), flexible[kind]) for kind in ("load", "storage")
    ]
    _share_voltage(net, regulating, others)
    loads = [_rows(_loads(net, grid, "load"), ~flexible["load"]), grid.other_loads]
    loads.append(_rows(_loads(net, grid, "storage"), ~flexible["storage"] & ~is_battery))
    return {
        "generators": regulating + others,
        "loads": loads,
        "storage": [battery],
        "links": [_dc_lines(net, grid, costs)],
    }


def _rows(block: RowBlock, chosen: np.ndarray) -> RowBlock:
    """Return the chosen rows of a block."""
    return {column: values[..., chosen] for column, values in block.items()}


def _common_columns(net: Net, grid: Grid, kind: str) -> RowBlock:
    on = net.flag(kind, "in_service", True)
    return {"name": net.names(kind), "bus": grid.bus_names(kind), "in_service": on, "label": net.labels(kind)}


def _set_point(net: Net, kind: str, column: str) -> np.ndarray:
    """Return a set point times its `scaling`, as [period, element]."""
    return net.over_time(kind, column) * net.over_time(kind, "scaling", 1.0)


def _clipped(net: Net, column: str) -> np.ndarray:
    """Return the output of fixed sgens in runopp, which clips the set point to its limits and then scales it."""
    low, high = net.over_time("sgen", f"min_{column}", -np.inf), net.over_time("sgen", f"max_{column}", np.inf)
    return np.clip(net.over_time("sgen", column), low, high) * net.over_time("sgen", "scaling", 1.0)


def _limits(net: Net, kind: str, sign: float = 1.0) -> RowBlock:
    """Return the limits on P and Q. A sign of -1 turns limits on consumption into limits on output."""
    block = {}
    for ours, theirs in (("p", "p_mw"), ("q", "q_mvar")):
        ends = sign * net.over_time(kind, f"min_{theirs}", -np.inf), sign * net.over_time(kind, f"max_{theirs}", np.inf)
        block[f"{ours}_min"], block[f"{ours}_max"] = ends if sign > 0 else ends[::-1]
    return block


def _external_grids(net: Net, grid: Grid, costs: Costs) -> RowBlock:
    block = (
        _common_columns(net, grid, "ext_grid")
        | _limits(net, "ext_grid")
        | {"v_set": net.over_time("ext_grid", "vm_pu")}
    )
    held = block["in_service"] & ~net.flag("ext_grid", "controllable", False)
    grid.hold_voltage(grid.positions("ext_grid")[held], block["v_set"][:, held])
    return block | costs.of("ext_grid", np.ones(len(held), dtype=bool))


def _gens(net: Net, grid: Grid, costs: Costs) -> RowBlock:
    block = _common_columns(net, grid, "gen") | _limits(net, "gen")
    block |= {"p_set": _set_point(net, "gen", "p_mw"), "v_set": net.over_time("gen", "vm_pu")}
    on, fixed, at = block["in_service"], ~net.flag("gen", "controllable", True), grid.positions("gen")
    unscaled = net.over_time("gen", "p_mw")
    block |= {limit: np.where(fixed, unscaled, block[limit]) for limit in ("p_min", "p_max")}
    cause = "a dispatch holds it at p_mw without its scaling, as runopp does; power flow applies the scaling"
    net.warn("gen", fixed & (unscaled != block["p_set"]).any(axis=0), cause)
    grid.limit_voltage(at[on], net.column("gen", "min_vm_pu")[on], net.column("gen", "max_vm_pu")[on])
    grid.hold_voltage(at[on & fixed], block["v_set"][:, on & fixed])
    return block | costs.of("gen", np.ones(len(on), dtype=bool))


def _xwards(net: Net, grid: Grid) -> RowBlock:
    """Convert the voltage source of each extended ward to a generator that has no active power."""
    idle = dict.fromkeys(("p_min", "p_max", "p_set"), np.zeros(len(net.names("xward"))))
    return _common_columns(net, grid, "xward") | idle | {"v_set": net.over_time("xward", "vm_pu")}


def _injections(net: Net, grid: Grid, costs: Costs, kind: str, flexible: np.ndarray, sign: float) -> RowBlock:
    """Convert sgens, loads or storage to generators. Those that are not `flexible` are fixed at their set points."""
    points = {"p": sign * _set_point(net, kind, "p_mw"), "q": sign * _set_point(net, kind, "q_mvar")}
    fixed = {"p": _clipped(net, "p_mw"), "q": _clipped(net, "q_mvar")} if kind == "sgen" else points
    limits = {column: np.where(flexible, ends, fixed[column[0]]) for column, ends in _limits(net, kind, sign).items()}
    block = _common_columns(net, grid, kind) | limits | {"p_set": points["p"], "q_set": points["q"]}
    return block | costs.of(kind, flexible, sign)


def _share_voltage(net: Net, regulating: list[RowBlock], others: list[RowBlock]) -> None:
    """Give other units at a regulated bus its voltage set point, since a power flow needs one set point per bus."""
    held: dict[str, np.ndarray] = {}
    for block in reversed(regulating):
        held |= {block["bus"][unit]: block["v_set"][:, unit] for unit in np.flatnonzero(block["in_service"])}
    unheld = np.full(len(net.periods), np.nan)
    for block in others:
        block["v_set"] = np.reshape([held.get(bus, unheld) for bus in block["bus"]], (-1, len(unheld))).T


def _loads(net: Net, grid: Grid, kind: str) -> RowBlock:
    return _common_columns(net, grid, kind) | {"p": _set_point(net, kind, "p_mw"), "q": _set_point(net, kind, "q_mvar")}


def _batteries(net: Net, grid: Grid, costs: Costs, flexible: np.ndarray) -> tuple[RowBlock, np.ndarray]:
    """Convert the controllable storage that fits the table `storage`. Return its rows, and a mask of those elements."""
    limits, size = _limits(net, "storage", -1.0), net.column("storage", "max_e_mwh")
    can_idle = ((limits["p_min"] <= 0) & (limits["p_max"] >= 0)).all(axis=0)
    chosen = flexible & can_idle & ~costs.given("storage") & np.isfinite(size) & (size > 0)
    net.warn(
        "storage",
        flexible & ~chosen,
        "with a cost, no max_e_mwh or no way to idle, it has no energy limit, as in runopp",
    )
    least, start = net.column("storage", "min_e_mwh", 0.0) / size, net.column("storage", "soc_percent", 50.0) / 100
    binds = (limits["p_max"].max(axis=0) > (start - least) * size) | (-limits["p_min"].min(axis=0) > (1 - start) * size)
    net.warn("storage", chosen & binds, "its stored energy limits it here, which runopp leaves out")
    block = _common_columns(net, grid, "storage") | {
        "energy_max": size,
        "soc_min": least,
        "soc_initial": start,
        "terminal": np.full(len(size), "free", dtype=object),
        "p_charge_max": -limits["p_min"],
        "p_discharge_max": limits["p_max"],
        "q_min": limits["q_min"],
        "q_max": limits["q_max"],
    }
    return _rows(block, chosen), chosen


def _dc_lines(net: Net, grid: Grid, costs: Costs) -> RowBlock:
    """Convert each dcline to a one-way link: forward if its `p_mw` is above 0, else backward."""
    forward = net.column("dcline", "p_mw") > 0
    net.refuse("dcline", ~forward & costs.given("dcline"), "a cost needs a p_mw above 0")
    terms = costs.of("dcline", forward)
    net.refuse(
        "dcline", np.any([terms.pop(f"q_c{power}") != 0 for power in range(3)], axis=0), "a cost on Q is not modelled"
    )
    loss0, loss1 = net.column("dcline", "loss_mw"), net.column("dcline", "loss_percent") / 100
    block = terms | {
        "name": net.names("dcline"),
        "p_min": loss0 / (1 - loss1),  # so that the power received is never negative
        "p_max": net.column("dcline", "max_p_mw"),
        "p_set": np.abs(net.column("dcline", "p_mw")),
        "loss0": loss0,
        "loss1": loss1,
        "in_service": net.flag("dcline", "in_service", True),
        "label": net.labels("dcline"),
    }
    ends = {
        end: {
            "{}_bus": grid.bus_names("dcline", f"{end}_bus"),
            "v_{}_set": net.column("dcline", f"vm_{end}_pu"),
            "q_{}_min": net.column("dcline", f"min_q_{end}_mvar", -np.inf),
            "q_{}_max": net.column("dcline", f"max_q_{end}_mvar", np.inf),
        }
        for end in ("from", "to")
    }
    for end, other in (("from", "to"), ("to", "from")):
        block |= {
            column.format(end): np.where(forward, values, ends[other][column]) for column, values in ends[end].items()
        }
    return block
