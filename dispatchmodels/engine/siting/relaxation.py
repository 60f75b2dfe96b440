"""A lower bound on the annual cost: each candidate may be divided into a battery at every one of its buses."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dispatchmodels.case.periods import horizons_per_year
from dispatchmodels.engine.constraint_generation import SolvedPoint
from dispatchmodels.engine.options import SolveOptions
from dispatchmodels.engine.siting.choices import Choices
from dispatchmodels.engine.siting.models import compile_model
from dispatchmodels.errors import InfeasibleError, SolverError
from dispatchmodels.model.kit import context
from dispatchmodels.model.tables.collect import network_tables
from dispatchmodels.model.tables.point import Tables
from dispatchmodels.solvers.problem import Problem
from dispatchmodels.solvers.run import Run

Allowed = tuple[tuple[str, ...], ...]  # each candidate's buses


class Spread(NamedTuple):
    """The relaxation's `bound` on the annual cost, each candidate's size by bus, and each bus's price by period."""

    bound: float
    shares: tuple[dict[str, float], ...] = ()
    prices: dict[str, np.ndarray] | None = None


class Relaxation:
    """The model in which each candidate may be divided among its buses.

    Integers are continuous in it, a battery may charge and discharge at once, and supply may exceed load and Kron's
    losses.
    """

    def __init__(self, choices: Choices, options: SolveOptions) -> None:
        self._choices = choices
        self._master, self._candidates = compile_model(choices, options, "spread")
        self._kind = self._loosened(self._master.problem()).kind
        self.is_convex = self._kind != "nonlinear"  # if not, a solver's answer proves nothing

    def solve(self, allowed: Allowed, run: Run) -> Spread:
        """Solve with each candidate at its `allowed` buses. The bound is ∞ if that is infeasible, and −∞ if unknown."""
        m, names = self._master.m, list(self._choices.candidates)
        for bus, here in self._candidates.site.items():
            for variable in (here.size, here.charge, here.discharge, here.energy):
                for key, member in variable.items():
                    is_open = bus in allowed[names.index(key if variable is here.size else key[0])]
                    member.unfix() if is_open else member.fix(0.0)
        try:
            point = self._solved(run)
        except InfeasibleError as error:
            return Spread(math.inf if error.proven else -math.inf)
        if point.solution.status != "optimal":
            return Spread(-math.inf)
        x, column = point.solution.x, self._master.compiled.walker.column
        shares = tuple(
            {bus: float(x[column[id(self._candidates.site[bus].size[name])]]) for bus in buses}
            if len(buses) > 1
            else {}
            for name, buses in zip(names, allowed, strict=True)
        )
        network_tables(m, point, tables := Tables())
        prices = tables.arrays.get("buses.price")
        by_bus = None if prices is None else dict(zip(m.BUSES, prices.T, strict=True))
        return Spread(float(point.solution.objective) * horizons_per_year(m.case), shares, by_bus)

    def _solved(self, run: Run) -> SolvedPoint:
        if self._kind == "linear":  # the simplex method is slow here, since many batteries are equally good
            with suppress(SolverError):
                return self._master.solve(replace(run, solver="piqp"), self._loosened)
        return self._master.solve(run, self._loosened)

    def _loosened(self, problem: Problem) -> Problem:
        m = self._master.m
        if not context(m).network.record.loss_formula:
            return problem.relaxed()
        upper = problem.row_upper.copy()
        upper[self._master.compiled.constraints[id(m.builtin.balance)].positions] = np.inf
        return replace(problem.relaxed(), row_upper=upper)
