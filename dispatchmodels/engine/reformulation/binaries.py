"""Binary formulations of what Pyomo has no transformation for: special ordered sets and finite domains."""

from __future__ import annotations

from typing import Any

import pyomo.environ as pyo

from dispatchmodels.solvers.compile.supported import ModelError


def ordered_variables(sos: Any) -> list[Any]:
    """Return the variables of a special ordered set, in the order of their weights."""
    return [variable for variable, _ in sorted(sos.get_items(), key=lambda item: item[1])]


def add_sos(block: Any, sos: Any) -> None:
    """Add binaries to a block that choose `sos.level` neighbouring variables, and hold all the others at zero."""
    variables, level = ordered_variables(sos), sos.level
    windows = range(len(variables) - level + 1)
    if len(windows) < 2:
        return
    block.window = pyo.Var(windows, domain=pyo.Binary)
    block.rows = pyo.ConstraintList()
    block.rows.add(sum(block.window.values()) == 1)
    for k, variable in enumerate(variables):
        lower, upper = (variable.value, variable.value) if variable.fixed else variable.bounds
        if lower is None or upper is None:
            raise ModelError(sos, f"its variable {variable.name} needs a lower and an upper bound that are not soft")
        in_window = sum(block.window[first] for first in windows[max(k - level + 1, 0) : k + 1])
        block.rows.add(variable - upper * in_window <= 0)
        block.rows.add(variable - lower * in_window >= 0)


def add_finite_domain(block: Any, variable: Any, values: list[float]) -> None:
    """Add binaries to a block that make the variable equal one of the values."""
    block.takes = pyo.Var(range(len(values)), domain=pyo.Binary)
    block.rows = pyo.ConstraintList()
    block.rows.add(sum(block.takes.values()) == 1)
    block.rows.add(variable == sum(value * block.takes[k] for k, value in enumerate(values)))
