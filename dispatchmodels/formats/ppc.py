"""Converting PYPOWER's case dicts, which hold MATPOWER's tables."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.sparse import issparse

from dispatchmodels.case import Case
from dispatchmodels.errors import CaseError
from dispatchmodels.formats.matpower.matlab import NotUnderstood, Unknown
from dispatchmodels.formats.matpower.mpc import Mpc
from dispatchmodels.formats.matpower.to_case import to_case

_PANDAPOWER_ONLY = ("branch_g", "branch_r_asym", "branch_x_asym", "branch_g_asym", "branch_b_asym")
_PANDAPOWER_DEVICES = ("svc", "tcsc", "ssc", "vsc")


def from_ppc(ppc: Mapping[str, object], *, name: str = "case") -> Case:
    """Convert a PYPOWER case to a Case, with the same names and meaning as a MATPOWER file has.

    Parameters
    ----------
    ppc
        A PYPOWER case or result: a dict with `baseMVA`, `bus`, `gen` and `branch`.
    name
        The name of the new case.

    Returns
    -------
    Case
        The converted case.

    Raises
    ------
    CaseError
        If the data are not valid, or if they are pandapower's, which `from_pandapower` converts.
    """
    if not isinstance(ppc, Mapping):
        hint = "; call it first, as in case9()" if callable(ppc) else ""
        raise CaseError(f"from_ppc takes a dict with baseMVA, bus, gen and branch, not {type(ppc).__name__}{hint}")
    if "ext_grid" in ppc:
        raise CaseError("this is a pandapower network; pass it to from_pandapower")
    fields = {str(key): _value(held) for key, held in ppc.items() if held is not None}
    if _only_dc_lines(ppc.get("userfcn")):
        del fields["userfcn"]
    mpc = Mpc("from_ppc", fields, {key: f"ppc[{key!r}]" for key in fields})
    if foreign := [mpc.name(key) for key in (*_PANDAPOWER_ONLY, *_PANDAPOWER_DEVICES) if mpc.has(key)]:
        raise CaseError(f"{', '.join(foreign)} is pandapower's own data; pass the network itself to from_pandapower")
    return to_case(mpc, name)


def _value(held: Any) -> Any:
    """Convert a Python value to the form in which the MATLAB reader holds it."""
    if isinstance(held, str | dict):
        return held
    if issparse(held):
        return Unknown(NotUnderstood("it is sparse")) if min(held.shape) else np.zeros((0, 0))
    try:
        values = np.atleast_2d(np.asarray(held))
    except (ValueError, TypeError):
        return Unknown(NotUnderstood("its rows differ in length"))
    if values.ndim > 2:
        return Unknown(NotUnderstood("it has more than two dimensions"))
    if values.dtype.kind == "c":
        return Unknown(NotUnderstood("it is complex")) if values.imag.any() else values.real
    if values.dtype == object and all(isinstance(cell, int | float | np.number) for cell in values.flat):
        return values.astype(float)
    return values if values.dtype.kind in "bfiu" else values.astype(object)


def _only_dc_lines(callbacks: Any) -> bool:
    """Return whether the callbacks are only those of PYPOWER's toggle_dcline."""
    if not isinstance(callbacks, dict) or not all(isinstance(stage, list) for stage in callbacks.values()):
        return False
    functions = [
        entry.get("fcn") if isinstance(entry, dict) else entry for stage in callbacks.values() for entry in stage
    ]
    return all(getattr(function, "__name__", "").startswith("userfcn_dcline") for function in functions)
