"""The AC power flow of every period of a case, as a checked Result."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dispatchmodels import progress
from dispatchmodels.case import Case
from dispatchmodels.case.arguments import require_case, require_count, require_positive
from dispatchmodels.case.investment import refuse_investments
from dispatchmodels.case.plugins import devices_in
from dispatchmodels.errors import CaseError, TimeLimitError
from dispatchmodels.grid.flows import branch_flows, branch_tables
from dispatchmodels.grid.power_flow import Flow, PowerFlow
from dispatchmodels.grid.set_points import SetPoints, by_bus, set_points
from dispatchmodels.results import Result
from dispatchmodels.results.check import plugin_injections, priced
from dispatchmodels.studies.scheduled_state import scheduled_state

_PRICES = ("price", "price_q", "price_energy", "price_congestion", "price_loss")
_NO_PRICES = dict.fromkeys([*(f"buses.{name}" for name in _PRICES), "duals"], "a power flow optimises nothing")
_KEPT_FROM_SCHEDULE = ("storage.", "loads.shed", "buses.injected_")
_NEGLIGIBLE = 1e-5  # a slack unit may leave its limits by this much, in per unit, without a note


def power_flow(
    case: Case,
    *,
    schedule: Result | None = None,
    q_limits: bool = False,
    tolerance: float | None = None,
    max_iterations: int = 30,
    time_limit: float | None = None,
) -> Result:
    """Solve the AC power flow of each period by Newton's method.

    Units produce their `p_set` and hold their `v_set`. In each island, the connection to an outside grid or else one of
    the units makes up the difference.

    Parameters
    ----------
    case
        The system, which needs a network.
    schedule
        An earlier Result of this case, whose outputs, voltages, storage, links and shedding replace the set points.
    q_limits
        Whether a bus whose units reach a reactive limit stops holding its voltage, and so changes from PV to PQ.
    tolerance
        The largest mismatch of power, in per unit. The default is 1e-8, or less if every load is below 1 p.u.
    max_iterations
        The greatest number of Newton steps from one starting point.
    time_limit
        The seconds that the study may take. It is tested between periods.

    Returns
    -------
    Result
        The voltages and flows, with the status "heuristic". Its `check` lists the limits that they break.

    Raises
    ------
    CaseError
        If the case has no network, or if an option is not valid.
    InfeasibleError
        If an island has load and no running unit.
    SolverError
        If a period does not converge, or if the time runs out.

    Examples
    --------
    >>> flow = dm.power_flow(dm.example("saadat5"))
    >>> print(flow.losses.round(2).tolist())
    [3.05]
    """
    require_case(case)
    refuse_investments(case)
    require_positive(tolerance=tolerance, time_limit=time_limit)
    require_count(1, max_iterations=max_iterations)
    started, active = time.perf_counter(), case.active
    if not active.names("branches") and len(active.names("buses")) == 1:
        raise CaseError("A power flow needs a network, and this case has one bus and no branches in service.")
    given = set_points(active) if schedule is None else _scheduled(active, schedule)
    controls = scheduled_state(active, schedule)
    network = PowerFlow(
        active, given, state=controls.state, q_limits=q_limits, tolerance=tolerance, max_iterations=max_iterations
    )
    periods, flows = active.periods.index, []
    with progress.task("power flow", len(periods)) as running:
        for t in range(len(periods)):
            if time_limit and time.perf_counter() - started > time_limit:
                raise TimeLimitError(f"The time limit of {time_limit:g} s came before period {periods[t]}.")
            flow = network.solve(t)
            flows.append(flow if schedule is None else _shared_at_slack_bus(network, t, flow))
            running.update(t + 1)

    tables = flow_tables(network, flows)
    for key, values in controls.arrays(active, tables["buses.vm"].to_numpy()).items():
        tables[key] = period_frame(active, key.partition(".")[0], values)
    devices = [device.table for device in devices_in(active)]
    if schedule is None:
        left_out = ["storage", "reserves", *devices]
    else:
        kept = (*_KEPT_FROM_SCHEDULE, *(f"{table}." for table in devices))
        tables |= {key: table for key, table in schedule.tables.items() if key.startswith(kept)}
        left_out = ["reserves", *(table for table in ("inflows", *devices) if table in schedule.waived)]
    left_out = [table for table in left_out if active.names(table)]
    units, solved = _source_names(active), time.perf_counter()
    result = Result(
        case=case,
        status="heuristic",
        network="ac",
        solver="newton",
        costs=pd.Series(dtype=float),
        tables=tables,
        missing=_NO_PRICES | dict.fromkeys(left_out, "a power flow schedules nothing"),
        settings={"q_limits": bool(q_limits), "tolerance": float(network.tolerance), "max_iterations": max_iterations},
        notes=[*_notes(network, flows, schedule, left_out), *controls.notes()],
        waived=[*left_out, *controls.unchecked()],
        extras={
            "iterations": pd.Series([flow.iterations for flow in flows], periods, name="iterations"),
            "slack": list(dict.fromkeys(units[g] for flow in flows for g in flow.slack_units)),
        },
    )
    result = priced(result)
    return replace(result, timings={"solve": solved - started, "check": time.perf_counter() - solved})


def period_frame(case: Case, table: str, values: Any) -> pd.DataFrame:
    """Return an array [period, element] as a DataFrame, labelled by period and by the names in a case's table."""
    return pd.DataFrame(np.asarray(values), case.periods.index, pd.Index(case.names(table), name="name"))


def flow_tables(network: PowerFlow, flows: Sequence[Flow]) -> dict[str, pd.DataFrame | pd.Series]:
    """Return the tables of a Result, from the power flow of each period."""
    case = network.case
    v, output = np.array([flow.v for flow in flows]), np.array([flow.output for flow in flows])
    units, links = len(case.names("generators")), len(case.names("links"))
    of_units, from_ends, to_ends, imports = np.split(output, [units, units + links, units + 2 * links], axis=1)
    arrays = {
        "generators.p": of_units.real,
        "generators.q": of_units.imag,
        "buses.vm": [flow.vm for flow in flows],
        "buses.va": np.degrees([flow.va for flow in flows]),
        **branch_tables(case, *branch_flows(case, v, network.state)),
    }
    if links:  # like a branch's, a link's active powers point into it; its reactive powers are injections
        arrays |= {"links.p_from": -from_ends.real, "links.p_to": -to_ends.real}
        arrays |= {"links.q_from": from_ends.imag, "links.q_to": to_ends.imag}
    if imports.size:
        arrays |= {"connections.p": imports.real, "connections.q": imports.imag}
    if not (on := network.given.on[:, :units]).all() or case.column("generators", "committable").any():
        arrays["generators.on"] = on.astype(float)
    if network.q_limits:
        arrays["buses.at_q_limit"] = [flow.at_q_limit for flow in flows]
    tables = {key: period_frame(case, key.partition(".")[0], values) for key, values in arrays.items()}
    return tables | {"losses": tables["branches.loss"].sum(axis=1).rename("losses")}


def _scheduled(case: Case, schedule: Result) -> SetPoints:
    """Return an earlier result's outputs, shedding, storage and any voltages as the set points of a power flow."""
    if not isinstance(schedule, Result):
        raise CaseError(f"schedule must be a Result, not {type(schedule).__name__}.")
    periods = case.periods.index

    def read(key: str, default: Any = 0.0) -> np.ndarray:
        """Return a table of the schedule as [period, element] in the case's order, or else the default."""
        names = case.names(key.partition(".")[0])
        if key not in schedule.tables:
            return np.broadcast_to(default, (len(periods), len(names)))
        values = schedule.tables[key].reindex(periods, columns=names).to_numpy(float)
        if not np.isfinite(values).all():
            raise CaseError(f"The schedule is not of this case: its {key} lacks some of the periods or names.")
        return values

    given, units = set_points(case), len(case.names("generators"))
    on = read("generators.on", given.on[:, :units]) > 0.5
    given.on[:, :units] = on
    given.regulates[:, :units] &= on
    given.p = np.hstack([read("generators.p"), -read("links.p_from"), -read("links.p_to"), read("connections.p")])
    q = read("generators.q", given.q[:, :units]) * on
    given.q = np.hstack([q, read("links.q_from"), read("links.q_to"), read("connections.q")])
    if "buses.vm" in schedule.tables:
        given.v = read("buses.vm")[:, given.bus]

    p_load, shed = case.array("loads", "p"), read("loads.shed")
    shed = shed + 1j * case.array("loads", "q") * np.divide(shed, p_load, out=np.zeros_like(shed), where=p_load > 0)
    given.demand -= by_bus(case, case.positions("loads"), shed)
    given.demand -= by_bus(case, case.positions("storage"), read("storage.p") + 1j * read("storage.q"))
    given.demand -= read("buses.injected_p") + 1j * read("buses.injected_q")
    of_plugins = plugin_injections(case, replace(schedule, network="ac")) if devices_in(case) else 0.0
    if not np.isfinite(of_plugins).all():
        tables = ", ".join(device.table for device in devices_in(case))
        raise CaseError(f"The schedule does not give all the active and reactive power of the case's {tables}.")
    given.demand -= of_plugins
    return given


def _shared_at_slack_bus(network: PowerFlow, t: int, flow: Flow) -> Flow:
    """Move the power that a slack unit cannot take within its limits to the other running units at its bus."""
    case, given = network.case, network.given
    low, high = _output_limits(case, t)
    output, slack_units = flow.output.copy(), flow.slack_units.tolist()
    p, able = output.real, given.on[t, : len(case.names("generators"))] & np.isnan(case.column("generators", "q_per_p"))
    for slack in flow.slack_units:
        for unit in np.flatnonzero(able & (given.bus[: len(able)] == given.bus[slack])).tolist():
            excess = p[slack] - np.clip(p[slack], low[slack], high[slack])
            taken = np.clip(excess, min(low[unit] - p[unit], 0), max(high[unit] - p[unit], 0))
            if unit != slack and abs(taken) > network.tolerance * case.base_power:
                p[slack], p[unit] = p[slack] - taken, p[unit] + taken
                slack_units.append(unit)
    return replace(flow, output=output, slack_units=np.array(slack_units))


def _source_names(case: Case) -> list[str]:
    """Return the names of the sources in the order of the set points: units, both ends of links, and connections."""
    return [*case.names("generators"), *case.names("links") * 2, *case.names("connections")]


def _output_limits(case: Case, t: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the least and the most active power of each source in period `t`. The ends of links have no limits."""
    links = np.full(2 * len(case.names("links")), np.nan)
    low = np.r_[case.array("generators", "p_min")[t], links, -case.array("connections", "export_max")[t]]
    high = np.r_[case.array("generators", "p_max")[t], links, case.array("connections", "import_max")[t]]
    return np.fmax(low, -np.inf), np.fmin(high, np.inf)


def _overloaded_slack_notes(case: Case, flows: Sequence[Flow]) -> list[str]:
    """Name each slack unit that balances the network only by leaving its limits."""
    worst: dict[int, float] = {}
    for t, flow in enumerate(flows):
        p, (low, high) = flow.output.real, _output_limits(case, t)
        for unit in flow.slack_units.tolist():
            excess = p[unit] - np.clip(p[unit], low[unit], high[unit])
            if abs(excess) > max(abs(worst.get(unit, 0.0)), _NEGLIGIBLE * case.base_power):
                worst[unit] = excess
    notes = []
    for unit, excess in worst.items():
        kind, above, below = "slack unit", "above its p_max", "below its p_min"
        if unit >= len(case.names("generators")):
            kind, above, below = "connection", "above its import_max", "above its export_max"
        notes.append(
            f"the {kind} {_source_names(case)[unit]} balances the network only by running up to "
            f"{abs(excess):.4g} {case.power_unit} {above if excess > 0 else below}"
        )
    return notes


def _notes(network: PowerFlow, flows: Sequence[Flow], schedule: Result | None, left_out: list[str]) -> list[str]:
    """Return the notes of a power flow: what it assumed or left out, and any trouble that it met."""
    case = network.case
    notes = _overloaded_slack_notes(case, flows)
    blank = np.isnan(case.array("generators", "p_set")).any(axis=0)
    blank[flows[0].slack_units[flows[0].slack_units < len(blank)]] = False
    if schedule is None and blank.any():
        notes.append(f"{blank.sum()} unit(s) have no p_set, and share the load in proportion to their ranges")
    if "storage" in left_out:
        notes.append("storage is idle")
    if schedule is None:
        notes += [f"{device.table} are left out: a power flow needs their schedule" for device in devices_in(case)]
    if restarts := sum(flow.restarted for flow in flows):
        notes.append(f"in {restarts} period(s) the first start failed, and a flat start with short steps converged")
    if dead := int(np.any([flow.vm == 0 for flow in flows], axis=0).sum()):
        notes.append(f"{dead} bus(es) have neither supply nor load, and so no voltage")
    return notes
