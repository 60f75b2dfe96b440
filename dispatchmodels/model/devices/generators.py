"""Generators: output within limits, at a polynomial and a piecewise-linear cost."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from dispatchmodels.case import Case
from dispatchmodels.model.algebra import is_zero, larger, polynomial, smaller, times
from dispatchmodels.model.curves import add_curve_costs
from dispatchmodels.model.devices import cost_segments
from dispatchmodels.model.devices.unit_status import UnitStatus
from dispatchmodels.model.kit import Model, constraint, context, parameters, variable, variables


def declare_generators(m: Model, case: Case) -> None:
    """Add each unit's status and output, and inject that output."""
    declare_outputs(m)
    inject_outputs(m)


def generators(m: Model, case: Case) -> None:
    """Charge for each unit's output."""
    polynomial_costs(m)
    piecewise_costs(m)


def declare_outputs(m: Model) -> None:
    """Add each unit's status and output. If `without` names "generators", the output has no limits."""
    unit = variables(m, "generators")
    unit.status = status = UnitStatus(m)
    pg = _declare_output(m, status, "p", "power", "Active output")
    if context(m).network.reactive:
        _declare_output(m, status, "q", "reactive", "Reactive output")
    unit.output = SplitOutput(m, status) if status.free else pg


def inject_outputs(m: Model) -> None:
    """Put each unit's active and reactive output into its bus."""
    gen, output, reactive = parameters(m, "generators"), variables(m, "generators").output, context(m).network.reactive
    for g, t in m.pg:
        m.inject(gen.bus[g], t, output[g, t], m.qg[g, t] if reactive else 0.0)


def polynomial_costs(m: Model) -> None:
    """Charge fuel_price · (c0 + c1·pg + c2·pg² + c3·pg³) per hour. A unit that is off does not pay c0."""
    gen, on = parameters(m, "generators"), variables(m, "generators").status.on
    for (g, t), pg in m.pg.items():
        fuel = polynomial(pg, gen.c1[g, t], gen.c2[g, t], gen.c3[g, t]) + times(gen.c0[g, t], on(g, t))
        m.add_cost("generation", t, per_hour=times(gen.fuel_price[g, t], fuel), generator=g)


def piecewise_costs(m: Model) -> None:
    """Charge each unit's curve of cost points."""
    unit = variables(m, "generators")
    if cost_segments.can_use_segments(m):
        cost_segments.add_segment_costs(m)
    else:
        add_curve_costs(m, "cost_points", unit.output, "generation", on=unit.status.on, caps=unit.status.exclusive_caps)


class SplitOutput:
    """`output[g, t]` is `m.pg[g, t]`, written as p_min · on + the output above it where the status is a decision.

    With the binaries in the balance itself, a solver finds much stronger cuts.
    """

    def __init__(self, m: Model, status: UnitStatus) -> None:
        gen = parameters(m, "generators")
        self._pg, self._on, self._p_min = m.pg, m.on, gen.p_min
        split = [key for key in status.free if not is_zero(gen.p_min[key])]
        self._above_p_min = variable(
            m, "above_p_min", "generators", 0, lambda g, t: gen.p_max[g, t] - gen.p_min[g, t], where=split,
            unit="power", meaning="Output above p_min", limits=("p_min", "p_max"), reported=bool(split),
        )  # fmt: skip

        @constraint(m, m.GENERATORS, m.T, where=lambda: split, unit="power", reported=False)
        def output(m, g, t):
            """Output is the minimum while on, plus what lies above it."""
            return m.pg[g, t] == self[g, t]

    def __getitem__(self, key: tuple[str, int]) -> Any:
        if key not in self._above_p_min:
            return self._pg[key]
        return self._p_min[key] * self._on[key] + self._above_p_min[key]


def _declare_output(m: Model, status: UnitStatus, kind: str, unit: str, meaning: str) -> Any:
    """Add `pg` or `qg`, for the `kind` "p" or "q". Its bounds are widened to include 0 where the unit may be off."""
    gen, limits = parameters(m, "generators"), (f"{kind}_min", f"{kind}_max")

    def bound(limit: Any, widened: Callable[[Any, Any], Any]) -> Any:
        if "generators" in context(m).without:
            return None
        if not status.switched:
            return limit
        return lambda *key: 0.0 if key in status.off else widened(limit[key], 0.0) if key in status.free else limit[key]

    lower, upper = bound(gen[limits[0]], smaller), bound(gen[limits[1]], larger)
    output = variable(m, f"{kind}g", "generators", lower, upper, column=kind, unit=unit, meaning=meaning, limits=limits)
    for key in status.off:
        output[key].fix(0)
    return output
