"""Check taps, phase shifts, switches and shunts (their ranges, steps and move costs), and limits on apparent power."""

from __future__ import annotations

import numpy as np

from dispatchmodels.case.columns import has_varying_branches
from dispatchmodels.results.check.audit import TOLERANCE, Audit

# For each kind of control: the column of the result's branches, the column of the case's, and the kind of quantity.
_SETTINGS = {
    "tap": ("tap", "tap", "voltage"),
    "shift": ("phase_shift", "phase_shift", "angle"),
    "switch": ("closed", "in_service", "count"),
}


def branch_setting(audit: Audit, kind: str) -> np.ndarray:
    """Return every branch's "tap", "shift" or "switch" (1 is closed), as the result has it or else as the case does."""
    table, column, _ = _SETTINGS[kind]
    is_reported = has_varying_branches(audit.case) and audit.has(f"branches.{table}")
    return audit.table(f"branches.{table}") if is_reported else audit.column("branches", column)


def closed_branches(audit: Audit) -> np.ndarray:
    """Return which branches are closed in each period."""
    return branch_setting(audit, "switch") > 0.5


def check_controls(audit: Audit) -> None:
    """Check that each decided control keeps to its range and steps, and that no other branch's setting has moved."""
    case = audit.case
    if not has_varying_branches(case):
        return
    kinds, branch = case.column("controls", "kind"), case.positions("controls", "branch")
    is_decided = np.isin(kinds, _decided_kinds(audit))
    position = np.zeros((len(audit.periods), len(kinds)))
    for kind, (table, column, quantity) in _SETTINGS.items():
        is_used = is_decided & (kinds == kind)
        if not (is_used.any() or audit.has(f"branches.{table}")):
            continue
        setting, own = audit.table(f"branches.{table}"), audit.column("branches", column)
        position[:, is_used] = setting[:, branch[is_used]]
        may_move = np.isin(np.arange(own.shape[1]), branch[is_used])
        audit.equal(table, "branches", np.where(may_move, own, setting), own, quantity)
        if kind == "switch":
            _check_switches(audit, setting, own, may_move)
        else:
            low, high = (audit.column("controls", side)[:, is_used] for side in ("min", "max"))
            names, step = case.column("controls", "name")[is_used].tolist(), case.column("controls", "step")[is_used]
            _check_range(audit, kind, names, position[:, is_used], low, high, step, quantity)
    if is_decided.any():
        _check_moves(audit, "controls", is_decided, position[:, is_decided], case.column("controls", "step"))
        _agrees(
            audit, "controls.position", case.column("controls", "name")[is_decided].tolist(), position[:, is_decided]
        )


def check_shunts(audit: Audit) -> None:
    """Check each switched shunt's range, steps and moves, and add its reactive power to its bus."""
    names, step = audit.case.names("shunts"), audit.case.column("shunts", "b_step")
    if not names or "shunt" not in audit.network.controls:
        return
    b = audit.table("shunts.b")
    low, high = audit.column("shunts", "b_min"), audit.column("shunts", "b_max")
    _check_range(audit, "b", names, b, low, high, step, "reactive")
    _check_moves(audit, "shunts", np.ones(len(names), bool), b, step)
    if audit.network.bounds_ac:  # in a relaxation, the reactive power does not follow from the voltage
        q = audit.table("shunts.q")
    else:
        q = b * audit.table("buses.vm")[:, audit.case.positions("shunts")] ** 2
        audit.agrees("shunts.q", q, "reactive")
    audit.inject("shunts", 0.0, q)


def check_apparent_limits(audit: Audit) -> None:
    """Check that each listed generator or store keeps its apparent power within `s_max`."""
    case = audit.case
    owners, elements = case.column("apparent_limits", "table"), case.column("apparent_limits", "element")
    if not len(owners):
        return
    apparent = np.zeros((len(audit.periods), len(owners)))
    for table in set(owners.tolist()) - ({"storage"} & set(audit.result.waived)):
        p, q = audit.table(f"{table}.p"), audit.table(f"{table}.q") if audit.reactive else 0.0
        position = {name: k for k, name in enumerate(case.names(table))}
        apparent[:, owners == table] = np.hypot(p, q)[:, [position[name] for name in elements[owners == table]]]
    audit.at_most("s_max", "apparent_limits", apparent, audit.column("apparent_limits", "s_max"), "apparent")


def _decided_kinds(audit: Audit) -> list[str]:
    """Return the kinds of control that the result's network can decide."""
    has_shifts = audit.result.settings.get("susceptance") != "admittance"
    return [kind for kind in audit.network.controls if has_shifts or kind != "shift"]


def _check_switches(audit: Audit, closed: np.ndarray, in_service: np.ndarray, has_switch: np.ndarray) -> None:
    """Check that each switch is open or closed, that none closes a branch that is out, and that few enough are open."""
    audit.equal("closed", "branches", closed, np.where(has_switch, (closed > 0.5) * in_service, closed), "count")
    if (most := audit.result.settings.get("max_open")) is not None:
        opened = (in_service - closed)[:, has_switch].sum(axis=1, keepdims=True)
        audit.at_most("max_open", ["system"], opened, most, "count")


def _check_range(
    audit: Audit, name: str, elements: list[str], position: np.ndarray, low: np.ndarray, high: np.ndarray,
    step: np.ndarray, quantity: str,
) -> None:  # fmt: skip
    audit.at_least(f"{name}_min", elements, position, low, quantity)
    audit.at_most(f"{name}_max", elements, position, high, quantity)
    if not audit.network.bounds_ac:  # a relaxation has no steps
        steps = (position - low) / step
        audit.at_most(f"{name}_step", elements, np.abs(steps - np.round(steps)), 0.0, "count")


def _check_moves(audit: Audit, table: str, rows: np.ndarray, position: np.ndarray, step: np.ndarray) -> None:
    """Recompute how far the controls or shunts in the mask `rows` move between periods, and add the cost of that."""
    moves = np.abs(position - audit.previous(position, position)) / np.nan_to_num(step[rows], nan=1.0)
    if (move_cost := audit.case.column(table, "move_cost")[rows]).any():
        audit.add_cost("moves", amount=moves * move_cost)
    _agrees(audit, f"{table}.moves", audit.case.column(table, "name")[rows].tolist(), moves)


def _agrees(audit: Audit, key: str, names: list[str], recomputed: np.ndarray) -> None:
    """Compare a table of positions or moves, if the result has it, with its recomputed values."""
    if audit.has(key):
        error = np.abs(audit.table(key, names) - recomputed)
        audit.report(key, names, error > TOLERANCE * (1 + np.abs(recomputed)), error, "")
