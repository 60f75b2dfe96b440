"""What a model is made of."""

from __future__ import annotations

from typing import Any

import pandas as pd
import pyomo.environ as pyo

from dispatchmodels.case.schema import unit_label
from dispatchmodels.errors import CaseError
from dispatchmodels.model.model import Model, description

_COLUMNS = ["kind", "name", "part", "size", "unit", "meaning", "limits", "component"]


def list_model(model: Model) -> pd.DataFrame:
    """A row for each variable and active constraint of a model from `build`.

    `name` is what `Result.values` and `Result.duals` call it, `limits` are the names of a variable's bounds, and
    `component` is its path on the model. `size` counts the members that are neither fixed nor switched off.
    """
    require_complete(model, "list_model")
    rows = [_row(item) for ctype in (pyo.Var, pyo.Constraint) for item in model.component_objects(ctype, active=True)]
    return pd.DataFrame([row for row in rows if row["size"]], columns=_COLUMNS)


def require_complete(model: Any, caller: str) -> None:
    if not isinstance(model, Model):
        raise CaseError(f"{caller} takes a model, not {type(model).__name__}. Make one with dm.build(case).")
    if model.builtin.state.lean:
        raise CaseError(f"{caller} takes a model from dm.build. A prepared one has only the limits that it needed.")


def _row(component: Any) -> dict[str, Any]:
    described, case = description(component), component.model().case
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
