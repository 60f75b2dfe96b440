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
    """The periods of one window of a rolling run.

    Attributes
    ----------
    start, stop
        The position of its first period in the whole horizon, and the position after its last.
    kept
        The number of its first periods whose schedule is kept. The others only look ahead.
    opens_block, closes_block
        Whether it begins at the start of a block, and whether it reaches the block's end.
    """

    start: int
    stop: int
    kept: int
    opens_block: bool
    closes_block: bool

    @property
    def is_whole_block(self) -> bool:
        """Whether the window covers its block from start to end."""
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
        """Return one quantity's values for some elements of a table.

        Parameters
        ----------
        name
            The name of the quantity.
        elements
            The elements' names.

        Returns
        -------
        numpy.ndarray
            A value for each element, which is NaN where the state has none.
        """
        known = self.values.get(name, {})
        return np.array([known.get((element,), np.nan) for element in elements], float)

    def with_values(self, name: str, elements: Sequence[str], values: Iterable[float]) -> RollingState:
        """Return a state in which one quantity's values are added or replaced.

        Parameters
        ----------
        name, elements
            As for `get`.
        values
            A value for each element.

        Returns
        -------
        RollingState
            The new state.
        """
        changed = {(element,): float(value) for element, value in zip(elements, values, strict=True)}
        return replace(self, values={**self.values, name: {**self.values.get(name, {}), **changed}})

    def with_totals(self, totals: Mapping[tuple[str, str], float]) -> RollingState:
        """Return a state in which some totals are added or replaced.

        Parameters
        ----------
        totals
            The new totals, by (name, element).

        Returns
        -------
        RollingState
            The new state.
        """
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
        """Return the case of a window, edited for what comes before and after it.

        Parameters
        ----------
        case
            The case of the window's periods.
        window
            The window's place in the horizon.
        state
            The values in the period before the window.

        Returns
        -------
        Case
            The case to solve.
        """
        return case

    def restrict(self, m: Model, window: Window, state: RollingState) -> None:
        """Add to a window's model the limits that its case cannot express.

        Parameters
        ----------
        m
            The window's model.
        window, state
            As for `window_case`.
        """

    def state_after(self, m: Model, t: int, state: RollingState) -> RollingState:
        """Return the state after a period, with any values that `dm.state` does not carry.

        Parameters
        ----------
        m
            The window's model, which has been solved.
        t
            The period, as in `m.T`.
        state
            The state to add those values to.

        Returns
        -------
        RollingState
            The state from which a later window may start.
        """
        return state

    def ideal_state(self, window: Window, state: RollingState, infeasible: bool) -> RollingState:
        """Return the state that earlier windows would have left if they had prepared for this one.

        It is called for a window that is infeasible or sheds load. If the window does better from the ideal state, it
        is solved again together with earlier windows.

        Parameters
        ----------
        window, state
            As for `window_case`.
        infeasible
            True if the window has no schedule, and False if it only sheds load.

        Returns
        -------
        RollingState
            The ideal state.
        """
        return state

    def eased_state(self, window: Window, state: RollingState, infeasible: bool) -> RollingState:
        """Return a state in which the hook asks less of this window, and more of later ones.

        It is called for a window that is infeasible or sheds load, and called again for as long as that helps.

        Parameters
        ----------
        window, state, infeasible
            As for `ideal_state`.

        Returns
        -------
        RollingState
            The eased state, or the same state if nothing can be eased.
        """
        return state

    def assumption(self, window: Window) -> str | None:
        """Describe anything that the hook asks of this window, and that the whole horizon does not ask.

        Parameters
        ----------
        window
            The window's place in the horizon.

        Returns
        -------
        str or None
            A sentence for the user, or None if there is nothing of the kind.
        """
        return None

    def unfinished_case(self, case: Case) -> Case:
        """Return the case of a run that stopped in the middle of a block, without the rules for a block's end.

        Parameters
        ----------
        case
            The case of the periods that were solved.

        Returns
        -------
        Case
            The case against which those periods are checked.
        """
        return case
