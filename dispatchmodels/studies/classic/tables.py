"""Make the Result of a classic dispatch, with the power flow of its schedule and the saving."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dispatchmodels import registry
from dispatchmodels.case import Case
from dispatchmodels.case.periods import counted_hours
from dispatchmodels.errors import InfeasibleError, SolverError
from dispatchmodels.grid.kron import SHARED_START
from dispatchmodels.grid.power_flow import Flow, PowerFlow
from dispatchmodels.results import Result
from dispatchmodels.studies.classic.curves import CostCurves
from dispatchmodels.studies.classic.loss_error import far_apart
from dispatchmodels.studies.classic.outer_loop import OuterPass
from dispatchmodels.studies.power_flow import flow_tables, period_frame

Tables = dict[str, pd.DataFrame | pd.Series]  # the tables or the extras of a Result, by key
_FLOW_TABLES = ("generators.p_flow", "generators.q", "buses.vm", "buses.va", "branches")


@dataclass(frozen=True)
class PeriodSolution:
    """The cost curves of one period, and the passes of its outer loop. The last pass is the answer."""

    curves: CostCurves
    passes: list[OuterPass]
    first_flow: Flow | None  # the power flow of the case's own set points, if the passes began with it


def classic_result(
    case: Case, network: str, settings: dict[str, Any], flows: PowerFlow | None, periods: list[PeriodSolution]
) -> Result:
    """Return the Result of a classic dispatch, not yet checked. `flows` is None if the case has no branches."""
    active, method = case.active, settings["method"]
    tables, extras = _dispatch_tables(active, periods), _extras(active, periods)
    missing = {"duals": "the classic methods have one multiplier, system_lambda", "values": "it has no Pyomo model"}
    if method == "lambda":
        prices = np.repeat(extras["system_lambda"].to_numpy()[:, None], len(active.names("buses")), axis=1)
        tables["buses.price"] = period_frame(active, "buses", prices)
    else:
        missing["buses.price"] = "the GA's system_lambda is a code for the outputs, and no price"
    if flows is None:
        missing |= dict.fromkeys((*_FLOW_TABLES[1:], "saving", "power_flow_cost"), "the case has no branches")
    else:
        _add_flow_of_schedule(flows, periods, tables, missing)
        _add_saving(flows, periods, extras, missing)
    if periods[0].passes[0].flow is not None:
        extras |= _coefficients(active, periods)
    else:
        missing |= dict.fromkeys(("B", "B0", "B00"), "no coefficients were derived")
    notes = _notes(active, method, periods)
    if registry.network(network).loss_formula:
        notes += _loss_notes(active, tables)
    return Result(
        case=case,
        status="heuristic",
        network=network,
        solver=method,
        costs=pd.Series({"generation": _total(active, extras["hourly_cost"])}, name="cost"),
        tables=tables,
        missing=missing,
        settings=settings,
        ignored=_ignored(active, network),
        notes=notes,
        extras=extras,
    )


def _total(case: Case, hourly: pd.Series) -> float:
    """Return the sum of an hourly amount over the horizon, counted with the periods' hours and weights."""
    return float((hourly * counted_hours(case)).sum())


def _dispatch_tables(case: Case, periods: list[PeriodSolution]) -> Tables:
    """Return the tables of the final dispatch: outputs, penalty factors, incremental costs and losses."""
    last = [period.passes[-1] for period in periods]
    with np.errstate(divide="ignore"):
        penalty = [1 / each.losses.delivery_factors(each.dispatch.p) for each in last]
    arrays = {
        "p": [each.dispatch.p for each in last],
        "penalty_factor": penalty,
        "incremental_cost": [period.curves.incremental_at(period.passes[-1].dispatch.p) for period in periods],
    }
    if not (on := case.array("generators", "on") != 0).all() or case.column("generators", "committable").any():
        arrays["on"] = list(on.astype(float))
    tables = {f"generators.{name}": period_frame(case, "generators", values) for name, values in arrays.items()}
    return tables | {"losses": pd.Series([each.dispatch.loss for each in last], case.periods.index, name="losses")}


def _extras(case: Case, periods: list[PeriodSolution]) -> Tables:
    """Return each period's lambda, cost and imbalance, and the history of its passes and steps."""
    labels, last = case.periods.index, [period.passes[-1].dispatch for period in periods]
    by_period = {
        "system_lambda": [dispatch.lam for dispatch in last],
        "hourly_cost": [dispatch.cost for dispatch in last],
        "imbalance": [dispatch.imbalance for dispatch in last],
        "passes": [len(period.passes) for period in periods],
    }
    every = [
        (label, number, each)
        for label, period in zip(labels, periods, strict=True)
        for number, each in enumerate(period.passes, 1)
    ]
    history = pd.DataFrame(
        [
            (label, n, each.dispatch.lam, each.dispatch.cost, each.dispatch.loss, each.flow_loss, each.slack_mismatch)
            for label, n, each in every
        ],
        columns=["period", "pass", "lambda", "cost", "loss", "flow_loss", "slack_mismatch"],
    )
    outputs = pd.DataFrame(
        np.array([each.dispatch.p for _, _, each in every]),
        pd.MultiIndex.from_frame(history[["period", "pass"]]),
        pd.Index(case.names("generators"), name="name"),
    )
    steps = [{"period": label, **row} for label, each in zip(labels, last, strict=True) for row in each.history]
    series = {name: pd.Series(values, labels, name=name) for name, values in by_period.items()}
    return series | {"history": history, "pass_outputs": outputs, "steps": pd.DataFrame(steps)}


def _coefficients(case: Case, periods: list[PeriodSolution]) -> Tables:
    """Return the loss coefficients B, B0 and B00 of each period's last pass."""
    labels, units = case.periods.index, pd.Index(case.names("generators"), name="name")
    b, b0, b00 = zip(*(period.passes[-1].losses for period in periods), strict=True)
    return {
        "B": pd.DataFrame(np.vstack(b), pd.MultiIndex.from_product([labels, units]), units),
        "B0": period_frame(case, "generators", np.array(b0)),
        "B00": pd.Series(b00, labels, name="B00"),
    }


def _add_flow_of_schedule(
    flows: PowerFlow, periods: list[PeriodSolution], tables: Tables, missing: dict[str, str]
) -> None:
    """Add the power flow of the final dispatch to `tables`, or the reason why there is none to `missing`."""
    last = [period.passes[-1] for period in periods]
    try:
        found = flow_tables(flows, [flows.solve(t, each.dispatch.p, each.flow) for t, each in enumerate(last)])
    except (SolverError, InfeasibleError) as error:
        missing |= dict.fromkeys(_FLOW_TABLES, f"the schedule has no power flow. {error}".rstrip("."))
        return
    tables["generators.p_flow"] = found["generators.p"]
    tables |= {key: table for key, table in found.items() if key not in tables}


def _add_saving(flows: PowerFlow, periods: list[PeriodSolution], extras: Tables, missing: dict[str, str]) -> None:
    """Add the cost of the case's own set points and the saving on it to `extras`, or else a reason to `missing`."""
    try:
        first = [period.first_flow or flows.solve(t) for t, period in enumerate(periods)]
    except (SolverError, InfeasibleError):
        missing |= dict.fromkeys(("saving", "power_flow_cost"), "the case's own set points have no power flow")
        return
    costs = [period.curves.cost_at(flow.output.real) for period, flow in zip(periods, first, strict=True)]
    extras["power_flow_cost"] = pd.Series(costs, flows.case.periods.index, name="power_flow_cost")
    extras["saving"] = _total(flows.case, extras["power_flow_cost"] - extras["hourly_cost"])


def _ignored(case: Case, network: str) -> list[str]:
    """Return the features of the case that the classic dispatch took no account of."""
    ramps = np.isfinite([case.array("generators", "ramp_up"), case.array("generators", "ramp_down")]).any()
    prices_q = len(case.q_cost_points) or any(case.column("generators", f"q_c{k}").any() for k in range(3))
    has_losses = len(case.loss_coefficients) or case.column("branches", "r").any()
    present = {
        "ramps": ramps,
        "line, voltage and reactive limits": case.names("branches"),
        "reactive costs": prices_q,
        "losses": registry.network(network).lossless and has_losses,
    }
    return [what for what, is_present in present.items() if is_present]


def _notes(case: Case, method: str, periods: list[PeriodSolution]) -> list[str]:
    """Return notes on where the method departed from the textbook, and on the imbalance that the GA leaves."""
    notes = []
    if any(period.first_flow is None and period.passes[0].flow is not None for period in periods):
        notes.append(SHARED_START)
    if shortened := sum(period.passes[-1].step < 1 for period in periods):
        notes.append(f"in {shortened} period(s) the outer loop needed shorter steps than the textbook's")
    if corrected_count := sum(period.passes[-1].corrected for period in periods):
        notes.append(
            f"in {corrected_count} period(s) the outer loop settled only with penalty factors from the Jacobian"
        )
    if method == "ga" and (repeated := sum(len(period.passes) > 1 for period in periods)):
        notes.append(f"in {repeated} period(s) the first loss formula was far off, so the GA ran again with a new one")
    if method == "ga":
        worst = max((period.passes[-1].dispatch.imbalance for period in periods), key=abs)
        notes.append(f"the GA balances only as well as its bits allow: off by up to {worst:+.4g} {case.power_unit}")
    return notes


def _loss_notes(case: Case, tables: Tables) -> list[str]:
    """Return a note if the formula's losses are far from those of the schedule's power flow, or if that has failed."""
    if not case.names("branches"):
        return []
    if "generators.p_flow" not in tables:
        return ["the schedule has no power flow, so nothing confirms the loss formula"]
    load, by_formula = case.array("loads", "p").sum(axis=1), tables["losses"].to_numpy()
    by_flow = tables["generators.p_flow"].to_numpy().sum(axis=1) - load
    far = [t for t in range(len(load)) if far_apart(by_formula[t], by_flow[t], load[t])]
    if not far:
        return []
    worst, unit = max(far, key=lambda t: abs(by_formula[t] - by_flow[t])), case.power_unit
    when = f" in {len(far)} period(s), most in {case.periods.index[worst]}" if len(load) > 1 else ""
    return [
        f"the loss formula is far from the power flow of this schedule{when}: {by_formula[worst]:.4g} {unit} of "
        f"losses against {by_flow[worst]:.4g} {unit}, so the outputs and the cost are off too"
    ]
