"""The positions of the taps, phase shifters, switches and shunts in a power flow."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dispatchmodels.case import Case
from dispatchmodels.case.columns import has_varying_branches
from dispatchmodels.errors import CaseError
from dispatchmodels.grid.set_points import by_bus
from dispatchmodels.grid.state import NetworkState
from dispatchmodels.results import Result
from dispatchmodels.words import some_names


@dataclass(frozen=True)
class ScheduledState:
    """The network of a power flow.

    Attributes
    ----------
    state
        The network in each period.
    shunts
        The reactive power at 1 p.u. of each switched shunt, as [period, shunt].
    undecided
        The controls and the shunts that neither the schedule nor the case gives a position, by table.
    has_open_switch
        Whether the schedule opens a branch that is in service.
    """

    state: NetworkState
    shunts: np.ndarray
    undecided: dict[str, list[str]]
    has_open_switch: bool

    def arrays(self, case: Case, vm: np.ndarray) -> dict[str, np.ndarray]:
        """Return a result's arrays for the controls and shunts, given the voltage magnitudes [period, bus]."""
        arrays: dict[str, np.ndarray] = {}
        if has_varying_branches(case):
            arrays |= {"branches.tap": self.state.tap, "branches.phase_shift": self.state.phase_shift}
            arrays["branches.closed"] = self.state.closed.astype(float)
        if case.names("shunts"):
            arrays |= {"shunts.b": self.shunts, "shunts.q": self.shunts * vm[:, case.positions("shunts")] ** 2}
        return arrays

    def unchecked(self) -> list[str]:
        """Return the parts that the check must skip: the controls, if one has no position or a switch is open."""
        return ["controls"] if self.undecided["controls"] or self.has_open_switch else []

    def notes(self) -> list[str]:
        """Return a note for the controls, and one for the shunts, that were given no position."""
        sentences = {
            "controls": "no position is given for the controls {}, so their branches keep their own settings",
            "shunts": "no position is given for the shunts {}, so they stand as near to 0 as they can",
        }
        return [sentences[table].format(some_names(names)) for table, names in self.undecided.items() if names]


def scheduled_state(case: Case, schedule: Result | None) -> ScheduledState:
    """Return the state of the network, with each control and shunt at its position in the schedule.

    Without such a position, one whose range is a single value takes that value. Any other branch keeps its own setting,
    and any other shunt takes its position nearest to 0.
    """
    own, kinds = NetworkState.of(case), case.column("controls", "kind")
    position, open_controls = _given(case, schedule, "controls.position", "min", "max")
    by_kind = {"tap": own.tap.copy(), "shift": own.phase_shift.copy(), "switch": own.closed.astype(float)}
    for control, branch in enumerate(case.positions("controls", "branch").tolist()):
        is_given = np.isfinite(position[:, control])
        by_kind[kinds[control]][is_given, branch] = position[is_given, control]
    closed = own.closed & (by_kind["switch"] > 0.5)

    b, open_shunts = _given(case, schedule, "shunts.b", "b_min", "b_max")
    b = np.where(np.isnan(b), _nearest_to_zero(case), b)
    state = NetworkState(
        by_kind["tap"], by_kind["shift"], closed, own.b_shunt + by_bus(case, case.positions("shunts"), b)
    )
    return ScheduledState(
        state, b, {"controls": open_controls, "shunts": open_shunts}, bool((closed != own.closed).any())
    )


def _given(case: Case, schedule: Result | None, key: str, low: str, high: str) -> tuple[np.ndarray, list[str]]:
    """Return the positions [period, element], with NaN where none is given, and the elements that lack one."""
    table = key.partition(".")[0]
    names, least = case.names(table), case.array(table, low)
    position = np.where(least == case.array(table, high), least, np.nan)
    if schedule is not None and key in schedule.tables:
        frame = schedule.tables[key].reindex(case.periods.index)
        if frame.isna().any(axis=None) or not frame.columns.isin(names).all():
            raise CaseError(f"The schedule is not of this case: its {key} has other periods or names.")
        scheduled = frame.reindex(columns=names).to_numpy(float)
        position = np.where(np.isnan(scheduled), position, scheduled)
    return position, case.column(table, "name")[np.isnan(position).any(axis=0)].tolist()


def _nearest_to_zero(case: Case) -> np.ndarray:
    """Return the allowed susceptance of each shunt that is nearest to 0, as [period, shunt]."""
    low, high, step = (case.array("shunts", column) for column in ("b_min", "b_max", "b_step"))
    steps = np.clip(np.round(-low / step), 0, np.floor((high - low) / step + 1e-6))
    return np.where(np.isnan(step), np.clip(0.0, low, high), low + steps * step)
