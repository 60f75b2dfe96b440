"""Solve the extensive form by the method that suits it: with integers on AC, that is the integer search."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from dispatchmodels.engine.constraint_generation import SolvedPoint, Transform
from dispatchmodels.engine.nonconvex.hints import Hints
from dispatchmodels.engine.nonconvex.integers import solve_integers
from dispatchmodels.engine.nonconvex.linear_model import Decoupling
from dispatchmodels.engine.stochastic.extensive_form import ExtensiveForm
from dispatchmodels.solvers.run import Run

# Solves the same study on DC, and returns each scenario's statuses by (unit, period), or None if it finds none.
CommitOnDC = Callable[[Run], Sequence[dict[Any, float]] | None]


def solve_together(
    form: ExtensiveForm, run: Run, transform: Transform = lambda problem: problem, on_dc: CommitOnDC = lambda run: None
) -> SolvedPoint:
    """Solve the extensive form, by the integer search if it has integers on an AC network."""
    return solve_integers(form, run, transform, lambda: _JointHints(form, on_dc))


class _JointHints(Hints):
    """The hints of each scenario, in the columns of the extensive form."""

    def __init__(self, form: ExtensiveForm, on_dc: CommitOnDC) -> None:
        self._form, self._commit_on_dc, self._on_dc = form, on_dc, []
        self._hints = [Hints(scenario.master) for scenario in form.scenarios]

    def commitment_on_dc(self, run: Run) -> np.ndarray | None:
        if not self._on_dc:
            statuses = None if self.all_units_on() is None else self._commit_on_dc(run)
            pairs = zip(self._form.scenarios, statuses or (), strict=False)
            self._on_dc.append(self._joined([each.setting(on) for each, on in pairs]) if statuses else None)
        return self._on_dc[0]

    def all_units_on(self) -> np.ndarray | None:
        settings = [own.all_units_on() for own in self._hints]
        return None if all(setting is None for setting in settings) else self._joined(settings)

    def held_constant(self, x: np.ndarray) -> np.ndarray:
        columns = (place.columns[place.columns < len(x)] for place in self._form.places)
        return self._joined([own.held_constant(x[at]) for own, at in zip(self._hints, columns, strict=True)])

    def decoupling(self) -> Decoupling | None:
        magnitudes, balances = list[int](), list[int]()
        for own, place in zip(self._hints, self._form.places, strict=True):
            if (found := own.decoupling()) is None:
                return None
            magnitudes += place.columns[found[0]].tolist()
            balances += place.rows[np.array(found[1]) - 1].tolist()
        return Decoupling(magnitudes, balances)

    def _joined(self, settings: Sequence[np.ndarray | None]) -> np.ndarray:
        """Return the scenarios' settings as one. Where they differ in a shared column, the greater value holds."""
        places = self._form.places
        joined = np.full(1 + max(place.columns.max() for place in places), np.nan)
        for place, setting in zip(places, settings, strict=True):
            if setting is not None:
                np.fmax.at(joined, place.columns[: len(setting)], setting)
        return joined
