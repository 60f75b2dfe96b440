"""List the variables and constraints of a model."""

from __future__ import annotations

from typing import Any

import pandas as pd
import pyomo.environ as pyo

from dispatchmodels.case.schema import unit_label
from dispatchmodels.errors import CaseError
from dispatchmodels.model.kit import Model, context
from dispatchmodels.model.kit.context import is_dispatch
from dispatchmodels.model.kit.descriptions import description

_COLUMNS = ["kind", "name", "part", "size", "unit", "meaning", "limits", "component"]


def list_model(model: Model) -> pd.DataFrame:
    """List the variables and the active constraints of a model.

    Parameters
    ----------
    model
        A model from `build`.

    Returns
    -------
    pandas.DataFrame
        A row for each variable and constraint. `name` is what `Result.values` and `Result.duals` call it, `limits` has
        the names of a variable's bounds, and `component` is its path on the model. `size` counts the members that are
        neither fixed nor switched off.

    Raises
    ------
    CaseError
        If `model` is not a complete model from `build`.
    """
    require_complete(model, "list_model")
    components = (item for ctype in (pyo.Var, pyo.Constraint) for item in model.component_objects(ctype, active=True))
    rows = [_row(model, component) for component in components]
    return pd.DataFrame([row for row in rows if row["size"]], columns=_COLUMNS)


def require_complete(model: Any, caller: str) -> None:
    """Raise a CaseError unless `model` is a complete model from `build`. The message names the `caller`."""
    if not is_dispatch(model):
        raise CaseError(f"{caller} takes a model from dm.build(case), and this {type(model).__name__} is not one.")
    if not context(model).is_complete:
        raise CaseError(f"{caller} takes a model from dm.build. A prepared one has only the limits that it needed.")


def _row(model: Model, component: Any) -> dict[str, Any]:
    """Return the row of the listing for one variable or constraint."""
    described, case = description(component), model.case
    if component.ctype is pyo.Constraint:
        kind, size = "constraint", sum(member.active for member in component.values())
    else:
        free = [
            member
            for member in component.values()
            if not member.fixed and (member.lb is None or member.lb != member.ub)
        ]
        kind, size = "integer variable" if any(member.is_integer() for member in free) else "variable", len(free)
    return {
        "kind": kind,
        "name": described.name,
        "part": described.part,
        "size": size,
        "unit": unit_label(described.unit, case.power_unit, case.currency),
        "meaning": described.meaning or component.doc or "",
        "limits": ", ".join(name for name in described.limits if name),
        "component": component.name,
    }
