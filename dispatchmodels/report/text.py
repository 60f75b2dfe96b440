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

# Control characters but the newline, and those that reverse the direction of the text after them.
_UNPRINTABLE = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: object) -> str:
    """Text in which nothing can act on a terminal: an escape character is shown as `\\x1b`."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], str(text))


def shortened(text: str, width: int) -> str:
    """Cut the middle out, since names often differ only at their ends."""
    keep = (width - 2) // 2
    while cell_len(text) > width:
        text, keep = f"{text[:keep]}..{text[len(text) - keep :]}", keep - 1
    return text


def number(value: float | None, decimals: int = 2) -> str:
    """A number with thousands separators; never "-0.00", and "-" for what is missing."""
    if value is None or math.isnan(value):
        return "-"
    return f"{value:.3g}" if abs(value) >= 1e15 else f"{value:z,.{decimals}f}"


def decimals_for(size: float, least: int = 2) -> int:
    """Decimals that show three digits of numbers of this size."""
    return max(least, min(6, 2 - math.floor(math.log10(size)))) if 1e-9 < size < math.inf else least


def significant(value: float) -> str:
    """A number with two decimals, or more if it is small."""
    return number(value, decimals_for(abs(value)))


def label(period: Any) -> str:
    """A period's label; a timestamp loses the seconds that it does not need."""
    if _is_missing(period):
        return ""
    if isinstance(period, datetime):
        return period.isoformat(" ", "seconds" if period.second else "minutes")
    return str(int(period) if isinstance(period, float) and period.is_integer() else period)


def _is_missing(value: Any) -> bool:
    return not isinstance(value, str) and str(value) in ("None", "nan", "NaT", "<NA>")


def cell(value: Any, decimals: int = 2) -> str:
    """Any value of a table."""
    is_float = isinstance(value, Real) and not isinstance(value, Integral)
    return number(float(value), decimals) if is_float else label(value)


def count(amount: int, noun: str, plural: str = "") -> str:
    return f"{amount:,} {noun if amount == 1 else plural or noun + 's'}"


def unknown_columns(case: Case) -> str:
    """A sentence that lists a case's own columns, with the known one that each may be a slip for; or nothing."""
    from dispatchmodels.case.columns import unread_columns  # `--help` imports this module, and needs no pandas

    unknown = unread_columns(case)
    listed = [f"{table}.{name}" + (f" (did you mean {known}?)" if known else "") for table, name, known in unknown]
    return f"No study uses these columns, though your own parts can: {', '.join(listed)}" if listed else ""


def jsonable(value: Any) -> Any:
    """A value in JSON's own types: a frame is a list of rows, and a number that is not finite is null."""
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
