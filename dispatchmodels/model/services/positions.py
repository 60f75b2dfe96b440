"""What taps, phase shifters, switches and shunts have in common: a position in each period, and a cost of moving."""

from __future__ import annotations

from math import floor
from typing import Any, NamedTuple

from pyomo.environ import Constraint, value

from dispatchmodels.model.algebra import is_zero
from dispatchmodels.model.kit import Model, context, is_given, parameters, state, variable, variables

_ROUNDING = 1e-6  # of a step: a range that falls this little short of a whole number of steps has that number
UP_AND_DOWN = (1, -1)


class ControlRange(NamedTuple):
    """The positions that a control may take in one period, and the position to start the solver from."""

    low: Any
    high: Any
    step: Any  # blank if the control is continuous
    start: float

    @property
    def steps(self) -> int:
        """The number of whole steps from `low` that stay within the range."""
        return floor(value((self.high - self.low) / self.step) + _ROUNDING)

    @property
    def first_guess(self) -> float:
        """The position `start`, moved into the range."""
        return min(max(self.start, value(self.low)), value(self.high))


ControlRanges = dict[tuple[str, int], ControlRange]  # by element and period


def declare_steps(m: Model, table: str, ranges: ControlRanges) -> dict[tuple[str, int], Any]:
    """Add each stepped control's number of steps above its least position, and return its positions."""
    stepped = {key: span for key, span in ranges.items() if is_given(span.step)}
    if not stepped:
        return {}
    is_relaxed = context(m).network.relaxation
    if is_relaxed:
        context(m).notes.append(f"In the {context(m).network.name} relaxation, controls may stand between their steps.")

    def start(*key: Any) -> float:
        span = stepped[key]
        return float(min(round(value((span.first_guess - span.low) / span.step)), span.steps))

    steps = variable(
        m, f"{table}_steps", table, 0.0, lambda *key: float(stepped[key].steps), integer=not is_relaxed, where=stepped,
        start=start, column="steps", meaning="Steps above the least position",
    )  # fmt: skip
    return {key: span.low + span.step * steps[key] for key, span in stepped.items()}


def declare_continuous(m: Model, table: str, ranges: ControlRanges, name: str, unit: str) -> dict[tuple[str, int], Any]:
    """Add and return the positions of the continuous controls. Their limits are NAME_min and NAME_max."""
    free = {key: span for key, span in ranges.items() if not is_given(span.step)}
    if not free:
        return {}
    position = variable(
        m, f"continuous_{name}", table, lambda *key: free[key].low, lambda *key: free[key].high, where=free,
        start=lambda *key: free[key].first_guess, unit=unit, meaning="Position", limits=(f"{name}_min", f"{name}_max"),
    )  # fmt: skip
    return {key: position[key] for key in free}


class Movement:
    """How far each control moves from one period to the next: in steps, or in its own unit if it is continuous.

    It adds the variable `moves`, and charges the move_cost on it. `step` gives the step of each control that can move.
    Other parts find this object as `variables(m, table).movement`.
    """

    def __init__(self, m: Model, table: str, position: Any, step: dict[str, Any]) -> None:
        variables(m, table).movement = self
        self._position, self._previous = position, state(m, position)
        self.step = {name: size if is_given(size) else 1.0 for name, size in step.items()}
        # Only the members that are used exist, so that free moves do not link the periods.
        self.moves = variable(
            m, f"{table}_moves", table, 0.0, lambda *key: 0.0 if is_zero(self.change(*key)) else None, on_demand=True,
            start=0.0, column="moves", meaning="Size of the move from the period before", reported=False,
        )  # fmt: skip
        move_cost = parameters(m, table).move_cost
        for name in step:
            for t in () if is_zero(move_cost[name]) else m.T:
                m.add_cost("moves", t, amount=move_cost[name] * self.moves[name, t])

    def change(self, name: str, t: int) -> Any:
        """Return the signed move into period t. It is 0 in a block's first period, whose position is free."""
        if name not in self.step or (name, t) not in self._previous:
            return 0.0
        return (self._position[name, t] - self._previous[name, t]) / self.step[name]

    def covers_change(self, name: str, t: int, direction: int) -> Any:
        """Return the row that makes `moves` at least the rise (`direction` 1) or the fall (−1) of the position."""
        change = self.change(name, t)
        return Constraint.Skip if is_zero(change) else self.moves[name, t] >= direction * change
