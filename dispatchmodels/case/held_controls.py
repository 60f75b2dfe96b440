"""Hold a case's controls where a result has put them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from dispatchmodels.errors import CaseError
from dispatchmodels.words import some_names

if TYPE_CHECKING:
    from dispatchmodels.case.case import Case


def with_controls(case: Case, result: Any) -> Case:
    """Return the case with each control and shunt that a result decided held at its positions.

    The range of a tap, a shift or a shunt shrinks to its position. A switch becomes its branch's `in_service`.
    """
    if not isinstance(getattr(result, "tables", None), dict):
        raise CaseError(f"with_controls takes a Result, not {type(result).__name__}.")
    positions, b = (_table(case, result, key) for key in ("controls.position", "shunts.b"))
    if positions.empty and b.empty:
        raise CaseError("This result has decided no control and no shunt, so there is nothing to hold.")
    controls = case.controls
    switches = [name for name in positions if controls.kind[name] == "switch"]
    ranged = positions.drop(columns=switches)
    held = {"controls.min": ranged, "controls.max": ranged, "shunts.b_min": b, "shunts.b_max": b}
    held["branches.in_service"] = positions[switches].round().rename(columns=controls.branch)
    series = case.series
    for key, frame in held.items():
        if not frame.empty:
            others = series.get(key, frame).drop(columns=frame.columns, errors="ignore")
            series[key] = pd.concat([others, frame], axis=1)
    return case.replace(series=series).set("controls", switches, in_service=False)


def _table(case: Case, result: Any, key: str) -> pd.DataFrame:
    """Return one table of a result on the case's periods, or an empty one. Refuse a result of another case."""
    table, periods = key.partition(".")[0], case.periods.index
    frame = result.tables.get(key, pd.DataFrame(index=periods))
    if unknown := frame.columns.difference(case.names(table)).tolist():
        raise CaseError(f"The result is not of this case, whose {table} lack {some_names(unknown)}.")
    if not periods.isin(frame.index).all():
        raise CaseError(f"The result is not of this case: its {key} lacks some of the periods.")
    return frame.reindex(periods)
