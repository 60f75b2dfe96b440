"""What the integer search knows about power systems: the settings that an operator would try, and the voltages."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from dispatchmodels import deadline
from dispatchmodels.engine.constraint_generation import ConstraintGeneration
from dispatchmodels.engine.nonconvex.linear_model import Decoupling
from dispatchmodels.errors import CaseWarning, DispatchError
from dispatchmodels.model.assemble import ModelOptions, assemble, close
from dispatchmodels.model.kit import context, variables
from dispatchmodels.model.kit.descriptions import description
from dispatchmodels.solvers.run import Run


def left_out_on_dc(without: Iterable[str]) -> list[str]:
    """Return the names in `without` that a DC model knows, which has no limits on voltage or reactive power."""
    return [name for name in without if name not in ("v_min", "v_max", "q_min", "q_max")]


class Hints:
    """Suggests settings of one model's integers. A setting has a value for some columns, and NaN for the others."""

    def __init__(self, master: ConstraintGeneration) -> None:
        self._master, self._width = master, len(master.compiled.walker.variables)
        self._decided = list(variables(master.m, "generators").status.free)
        self._on_dc: list[np.ndarray | None] = []
        self._on = [master.compiled.walker.column[id(master.m.on[key])] for key in self._decided]

    def commitment_on_dc(self, run: Run) -> np.ndarray | None:
        """Return the commitment of the same case on DC, without the user's parts, or None if there is none."""
        if not self._on_dc:
            self._on_dc.append(self._solve_on_dc(run) if self._decided else None)
        return self._on_dc[0]

    def _solve_on_dc(self, run: Run) -> np.ndarray | None:
        ctx = context(self._master.m)
        options = ModelOptions("dc", without=left_out_on_dc(ctx.without), contingencies=ctx.contingencies)
        try:
            with (
                warnings.catch_warnings(action="ignore", category=CaseWarning),
                deadline.within(run.time_limit, left=run.seconds_left),
            ):
                m = assemble(ctx.case, options, lazy=True, carried=ctx.carried)
                close(m)
                on_dc = ConstraintGeneration(m)
            x = on_dc.solve(replace(run, purpose="find the commitment on DC")).solution.x
        except DispatchError:
            return None
        column = on_dc.compiled.walker.column
        return self._with_status([x[column[id(m.on[key])]] for key in self._decided])

    def all_units_on(self) -> np.ndarray | None:
        """Return the commitment in which every unit runs, or None if no status is decided."""
        return self._with_status([1.0] * len(self._decided)) if self._decided else None

    def held_constant(self, x: np.ndarray) -> np.ndarray:
        """Return the setting in which each integer but the commitment is held at its mean in x over all periods."""
        master, known, held = self._master, self._master.compiled.walker.variables, np.full(self._width, np.nan)
        for members in master.compiled.variables.values():
            columns = np.array(members.positions, int)
            is_integer = len(columns) and columns[-1] < self._width and known[columns[0]].is_integer()
            if is_integer and description(members.component).table != "generators":
                element = master.layouts.of(members.component, members.keys).column
                held[columns] = np.round(np.bincount(element, x[columns])[element] / np.bincount(element)[element])
        return held

    def decoupling(self) -> Decoupling | None:
        """Return the columns of the voltage magnitudes and the rows of the reactive balances, if both exist."""
        m, compiled = self._master.m, self._master.compiled
        magnitudes = compiled.variables.get(id(m.component("vm")))
        balances = compiled.constraints.get(id(m.builtin.component("balance_q")))
        return Decoupling(magnitudes.positions, balances.positions) if magnitudes and balances else None

    def _with_status(self, on: list[float]) -> np.ndarray:
        """Return the setting in which the decided statuses have these values."""
        guess = np.full(self._width, np.nan)
        guess[self._on] = np.round(on)
        return guess
