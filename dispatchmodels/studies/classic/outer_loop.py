"""The outer loop of one period: power flow, Kron's coefficients, dispatch, until the slack unit agrees."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from dispatchmodels.errors import SolverError
from dispatchmodels.grid.kron import Losses, losses_of_flow
from dispatchmodels.grid.power_flow import Flow, PowerFlow
from dispatchmodels.studies.classic.lambda_iteration import Dispatch

_SHORTEST_STEP = 2.0**-10
_SWING = 0.8  # a move that undoes this share of the one before it


@dataclass(frozen=True)
class Pass:
    """A dispatch under one set of coefficients, and the flow that they came from, if any."""

    dispatch: Dispatch
    losses: Losses
    flow: Flow | None = None
    step: float = 1.0  # how far the flow's outputs had moved towards the dispatch before it
    holds_q: bool = False

    @property
    def slack_mismatch(self) -> float:
        """The slack unit's output in the flow, less that in the dispatch."""
        if self.flow is None:
            return np.nan
        slack = self.flow.slack_units[0]
        return float(self.flow.output[slack].real - self.dispatch.p[slack])

    @property
    def flow_loss(self) -> float:
        return np.nan if self.flow is None else float(self.losses.at(self.flow.output.real))


def passes(network: PowerFlow, t: int, flow: Flow, dispatch: Callable[[Losses], Dispatch]) -> Iterator[Pass]:
    """Pass after pass, starting from `flow`. The textbook hands each dispatch straight to the next flow.

    That can reach outputs that the network cannot carry, or swing for ever: the step is then shortened. If it swings
    again, the cause is a unit with much Q and little P, whose fixed power factor invents losses: Q is then held.
    """
    step, swings, last_move = 1.0, 0, np.zeros(len(flow.output))
    while True:
        holds_q = swings >= 2
        losses = losses_of_flow(network, flow, holds_q)
        latest = Pass(dispatch(losses), losses, flow, step, holds_q)
        yield latest
        move = latest.dispatch.p - flow.output.real
        if move @ last_move < -_SWING * (last_move @ last_move):
            swings += 1
            step = 1.0 if swings == 2 else max(step / 2, _SHORTEST_STEP)
        flow, step = _advance(network, t, flow, move, step)
        last_move = move


def settled(made: list[Pass], tolerance: float) -> bool:
    """Whether the slack agrees. Poor coefficients can put the load out of reach, so two passes must say so."""
    last = made[-1].dispatch
    if not last.out_of_reach:
        return abs(made[-1].slack_mismatch) < tolerance
    return len(made) > 1 and bool(np.abs(last.p - made[-2].dispatch.p).max() < tolerance)


def _advance(network: PowerFlow, t: int, flow: Flow, move: np.ndarray, step: float) -> tuple[Flow, float]:
    while True:
        try:
            return network.solve(t, flow.output.real + step * move, start=flow), step
        except SolverError as error:
            if step <= _SHORTEST_STEP:
                raise SolverError(f"The network cannot carry the classic dispatch; use solve. {error}") from None
            step /= 2
