"""Features of a case that no part models yet. They are refused, never ignored."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from dispatchmodels.case import Case
from dispatchmodels.errors import CaseError
from dispatchmodels.model.model import Model
from dispatchmodels.model.parts.part import Part


def _refused(what: str, applies: Callable[[Model], bool]) -> Part:
    def refuse(m: Model, case: Case) -> None:
        raise CaseError(f"{what} cannot be modelled yet.")

    return Part(refuse, applies)


def _any(m: Model, *columns: str) -> bool:
    return any(np.nan_to_num(m.case.array("generators", column)).any() for column in columns)


VALVE_POINTS = _refused("Valve points", lambda m: _any(m, "valve_e"))
ZONES = _refused("Prohibited zones", lambda m: len(m.case.column("zones", "low")) > 0)
