"""Whether each unit is on, starts or stops: a number where the case decides it, and a binary where the study does."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyomo.environ as pyo

from dispatchmodels.case import Case
from dispatchmodels.case.periods import starts_block
from dispatchmodels.errors import CaseError
from dispatchmodels.model.components import OnDemandVar, variable
from dispatchmodels.model.model import Model
from dispatchmodels.model.point import Point

INSTANT = 1e-6  # hours: times that differ by less are the same


class Status:
    """Masks are [period, unit]. A unit must be on where `lower` is true, and may be on where `upper` is."""

    def __init__(self, m: Model, case: Case) -> None:
        left_out, self.names = m.builtin.state.left_out, case.names("generators")
        self.position = {name: unit for unit, name in enumerate(self.names)}
        self.lower, self.upper = _range(case, decides="commitment" not in left_out)
        self.free = self.upper & ~self.lower
        self.switched = switched_units(case)
        self.was_on, self.hours_before = initial_state(case, self.switched)

        def rule(column: str, none: float) -> np.ndarray:
            applies = self.switched & (column not in left_out and "commitment" not in left_out)
            return np.where(applies, np.nan_to_num(case.column("generators", column), nan=none, posinf=np.inf), none)

        self.min_up, self.min_down = rule("min_up", 0.0), rule("min_down", 0.0)
        self.startup_ramp, self.shutdown_ramp = rule("startup_ramp", np.inf), rule("shutdown_ramp", np.inf)

        self.hours = case.column("periods", "hours")
        self.begin = np.cumsum(self.hours) - self.hours
        self.follows = ~starts_block(case.column("periods", "block"))
        self.first = np.maximum.accumulate(np.where(self.follows, 0, np.arange(len(self.hours))))  # of each block
        self.has_past = self.follows[:, None] | ~np.isnan(self.was_on)
        lower_before, self.upper_before = (self.before(bound, self.was_on) == 1 for bound in (self.lower, self.upper))
        self.may_start = self.has_past & self.upper & ~lower_before
        self.may_stop = self.has_past & self.upper_before & ~self.lower
        self.open = self.has_past & (self.free | (self.upper_before & ~lower_before))  # the change is to be decided
        _refuse_what_cannot_be_decided(m, case, self.free.any(axis=0))

        self._on = OnDemandVar(m.GENERATORS, m.T, bounds=(1, 1), initialize=1)
        described: dict[str, Any] = {
            "meaning": "1 while the unit runs",
            "reported": False,
            "component": self._on,
            "public": True,
        }
        variable(m, "on", "generators", self.lower, self.upper, where=~self.lower, **described)
        for (g, t), member in self._on.items():
            if self.free[t, self.position[g]]:
                member.domain, member.value = pyo.Binary, None
            else:
                member.fix(0)
        self._start, self._stop = (
            variable(m, name, "generators", 0, 1, where=self.open & where, meaning=f"1 at a {name} that was decided")
            for name, where in (("start", self.may_start), ("stop", self.may_stop))
        )
        for member in (*self._start.values(), *self._stop.values()):
            member.domain = pyo.Binary

    def before(self, values: np.ndarray, initial: np.ndarray | float) -> np.ndarray:
        """Each period's predecessor; `initial` in the first period of a block."""
        return np.where(self.follows[:, None], np.roll(values, 1, axis=0), initial)

    def after(self, mask: np.ndarray) -> np.ndarray:
        """Each period's successor; false in the last period of a block."""
        return np.roll(mask & self.follows[:, None], -1, axis=0)

    def on(self, g: str, t: int) -> Any:
        unit = self.position[g]
        return self._on[g, t] if self.free.item(t, unit) else float(self.lower.item(t, unit))

    def on_before(self, g: str, t: int) -> Any:
        return self.on(g, t - 1) if self.follows[t] else self.was_on.item(self.position[g])

    def start(self, g: str, t: int) -> Any:
        return self._change(self._start, self.may_start, g, t)

    def stop(self, g: str, t: int) -> Any:
        """1 in the first period off."""
        return self._change(self._stop, self.may_stop, g, t)

    def stop_next(self, g: str, t: int) -> Any:
        """1 in the last period on."""
        return self.stop(g, t + 1) if t + 1 < len(self.hours) and self.follows[t + 1] else 0.0

    def recent_starts(self, g: str, t: int) -> list[Any]:
        """The starts, that before the block too, whose minimum up time has not passed when period t begins."""
        return self._recent(g, t, self.start, self.min_up, 1)

    def recent_stops(self, g: str, t: int) -> list[Any]:
        return self._recent(g, t, self.stop, self.min_down, 0)

    def lasts(self, g: str, t: int) -> bool:
        """Whether a unit that starts in t is still on in the next period."""
        return bool(self.min_up[self.position[g]] > self.hours[t] + INSTANT)

    def _change(self, binaries: Any, possible: np.ndarray, g: str, t: int) -> Any:
        unit = self.position[g]
        if not possible.item(t, unit):
            return 0.0
        return binaries[g, t] if self.open.item(t, unit) else 1.0

    def _recent(self, g: str, t: int, change: Any, least: np.ndarray, state: int) -> list[Any]:
        unit, first = self.position[g], int(self.first[t])
        since = self.begin[t] - least[unit] + INSTANT
        earliest = max(first, int(np.searchsorted(self.begin, since, side="right")))
        changes = [change(g, s) for s in range(earliest, t + 1)]
        if self.was_on[unit] == state and self.begin[first] - self.hours_before[unit] > since:
            changes.append(1.0)
        return [change for change in changes if not is_never(change)]


def status_of(m: Model) -> Status:
    return m.builtin.status


def running(m: Model, point: Point) -> np.ndarray:
    """1 where a unit is on in a solution, else 0."""
    return np.abs(np.round(point.values(m.on, default=1.0)))


def is_known(indicator: Any) -> bool:
    return isinstance(indicator, float)


def is_never(indicator: Any) -> bool:
    return isinstance(indicator, float) and not indicator


def has_finite_limits(case: Case) -> np.ndarray:
    return np.isfinite(case.array("generators", "p_min") + case.array("generators", "p_max")).all(axis=0)


def require_finite_limits(case: Case, units: np.ndarray, reason: str) -> None:
    if (names := case.column("generators", "name")[units & ~has_finite_limits(case)]).size:
        raise CaseError(f"Unit {name!r} {reason}, so it needs a finite p_min and p_max." for name in names)


def switched_units(case: Case) -> np.ndarray:
    """The units that start and stop. The others have always been on."""
    return case.column("generators", "committable") | (case.array("generators", "on") == 0).any(axis=0)


def initial_state(case: Case, switched: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By unit: 1 if it was on before each block, 0 if off, NaN if nobody says; and for how many hours."""
    hours, p = (case.column("generators", column) for column in ("initial_hours", "p_initial"))
    stated = np.nan_to_num(hours) != 0
    if (wrong := switched & (hours < 0) & (np.nan_to_num(p) != 0)).any():
        raise CaseError(
            f"Unit {name!r} was off, since its initial_hours is negative, but its p_initial is not 0."
            for name in case.column("generators", "name")[wrong]
        )
    was_on = np.where(stated, hours > 0, np.where(np.isnan(p), np.nan, p != 0))
    return np.where(switched, was_on, 1.0), np.where(stated, np.abs(hours), np.inf)


def _range(case: Case, decides: bool) -> tuple[np.ndarray, np.ndarray]:
    """`on` comes first. Then a committable unit is off while its limits cross, and on while it must run."""
    fixed, p_min, p_max, must_run = (case.array("generators", name) for name in ("on", "p_min", "p_max", "must_run"))
    committable = case.column("generators", "committable")
    upper = np.where(np.isnan(fixed), ~(committable & (p_min > p_max)), fixed != 0)
    return upper & ~(committable & decides & np.isnan(fixed) & (must_run == 0)), upper


def _refuse_what_cannot_be_decided(m: Model, case: Case, decided: np.ndarray) -> None:
    if not decided.any():
        return
    state = m.builtin.state
    if state.network.reactive:
        raise CaseError(
            f"A free commitment cannot be solved on the {state.network.name} network. Find it on DC, and dispatch it "
            f'here: dm.solve(case.with_commitment(dm.solve(case, network="dc")), network="{state.network.name}").'
        )
    if {"generators", "p_min", "p_max"} & set(state.left_out):
        raise CaseError("Commitment needs the limits p_min and p_max. Change them in the case, or leave it out too.")
    require_finite_limits(case, decided, "is committable")
