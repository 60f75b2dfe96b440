"""The tolerances that Ipopt gets, whether it runs through cyipopt or through Pyomo."""

from __future__ import annotations

# Bounds are hardly relaxed, since moving a voltage back inside its bound changes a short line's flow 1e5 times as much.
BOUND_RELAXATION = 1e-12


def ipopt_tolerances(tolerance: float) -> dict[str, float]:
    """Return Ipopt's options for a tolerance. A point that it calls acceptable must still pass our verification."""
    loose = 100 * tolerance
    return {
        "tol": tolerance,
        "constr_viol_tol": loose,
        "compl_inf_tol": tolerance,
        "bound_relax_factor": BOUND_RELAXATION,
        "acceptable_tol": loose,
        "acceptable_constr_viol_tol": loose,
        "acceptable_compl_inf_tol": loose,
    }
