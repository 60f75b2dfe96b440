"""The AC network in rectangular voltages V = e + jf. The physics is that of `ac.py`, and the flows are quadratic."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from pyomo.environ import Constraint, atan, cos, sin

from dispatchmodels.case import Case
from dispatchmodels.model.kit import Model, constraint, limit, parameters, variable, variables
from dispatchmodels.model.networks.admittances import BranchEnd, publish_end_flows
from dispatchmodels.model.networks.branches import (
    DEGREES,
    ac_power_balance,
    apparent_power_limits,
    declare_voltages,
    has_angle_limits,
    require_ac_data,
)
from dispatchmodels.model.networks.network import Network
from dispatchmodels.model.networks.settings import settings


def active_flow(e_i: Any, f_i: Any, e_j: Any, f_j: Any, g_ii: Any, g_ij: Any, b_ij: Any) -> Any:
    """Return the active power that leaves bus i on a branch to bus j."""
    return g_ii * (e_i**2 + f_i**2) + g_ij * (e_i * e_j + f_i * f_j) + b_ij * (f_i * e_j - e_i * f_j)


def reactive_flow(e_i: Any, f_i: Any, e_j: Any, f_j: Any, b_ii: Any, g_ij: Any, b_ij: Any) -> Any:
    """Return the reactive power that leaves bus i on a branch to bus j."""
    return -b_ii * (e_i**2 + f_i**2) - b_ij * (e_i * e_j + f_i * f_j) + g_ij * (f_i * e_j - e_i * f_j)


@dataclass(frozen=True)
class ACR(Network):
    """The full AC power flow, in rectangular voltages. Its name is "acr".

    It allows the same schedules as `AC`, and has the same limits and result tables.
    """

    name = "acr"
    reactive = True

    def variables(self, m: Model, case: Case) -> None:
        start = declare_voltages(m, angles_on_demand=True)
        e, f = (
            variable(m, name, "buses", start=guess, unit="p.u.", meaning=meaning)
            for name, guess, meaning in (
                ("v_real", lambda i, t: start[i].real, "Real part of the voltage"),
                ("v_imag", lambda i, t: start[i].imag, "Imaginary part of the voltage"),
            )
        )

        def p_into(end: BranchEnd, t: int) -> Any:
            i, j = end.i, end.j
            return active_flow(e[i, t], f[i, t], e[j, t], f[j, t], end.g_ii, end.g_ij, end.b_ij)

        def q_into(end: BranchEnd, t: int) -> Any:
            i, j = end.i, end.j
            return reactive_flow(e[i, t], f[i, t], e[j, t], f[j, t], end.b_ii, end.g_ij, end.b_ij)

        publish_end_flows(m, p_into, q_into)

    def equations(self, m: Model, case: Case) -> None:
        branch, e, f = parameters(m, "branches"), variables(m, "buses").v_real, variables(m, "buses").v_imag
        ac_power_balance(m)

        @constraint(m, m.BUSES, m.T, unit="p.u.^2", reported=False)
        def magnitude(m, i, t):
            """The voltage's magnitude is vm, whose bounds are the voltage limits."""
            return e[i, t] ** 2 + f[i, t] ** 2 == m.vm[i, t] ** 2

        # The next two rows tie va to the voltage. They are needed only at reference buses, and where a part uses va.
        @constraint(m, m.BUSES, m.T, unit="p.u.", reported=False)
        def along_angle(m, i, t):
            """The voltage lies on the line at the angle va."""
            return f[i, t] * cos(m.va[i, t]) - e[i, t] * sin(m.va[i, t]) == 0

        @constraint(m, m.BUSES, m.T, unit="p.u.", reported=False)
        def towards_angle(m, i, t):
            """The voltage points along that line, and not the opposite way."""
            return e[i, t] * cos(m.va[i, t]) + f[i, t] * sin(m.va[i, t]) >= 0

        apparent_power_limits(m)

        @limit(m, m.BRANCHES, m.T, unit="degrees")
        def angle(m, k, t):
            """Angle across the branch."""
            if not has_angle_limits(branch, settings(m), k, t):
                return Constraint.Skip
            i, j, shift = branch.from_bus[k], branch.to_bus[k], branch.phase_shift[k] / DEGREES
            real, imaginary = e[i, t] * e[j, t] + f[i, t] * f[j, t], f[i, t] * e[j, t] - e[i, t] * f[j, t]
            x, y = real * cos(shift) + imaginary * sin(shift), imaginary * cos(shift) - real * sin(shift)
            # The half-angle formula gives the angle of V_i·conj(V_j) up to 180° on either side of the phase shift.
            across = shift + 2 * atan(y / (m.vm[i, t] * m.vm[j, t] + x))
            return branch.angle_min[k], DEGREES * across, branch.angle_max[k]

    def prepared(self, case: Case) -> Case:
        require_ac_data(case, self.name)
        return case
