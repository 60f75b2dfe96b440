"""Binaries against charging and discharging at once, and a warning for a model from `build` that lacks them."""

from __future__ import annotations

import warnings

import numpy as np

from dispatchmodels import registry
from dispatchmodels.case.costs import cost_points
from dispatchmodels.errors import CaseError, CaseWarning
from dispatchmodels.model.kit import Model, constraint, context, variable
from dispatchmodels.model.kit.context import Author
from dispatchmodels.model.kit.descriptions import written_by


def add_exclusive_binaries(m: Model) -> None:
    """Add a binary for each exclusive pair of variables, which chooses the one that may be positive."""
    pairs = context(m).exclusive
    if unlimited := [member.name for pair in pairs for member in pair if member.ub is None]:
        raise CaseError(f"exclusive=True needs an upper bound on {unlimited[0]}, to switch it off with a binary.")
    numbers = list(range(len(pairs)))
    with written_by(m, Author("exclusive")):
        meaning = "1 if the first of two exclusive variables may be positive, such as charge and discharge"
        first_is_used = variable(m, "first_is_used", numbers, binary=True, meaning=meaning, reported=False)

        @constraint(m, numbers, unit="power", reported=False)
        def first_only_if_chosen(m, k):
            """The first of two exclusive variables is 0 unless it is chosen."""
            return pairs[k][0] <= pairs[k][0].upper * first_is_used[k]

        @constraint(m, numbers, unit="power", reported=False)
        def second_only_if_chosen(m, k):
            """The second of two exclusive variables is 0 unless it is chosen."""
            return pairs[k][1] <= pairs[k][1].upper * (1 - first_is_used[k])


def warn_if_losses_may_pay(m: Model) -> None:
    """Warn if, without the binaries, a solver could gain by using a battery, link or connection both ways at once."""
    connections = len(m.case.names("connections")) * len(m.T) * ("connections" in context(m).parts)
    if (
        connections
        and (m.case.array("connections", "export_price") > m.case.array("connections", "import_price")).any()
    ):
        warnings.warn(
            "This model lets a connection import and export at once, which pays where its export_price is above its "
            "import_price. dm.solve forbids it. For another solver, pass exclusive=True.",
            CaseWarning,
            stacklevel=3,
        )
    elif (pairs := len(context(m).exclusive) - connections) and (reason := _reason_to_waste_energy(m, pairs)):
        warnings.warn(
            "This model lets a battery charge and discharge at once, or a link flow both ways, which wastes energy. "
            f"That may pay here, since {reason}. dm.solve forbids it. For another solver, pass exclusive=True.",
            CaseWarning,
            stacklevel=3,
        )


def _reason_to_waste_energy(m: Model, pairs: int) -> str | None:
    """Return a reason why wasting energy could lower the cost, or None if there is none.

    `pairs` is the number of exclusive pairs of variables, not counting those of grid connections.
    """
    ctx, case = context(m), m.case
    batteries = len(m.STORAGE) * len(m.T) * ("storage" in ctx.parts)
    round_trip = case.array("storage", "charge_efficiency") * case.array("storage", "discharge_efficiency")
    if batteries and (case.array("storage", "discharge_cost") < 0).any():
        return "a discharge_cost is negative"
    if pairs == batteries and (round_trip == 1).all():
        return None

    def unit(column: str) -> np.ndarray:
        return case.array("generators", column)

    falls = any((np.diff(cost) < 0).any() for _, cost in cost_points(case).values())
    negative = any((unit("fuel_price") * unit(name) < 0).any() for name in ("c1", "c2", "c3"))
    start, size = case.array("storage", "soc_initial"), case.array("storage", "energy_max")
    may_keep = np.fmin(case.array("storage", "energy_final"), case.array("storage", "soc_max") * size)
    has_branches = not ctx.network.record.one_node and len(m.BRANCHES) + len(case.names("links")) > 0
    reasons = {
        "a marginal cost can be negative": falls or negative or unit("valve_e").any(),
        "the least output can exceed the load": (
            unit("p_min").sum(axis=1) > case.array("loads", "p").sum(axis=1)
        ).any(),
        "ramps, zones or reserves can force a surplus": np.isfinite(unit("ramp_up")).any()
        or np.isfinite(unit("ramp_down")).any()
        or bool(case.names("reserves") or len(case.column("zones", "low"))),
        "a battery may have to lose energy": (start * size > may_keep).any()
        or (np.diff(case.array("storage", "soc_max"), axis=0) < 0).any(),
        "a connection's price or a budget can make a price negative": bool(case.names("budgets"))
        or (case.array("connections", "import_price") < 0).any()
        or (case.array("connections", "export_price") < 0).any(),
        "the network's limits can make a price negative": has_branches,
        "users' parts or mutable data can make a price negative": bool(ctx.user_parts or ctx.mutable)
        or any(name in ctx.parts for name in registry.plugin_devices()),
    }
    return next((reason for reason, applies in reasons.items() if applies), None)
