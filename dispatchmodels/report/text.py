"""Numbers and users' names as text, the same in the terminal, the report and the app."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from datetime import datetime
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

from rich.cells import cell_len

if TYPE_CHECKING:
    from dispatchmodels.case import Case

# The control characters other than the newline, and those that reverse the direction of the text after them.
_UNPRINTABLE = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: object) -> str:
    """Return text with its control characters escaped, so that none can act on a terminal."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], str(text))


def shortened(text: str, width: int) -> str:
    """Return text cut to a width. The middle is removed, since names often differ only at their ends."""
    keep = (width - 2) // 2
    while cell_len(text) > width:
        text, keep = f"{text[:keep]}..{text[len(text) - keep :]}", keep - 1
    return text


def number(value: float | None, decimals: int = 2) -> str:
    """Return a number with thousands separators. It is never "-0.00", and a missing value is "-"."""
    if value is None or math.isnan(value):
        return "-"
    return f"{value:.3g}" if abs(value) >= 1e15 else f"{value:z,.{decimals}f}"


def decimals_for(size: float, least: int = 2) -> int:
    """Return the decimals that show three digits of a number of this size, but no fewer than `least`."""
    return max(least, min(6, 2 - math.floor(math.log10(size)))) if 1e-9 < size < math.inf else least


def significant(value: float) -> str:
    """Return a number with two decimals, or with more if it is small."""
    return number(value, decimals_for(abs(value)))


def label(period: Any) -> str:
    """Return a period's label or a name as text. A timestamp shows its seconds only if they are not zero."""
    if _is_missing(period):
        return ""
    if isinstance(period, datetime):
        return period.isoformat(" ", "seconds" if period.second else "minutes")
    return str(int(period) if isinstance(period, float) and period.is_integer() else period)


def _is_missing(value: Any) -> bool:
    return not isinstance(value, str) and str(value) in ("None", "nan", "NaT", "<NA>")


def cell(value: Any, decimals: int = 2) -> str:
    """Return any value of a table as text."""
    is_float = isinstance(value, Real) and not isinstance(value, Integral)
    return number(float(value), decimals) if is_float else label(value)


def count(amount: int, noun: str, plural: str = "") -> str:
    """Return an amount with its noun, such as "1 unit" or "3 units"."""
    return f"{amount:,} {noun if amount == 1 else plural or noun + 's'}"


def unknown_columns(case: Case) -> str:
    """Return a warning that lists the columns which no study reads, with likely spellings; or "" if there are none."""
    from dispatchmodels.case.columns import unread_columns  # `--help` imports this module, and needs no pandas

    unknown = unread_columns(case)
    listed = [f"{table}.{name}" + (f" (did you mean {known}?)" if known else "") for table, name, known in unknown]
    return f"No study uses these columns, though your own parts can: {', '.join(listed)}" if listed else ""


def jsonable(value: Any) -> Any:
    """Return a value in JSON's types. A frame becomes a list of rows, and a number that is not finite becomes None."""
    if value is None or isinstance(value, str | bool):
        return value
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real):
        return float(value) if math.isfinite(value) else None
    if hasattr(value, "to_dict"):
        return jsonable(value.to_dict("records") if hasattr(value, "columns") else value.to_dict())
    if hasattr(value, "tolist"):
        return jsonable(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    return None if _is_missing(value) else str(value)
