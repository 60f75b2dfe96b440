"""The AC network in polar form. Flows are expressions in the voltages, not variables: the linear systems stay small."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from pyomo.environ import cos, sin

from dispatchmodels.case import Case
from dispatchmodels.model.kit import Model
from dispatchmodels.model.networks.admittances import BranchEnd, publish_end_flows
from dispatchmodels.model.networks.branches import (
    ac_power_balance,
    angle_limits,
    apparent_power_limits,
    declare_voltages,
    require_ac_data,
)
from dispatchmodels.model.networks.network import Network


def active_flow(vm_i: Any, vm_j: Any, va_i: Any, va_j: Any, g_ii: Any, g_ij: Any, b_ij: Any) -> Any:
    """Return the active power that leaves bus i on a branch to bus j."""
    return vm_i * (g_ii * vm_i + vm_j * (g_ij * cos(va_i - va_j) + b_ij * sin(va_i - va_j)))


def reactive_flow(vm_i: Any, vm_j: Any, va_i: Any, va_j: Any, b_ii: Any, g_ij: Any, b_ij: Any) -> Any:
    """Return the reactive power that leaves bus i on a branch to bus j."""
    return vm_i * (-b_ii * vm_i + vm_j * (g_ij * sin(va_i - va_j) - b_ij * cos(va_i - va_j)))


@dataclass(frozen=True)
class AC(Network):
    """The full AC power flow, in polar voltages. Its name is "ac".

    It includes taps, phase shifts and shunts, and the limits on voltages, apparent power and angles.
    """

    name = "ac"
    reactive = True

    def variables(self, m: Model, case: Case) -> None:
        declare_voltages(m)
        vm, va = m.vm, m.va

        def p_into(end: BranchEnd, t: int) -> Any:
            i, j = end.i, end.j
            return active_flow(vm[i, t], vm[j, t], va[i, t], va[j, t], end.g_ii, end.g_ij, end.b_ij)

        def q_into(end: BranchEnd, t: int) -> Any:
            i, j = end.i, end.j
            return reactive_flow(vm[i, t], vm[j, t], va[i, t], va[j, t], end.b_ii, end.g_ij, end.b_ij)

        publish_end_flows(m, p_into, q_into)

    def equations(self, m: Model, case: Case) -> None:
        ac_power_balance(m)
        apparent_power_limits(m)
        angle_limits(m)

    def prepared(self, case: Case) -> Case:
        require_ac_data(case, self.name)
        return case
