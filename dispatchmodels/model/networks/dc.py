"""The DC network: lossless flows in proportion to the angles across the branches."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

from pyomo.environ import Constraint

from dispatchmodels.case import Case
from dispatchmodels.errors import CaseError
from dispatchmodels.grid.dc import DCGrid, require_reactances
from dispatchmodels.model.kit import Model, constraint, limit, parameters, variables
from dispatchmodels.model.networks.branches import DEGREES, angle_limits, declare_angles, publish_flows
from dispatchmodels.model.networks.network import Network
from dispatchmodels.model.networks.settings import settings
from dispatchmodels.model.networks.switching import switched_branches, switched_flows


@dataclass(frozen=True)
class DC(Network):
    """The DC power flow, which is linear and leaves out losses, voltages and reactive power. Its name is "dc".

    Parameters
    ----------
    susceptance
        "reactance" is 1/(x·tap), with phase shifts, as in MATPOWER. "admittance" is x/(r² + x²), without taps or
        shifts, as in the PGLib baseline.
    """

    susceptance: Literal["reactance", "admittance"] = "reactance"
    name = "dc"

    def __post_init__(self) -> None:
        if self.susceptance not in ("reactance", "admittance"):
            raise CaseError(f"susceptance is 'reactance' or 'admittance', not {self.susceptance!r}.")

    def variables(self, m: Model, case: Case) -> None:
        branch, va = parameters(m, "branches"), declare_angles(m, on_demand=True)

        def p_from(m, k, t):
            """Power into the branch at its from end."""
            if (k, t) in settings(m).decided["closed"]:
                return switched_flows(m)[k, t]
            across = va[branch.from_bus[k], t] - va[branch.to_bus[k], t]
            return self._susceptance(m, k) * (across - self._shift(m, k, t))

        def p_to(m, k, t):
            """Power into the branch at its to end."""
            return -m.flow[k, t]

        publish_flows(m, p_from, p_to)

    def equations(self, m: Model, case: Case) -> None:
        bus, branch, p = parameters(m, "buses"), parameters(m, "branches"), variables(m, "buses").p_injection
        leaving, arriving = branch.grouped_by("from_bus"), branch.grouped_by("to_bus")
        out_of_service = settings(m).out_of_service

        @constraint(m, m.BUSES, m.T, unit="power")
        def balance(m, i, t):
            """What the devices inject, less what the shunt takes, leaves by the branches."""
            outflow = sum(m.flow[k, t] for k in leaving[i]) - sum(m.flow[k, t] for k in arriving[i])
            return p[i, t] - bus.g_shunt[i] == outflow

        @limit(m, branch.having("rating"), m.T, unit="power", symmetric=True)
        def rating(m, k, t):
            """Flow in either direction."""
            if (k, t) in out_of_service:
                return Constraint.Skip
            return -branch.rating[k, t], m.flow[k, t], branch.rating[k, t]

        angle_limits(m)
        if settings(m).decided["closed"]:
            switched_branches(m, partial(self._susceptance, m), partial(self._shift, m))

    def _susceptance(self, m: Model, k: str) -> Any:
        """Return the power that a branch carries per radian."""
        branch, base = parameters(m, "branches"), m.case.base_power
        if self.susceptance == "admittance":
            return base * branch.x[k] / (branch.r[k] ** 2 + branch.x[k] ** 2)
        return base / (branch.x[k] * branch.tap[k])

    def _shift(self, m: Model, k: str, t: int) -> Any:
        """Return a branch's phase shift in radians."""
        return 0.0 if self.susceptance == "admittance" else settings(m).phase_shift(k, t) / DEGREES

    @property
    def controls(self) -> tuple[str, ...]:
        return tuple(kind for kind in super().controls if kind != "shift" or self.susceptance == "reactance")

    def prepared(self, case: Case) -> Case:
        require_reactances(case.active, self.susceptance)
        return case

    def linear_grid(self, case: Case) -> DCGrid:
        return DCGrid(case, self.susceptance)

    def ignored(self, case: Case) -> list[str]:
        shifts = (case.column("branches", "tap") != 1).any() or case.column("branches", "phase_shift").any()
        dropped = ["taps and phase shifts"] if shifts and self.susceptance == "admittance" else []
        return ["losses", "voltages", "reactive power", *dropped]

    def settings(self) -> dict[str, Any]:
        return {"susceptance": self.susceptance}
