"""Converting cells to typed arrays. Each parser returns the array, and (position, cause) for each bad cell."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

Bad = list[tuple[int, str]]
NumberReader = Callable[[str], float]

_TRUE = frozenset({"true", "yes", "y", "t", "1", "1.0", "1,0", "on", "wahr", "vrai", "verdadero", "ja", "oui", "sí"})
_FALSE = frozenset({"false", "no", "n", "f", "0", "0.0", "0,0", "off", "falsch", "faux", "falso", "nein", "non"})
_UNLIMITED = frozenset({"∞", "unlimited", "no limit"})
_NO_VALUE = frozenset({"nan", "na", "n/a", "n.a.", "#n/a", "none", "null", "-", "–", "—", "?"})
_PLAIN_CHARACTERS = str.maketrans("０１２３４５６７８９．，＋－％−–’\u00a0\u202f\u2009", "0123456789.,+-%--'   ")
_NOT_PLAIN = re.compile(r"[^0-9.eE+-]")
# 007 and long serial numbers are labels.
_CODE = re.compile(r"[+-]?(0\d|\d{16,}$|inf)|unlimited|no limit", re.IGNORECASE)


class Percentage(float):
    """A workbook's number that is shown as a percentage. Its value is the share, such as 0.9 for 90%."""


class NumberWithUnit(float):
    """A workbook's number whose format shows a unit. `shown` is the number that stands before that unit."""

    unit: str
    shown: float

    @classmethod
    def of(cls, value: float, unit: str, shown: float) -> NumberWithUnit:
        """Return a workbook's number together with the unit and the number that its format shows."""
        number = cls(value)
        number.unit, number.shown = unit, shown
        return number


def to_ascii(text: str) -> str:
    """Return a number's text with typographic and full-width characters replaced by plain ones."""
    return text if text.isascii() else text.translate(_PLAIN_CHARACTERS)


def plain_number(text: str) -> float:
    """Read a number with a decimal point. A ValueError's message is written to follow the quoted cell."""
    try:
        value = float(to_ascii(text))
    except ValueError:
        value = math.nan
    if value == value and "_" not in text:
        return value
    if text.casefold() in _UNLIMITED:
        return math.inf
    raise ValueError("is not a number" + ("; for no value, leave it blank" if text.casefold() in _NO_VALUE else ""))


def are_plain(cells: Sequence[Any]) -> bool:
    """Return whether all cells are text of only digits, points, signs and exponents. It is quick on long columns."""
    try:
        return not _NOT_PLAIN.search("".join(cells))
    except TypeError:
        return False


def is_blank(cell: Any) -> bool:
    """Return whether a cell is empty: None, NaN, a missing value of pandas, or only spaces."""
    if isinstance(cell, str):
        return not cell.strip()
    return cell is None or cell is pd.NA or cell is pd.NaT or (isinstance(cell, float | np.floating) and cell != cell)


def show(cell: Any) -> str:
    """Return a cell as text that is short enough for a message."""
    if isinstance(cell, float):
        return f"{cell:.10g}"
    text = str(cell)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def as_text(cell: Any) -> str | None:
    """Return a cell as text without surrounding spaces, or None if it is blank. The number 7.0 becomes "7"."""
    if isinstance(cell, str):
        return str(cell).strip() or None
    if is_blank(cell):
        return None
    if isinstance(cell, float | np.floating) and float(cell).is_integer():
        return str(int(cell))
    return str(cell)


def objects(cells: Any) -> np.ndarray:
    """Return a one-dimensional object array, whatever the cells are."""
    return np.fromiter(cells, dtype=object, count=len(cells))


def texts(cells: np.ndarray) -> np.ndarray:
    """Return cells as an array of text, with None for a blank."""
    return objects([as_text(cell) for cell in cells.tolist()])


def numbers(cells: np.ndarray, read: NumberReader = plain_number) -> tuple[np.ndarray, Bad]:
    """Return cells as floats, with NaN for a blank, and the position and the cause of each cell that is no number."""
    if cells.dtype.kind in "fiu":
        return cells.astype(float), []
    items = cells.tolist()
    if read is plain_number and are_plain(items):
        with suppress(ValueError):
            return np.array([float(cell or "nan") for cell in items], dtype=float), []
    values: list[float] = []
    bad: Bad = []
    for position, cell in enumerate(items):
        try:
            values.append(_number(cell, read))
        except (ValueError, OverflowError) as error:
            values.append(math.nan)
            bad.append((position, f"{show(cell)} {error if isinstance(error, ValueError) else 'is too large'}"))
    return np.array(values, dtype=float), bad


def _number(cell: Any, read: NumberReader) -> float:
    """Return one cell as a float, with NaN for a blank. Raise ValueError if it is no number."""
    if isinstance(cell, str):
        text = cell.strip()
        return read(text) if text else math.nan
    if is_blank(cell):
        return math.nan
    if isinstance(cell, bool | np.bool_ | complex) or not hasattr(cell, "__float__") or np.ndim(cell):
        raise ValueError("is not a number")
    return float(cell)


def is_flag_word(text: str) -> bool:
    """Return whether a text is true, false, yes or no."""
    return text.casefold() in ("true", "false", "yes", "no")


def flags(cells: np.ndarray) -> tuple[np.ndarray, Bad]:
    """Read cells as 1 for true, 0 for false and NaN for a blank. Also return the cells that are none of these."""
    if cells.dtype.kind in "bfiu":
        values = cells.astype(float)
        wrong = np.flatnonzero((values != 0) & (values != 1) & ~np.isnan(values))
    else:
        words = [(as_text(cell) or "").casefold() for cell in cells.tolist()]
        values = np.array([1.0 if word in _TRUE else 0.0 if word in _FALSE else math.nan for word in words])
        wrong = np.flatnonzero(np.isnan(values) & np.array([bool(word) for word in words], dtype=bool))
    values[wrong] = math.nan
    return values, [(int(i), f"{show(cells[i])} is not true or false (nor yes or no, 1 or 0)") for i in wrong]


def inferred(cells: np.ndarray, read: NumberReader = plain_number) -> np.ndarray:
    """Return a user's own column as flags, whole numbers, numbers or text: the first type that fits every cell."""
    if cells.dtype.kind in "bf" or (cells.dtype.kind in "iu" and (np.abs(cells.astype(float)) < 1e15).all()):
        return cells.astype({"b": bool, "f": float}.get(cells.dtype.kind, np.int64))
    words = texts(cells)
    if len(words) and all(word is not None and word.casefold() in ("true", "false") for word in words):
        return flags(words)[0].astype(bool)
    codes = (str(cell).strip() for cell in cells.tolist() if isinstance(cell, str | int))
    if any(_CODE.match(code) and code not in ("inf", "-inf") for code in codes):
        return words
    values, bad = numbers(cells, read)
    if bad:
        return words
    whole = all(isinstance(cell, str | int) and str(cell).strip().lstrip("-").isdigit() for cell in cells.tolist())
    return values.astype(np.int64) if whole and (np.abs(values) < 2**53).all() else values


def is_real(value: Any) -> bool:
    """Return whether a value is one finite number. True and False are no numbers."""
    return isinstance(value, Real) and not isinstance(value, bool) and -1e300 < value < 1e300  # type: ignore[operator]
