"""The DC network: lossless flows in proportion to the angles across the branches."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from pyomo.core.expr.relational_expr import RangedExpression

from dispatchmodels.case import Case
from dispatchmodels.case.periods import counted_hours
from dispatchmodels.errors import CaseError
from dispatchmodels.grid.dc import DCGrid
from dispatchmodels.model.components import OnDemandExpression, OnDemandVar, data
from dispatchmodels.model.lazy import lazy_constraint, share_beyond
from dispatchmodels.model.model import Model
from dispatchmodels.model.networks.branches import angle_bounds, angle_limits, flow_tables
from dispatchmodels.model.networks.dc_forms import AngleForm, ShiftFactorForm
from dispatchmodels.model.networks.network import Network
from dispatchmodels.model.point import Point

_RATING_MARGIN = 0.05
_ANGLES_IN_USE = 0.2  # the share of all angles beyond which defining each by shift factors costs more than it saves


@dataclass(frozen=True)
class DC(Network):
    """`susceptance` is "reactance" (1/(x·tap) with phase shifts, as in MATPOWER) or "admittance" (x/(r²+x²), without
    taps or shifts, as in the PGLib baseline)."""

    susceptance: Literal["reactance", "admittance"] = "reactance"
    name = "dc"
    splits_prices = True

    def __post_init__(self) -> None:
        if self.susceptance not in ("reactance", "admittance"):
            raise CaseError(f"susceptance is 'reactance' or 'admittance', not {self.susceptance!r}.")

    def variables(self, m: Model, case: Case) -> None:
        m.builtin.grid = DCGrid(case, self.susceptance)
        bounds = dict(zip(m.BUSES, np.transpose(angle_bounds(case)).tolist(), strict=True))
        m.va = OnDemandVar(m.BUSES, m.T, bounds=lambda m, bus, t: bounds[bus], initialize=0)
        m.describe(m.va, unit="rad", meaning="Voltage angle", table="buses")
        m.builtin.angle_form = AngleForm(case, m.builtin.grid)
        m.flow = OnDemandExpression(m.BRANCHES, m.T, rule=lambda m, branch, t: m.builtin.angle_form.flow(m, branch, t))
        m.describe(m.flow, unit="power", meaning="Power into the branch at its from end", table="branches")

    def equations(self, m: Model, case: Case) -> None:
        block, grid = m.builtin, m.builtin.grid
        block.p.fixed -= case.column("buses", "g_shunt")
        few_angles = len(m.va) <= _ANGLES_IN_USE * len(m.BUSES) * len(m.T)
        by_factors = block.state.lean and few_angles and grid.is_regular
        block.form = form = ShiftFactorForm(m, case, grid) if by_factors else block.angle_form
        form.balance(m)
        (limit,) = data(case, "branches", "rating")

        def overload(point: Point) -> np.ndarray:
            return share_beyond(m, np.abs(grid.flows(form.angles(m, point))), limit.array)

        @lazy_constraint(
            m, "branches", np.isfinite(limit.array), overload, _RATING_MARGIN, unit="power", symmetric=True
        )
        def rating(m, branch, t):
            """Flow in either direction."""
            return RangedExpression((-limit[branch, t], form.flow(m, branch, t), limit[branch, t]), (False, False))

        angle_limits(m, lambda branch, t: form.across(m, branch, t), lambda at: grid.differences(form.angles(m, at)))

    def before_compiling(self, m: Model) -> None:
        if isinstance(m.builtin.form, ShiftFactorForm):
            m.builtin.form.define_angles(m)

    def ignored(self, case: Case) -> list[str]:
        shifts = (case.column("branches", "tap") != 1).any() or case.column("branches", "phase_shift").any()
        dropped = ["taps and phase shifts"] if shifts and self.susceptance == "admittance" else []
        return ["losses", "voltages", "reactive power", *dropped]

    def settings(self) -> dict[str, Any]:
        return {"susceptance": self.susceptance}

    def tables(self, m: Model, point: Point) -> dict[str, Any]:
        va = m.builtin.form.angles(m, point)
        flow = m.builtin.grid.flows(va)
        tables = {"buses.va": np.degrees(va), "values.va": va, **flow_tables(m.case, flow, -flow)}
        if point.has_duals:
            tables["buses.price"] = m.builtin.form.prices(m, point)
            tables["duals.balance"] = tables["buses.price"] * counted_hours(m.case)[:, None]
        return tables
