"""Reading the percent sign, unit or currency that a spreadsheet's number format shows beside a number."""

from __future__ import annotations

import re
from functools import lru_cache

from dispatchmodels.case.cells import NumberWithUnit, Percentage
from dispatchmodels.case.currencies import CURRENCIES
from dispatchmodels.case.units import is_unit

_NUMBER = re.compile(r"[-+]?\d[\d.,'\s]*")
# Quoted text, an escaped character, a currency as in [$€-407], a colour or condition, padding, or any one character.
_TOKEN = re.compile(
    r'"(?P<quoted>[^"]*)"|\\(?P<escaped>.)|\[\$(?P<currency>[^\]-]*)[^\]]*\]|\[[^\]]*\]|[_*].|General|E[+-]|(?P<plain>.)',
    re.IGNORECASE | re.DOTALL,
)


def as_shown(value: float, number_format: str) -> float:
    """Return a cell's number, marked as a percentage or with a unit if its format shows one."""
    is_percent, unit, divisor = _parsed(number_format[:255])
    if is_percent:
        return Percentage(value)
    return NumberWithUnit.of(value, unit, value / divisor) if unit else value


def with_format_unit(text: str, number_format: str) -> str:
    """Add the format's unit to a number that is stored as text, so that it is read like the numbers beside it."""
    _, unit, divisor = _parsed(number_format[:255])
    has_unit = unit and is_unit(unit) and unit.casefold() not in CURRENCIES  # a name may be formatted as money
    return f"{text} {unit}" if has_unit and divisor == 1 and _NUMBER.fullmatch(text) else text


@lru_cache(maxsize=256)
def _parsed(number_format: str) -> tuple[bool, str, float]:
    """Return whether a format shows positive numbers as percentages, the unit that it shows, and its divisor."""
    code, text = "", ""
    for token in _TOKEN.finditer(number_format):
        if token["plain"] == ";":
            break
        if token["plain"] and token["plain"] in "0#?.,%@":
            code += token["plain"]
        else:
            text += token["quoted"] or token["escaped"] or token["currency"] or token["plain"] or ""
    unit = " ".join(text.split()).strip("()+- ")
    thousands = len(code) - len(code.rstrip(","))  # each comma after the digits divides by 1,000
    return "%" in code, unit if re.search(r"[^\W\d_]|[$€£¥₹%°]", unit) else "", 1000.0**thousands
