"""The outer loop of one period: power flow, Kron's coefficients, dispatch, until the slack unit agrees."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from dispatchmodels.errors import SolverError
from dispatchmodels.grid.kron import Losses, corrected_losses, losses_of_flow
from dispatchmodels.grid.power_flow import Flow, PowerFlow
from dispatchmodels.studies.classic.lambda_iteration import Dispatch

_MIN_STEP = 2.0**-10
_OSCILLATION = 0.8  # a move that undoes this share of the one before it


@dataclass(frozen=True)
class OuterPass:
    """One pass of the outer loop: a dispatch, its loss coefficients, and the power flow that they came from, if any.

    `corrected` says whether the slope of the losses was taken from the Jacobian.
    """

    dispatch: Dispatch
    losses: Losses
    flow: Flow | None = None
    step: float = 1.0  # how far the flow's outputs had moved towards the dispatch before it
    corrected: bool = False

    @property
    def slack_mismatch(self) -> float:
        """The slack unit's output in the power flow, less its output in the dispatch."""
        if self.flow is None:
            return np.nan
        slack = self.flow.slack_units[0]
        return float(self.flow.output[slack].real - self.dispatch.p[slack])

    @property
    def flow_loss(self) -> float:
        """The losses of the power flow that the coefficients came from."""
        return np.nan if self.flow is None else float(self.losses.at(self.flow.output.real))


def passes(network: PowerFlow, t: int, flow: Flow, dispatch: Callable[[Losses], Dispatch]) -> Iterator[OuterPass]:
    """Yield the passes, starting from `flow`. The textbook hands each dispatch straight to the next flow.

    That can oscillate, or drift to outputs that the network cannot carry, since Kron's assumptions get the slope
    of the losses wrong. The loop then starts again with that slope corrected. The passes end when no step helps.
    """
    yield from _passes(network, t, flow, dispatch, corrected=False)
    yield from _passes(network, t, flow, dispatch, corrected=True)


def _passes(
    network: PowerFlow, t: int, flow: Flow, dispatch: Callable[[Losses], Dispatch], corrected: bool
) -> Iterator[OuterPass]:
    """Yield passes of one kind. The step is halved after an oscillation or a failed power flow, down to a limit."""
    step, last_move = 1.0, np.zeros(len(flow.output))
    min_step = _MIN_STEP if corrected else 0.5
    while True:
        losses = (corrected_losses if corrected else losses_of_flow)(network, flow)
        latest = OuterPass(dispatch(losses), losses, flow, step, corrected)
        yield latest
        move = latest.dispatch.p - flow.output.real
        if move @ last_move < -_OSCILLATION * (last_move @ last_move):
            step /= 2
        while step >= min_step:
            with suppress(SolverError):
                flow, last_move = network.solve(t, flow.output.real + step * move, start=flow), move
                break
            step /= 2
        else:
            return


def has_converged(history: list[OuterPass], tolerance: float) -> bool:
    """Return whether the slack unit agrees with the dispatch, or two passes in a row find the load out of reach."""
    last = history[-1].dispatch
    if not last.infeasible:
        return abs(history[-1].slack_mismatch) < tolerance
    return len(history) > 1 and bool(np.abs(last.p - history[-2].dispatch.p).max() < tolerance)
