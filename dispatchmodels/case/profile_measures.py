"""Work out whether the numbers of a load profile are factors, power or energy."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from dispatchmodels.case import cells
from dispatchmodels.case.schema import Column
from dispatchmodels.case.tables import RawTable, warn
from dispatchmodels.case.units import active_kind, cell_unit, split_header
from dispatchmodels.errors import CaseError
from dispatchmodels.words import fold

FACTOR = Column("factor", "", unit="share")
AMOUNTS = {kind: Column("p", "", unit=kind) for kind in ("power", "energy")}
FACTOR_WORDS = re.compile(r"(load|demand|scale|scaling)?(factors?|faktor|scale|multiplier|pu|p\.u\.)|%")
SHAPE = "shape"  # the value of `unit` that divides the numbers by their peak
# Numbers without a unit are accepted as factors or as power only if just one of these readings is plausible.
LARGEST_FACTOR = 5.0
_PLAUSIBLE_SHARE_OF_DEMAND = (0.2, 5.0)
_PLAUSIBLE_PERCENT = (20.0, 130.0)
_BRACKETS = re.compile(r"[(\[]([^()\[\]]{1,10})[)\]]")

Measure = tuple[Column | None, str | None]  # what a column holds, and in which unit


def checked_unit(unit: Any) -> str | None:
    """Return the unit that a user gave for a load profile, or raise a CaseError if it is not one."""
    if unit is None:
        return None
    if isinstance(unit, str) and (fold(unit) == SHAPE or active_kind(unit) or FACTOR_WORDS.fullmatch(fold(unit))):
        return SHAPE if fold(unit) == SHAPE else unit
    raise CaseError(f"the unit of a load profile is MW, kW, MWh or the like, factor, % or shape, not {unit!r:.60}")


def split_profile_header(header: Any) -> tuple[str, str | None]:
    """Split a header into its name and unit. The unit may be in the middle, as in `Load [MW] - France (FR)`."""
    text = (cells.as_text(header) or "")[:300]
    for brackets in _BRACKETS.finditer(text):
        if active_kind(brackets[1]):
            return text[: brackets.start()].strip(), brackets[1]
    return ("", text) if active_kind(text) else split_header(text)


def stated_measure(header: Any) -> Measure:
    """Return what a header says that its column holds (factors, power or energy), and in which unit."""
    text = str(header).strip()
    name, unit = split_profile_header(text)
    if kind := active_kind(unit or text):
        return AMOUNTS[kind], unit or text
    if FACTOR_WORDS.fullmatch(fold(unit or text)):
        return FACTOR, "%" if "%" in text else None
    return (FACTOR, unit) if FACTOR_WORDS.fullmatch(fold(name)) else (None, unit)


def column_measure(raw: RawTable, at: int, is_named: bool) -> Measure:
    """Return what a column holds and its unit, from its header or else its first cell (`62%`, `130 MW`).

    If the column `is_named` after a load or an area, only what follows that name counts.
    """
    header, first = str(raw.headers[at]), raw.columns[at][0]
    name, unit = split_profile_header(header)
    measure = stated_measure(f"({unit})" if unit and name else "") if is_named else stated_measure(header)
    typed_unit = "%" if isinstance(first, cells.Percentage) else isinstance(first, str) and cell_unit(first)[1]
    if isinstance(first, cells.NumberWithUnit):
        typed_unit = first.unit
    if measure[0] is None and typed_unit:
        return stated_measure(typed_unit)[0], measure[1]
    return measure


def is_power(values: np.ndarray, usual: float, source: str, header: Any, unit: str) -> bool:
    """Return whether numbers without a unit are power. `usual` is the case's own demand for the same loads."""
    peak, (low, high) = float(np.abs(values).max()), _PLAUSIBLE_SHARE_OF_DEMAND
    as_power = usual == 0 or low * usual <= np.abs(values).sum(axis=1).max() <= high * usual
    as_factors = peak <= LARGEST_FACTOR and usual != 0
    peaks = np.abs(values).max(axis=0)
    as_percent = usual != 0 and _PLAUSIBLE_PERCENT[0] <= peaks.min() and peak <= _PLAUSIBLE_PERCENT[1]
    name = cells.as_text(header) or "demand"
    advice = (
        f"say which with unit= (--load-unit): 'factor', '%', '{unit}', or 'shape' to scale their peak to the case's "
        f"demand; or write the header as '{name} (factor)', '{name} (%)' or '{name} ({unit})'"
    )
    if as_power == as_factors or as_percent:
        raise CaseError(f"{source}: nothing says if these numbers are factors, percent or power; {advice}")
    warn(f"{source}: the numbers are read as {f'power in {unit}' if as_power else 'factors'}; {advice}")
    return bool(as_power)
