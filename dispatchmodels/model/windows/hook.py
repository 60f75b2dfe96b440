"""A window of a rolling horizon, the state between two windows, and the hook through which a part sees both."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from dispatchmodels.case import Case
from dispatchmodels.model.kit import Model


@dataclass(frozen=True)
class Window:
    """The periods from `start` up to `stop`, of which the first `kept` stand and the others only look ahead."""

    start: int
    stop: int
    kept: int
    opens_block: bool
    closes_block: bool

    @property
    def is_whole_block(self) -> bool:
        return self.opens_block and self.closes_block


@dataclass(frozen=True)
class RollingState:
    """The values in the period before a window, by name and by element.

    Attributes
    ----------
    values
        Those that restart in each block. An element is the index of a variable without its period, as a tuple.
    totals
        Those that run on through all blocks, such as the part of a budget that is used, by (name, element).
    """

    values: Mapping[str, Mapping[tuple[Any, ...], float]] = field(default_factory=dict)
    totals: Mapping[tuple[str, str], float] = field(default_factory=dict)

    def get(self, name: str, elements: Sequence[str]) -> np.ndarray:
        """Return the values for these elements of a table, with NaN where there is none."""
        known = self.values.get(name, {})
        return np.array([known.get((element,), np.nan) for element in elements], float)

    def with_values(self, name: str, elements: Sequence[str], values: Iterable[float]) -> RollingState:
        """Return the state with values added or replaced for these elements of a table."""
        changed = {(element,): float(value) for element, value in zip(elements, values, strict=True)}
        return replace(self, values={**self.values, name: {**self.values.get(name, {}), **changed}})

    def with_totals(self, totals: Mapping[tuple[str, str], float]) -> RollingState:
        """Return the state with these totals added or replaced."""
        return replace(self, totals={**self.totals, **totals})


class WindowHook:
    """What a device does at the edges of a rolling horizon's windows, where `state` is not enough.

    Name a subclass as the `window` of the device's record. One instance serves a whole run. A window may be solved
    more than once, so keep whatever changes in the state, and not on the instance. By default no method does anything.

    Parameters
    ----------
    case
        The case of the whole horizon.
    waived
        The names of the parts and limits that are left out or soft.
    """

    def __init__(self, case: Case, waived: Collection[str]) -> None:
        self.case, self.waived = case, set(waived)

    def window_case(self, case: Case, window: Window, state: RollingState) -> Case:
        """Return the case of a window's periods, edited for what comes before and after them."""
        return case

    def restrict(self, m: Model, window: Window, state: RollingState) -> None:
        """Add to a window's model the limits that its case cannot express."""

    def state_after(self, m: Model, t: int, state: RollingState) -> RollingState:
        """Return the state after period t of a solved model, with any values that `state` does not carry."""
        return state

    def ideal_state(self, window: Window, state: RollingState, infeasible: bool) -> RollingState:
        """Return the state that earlier windows would have left, had they prepared for what is planned in this one.

        It is asked of a window that is `infeasible`, or else sheds load. If the window does better from the ideal
        state, it is solved again together with earlier windows.
        """
        return state

    def eased_state(self, window: Window, state: RollingState, infeasible: bool) -> RollingState:
        """Return a state in which the hook asks less of this window, and more of later ones; or else the same state.

        It is asked of a window that is `infeasible`, or else sheds load, again and again while that helps.
        """
        return state

    def assumption(self, window: Window) -> str | None:
        """Return a sentence on anything that the hook asks of this window and the whole horizon does not."""
        return None

    def unfinished_case(self, case: Case) -> Case:
        """Return the case of a run that stopped in the middle of a block, without the rules for a block's end."""
        return case
