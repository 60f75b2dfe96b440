"""Units in headers and cells, such as `p_max (kW)` or `90%`, converted to the case's own."""

from __future__ import annotations

import math
import re

from dispatchmodels.case.cells import to_ascii
from dispatchmodels.case.currencies import CURRENCIES
from dispatchmodels.case.schema import POWER_UNITS, unit_label

_HEADER = re.compile(r"(?P<name>[^(\[]*)[(\[](?P<unit>.*)[)\]]\s*", re.DOTALL)
_SUFFIX = re.compile(r"(?P<name>.+?)[\s_/,]+(?:in[\s_]+)?(?P<unit>[kmg](?:wh?|var?)|pu|p\.u\.|%|deg)", re.IGNORECASE)
_CELL = re.compile(r"(?P<sign>[-+]?)(?P<money>[$€£¥₹]?)\s*(?P<number>[-+]?[.,]?\d[\d.,' ]*)(?P<unit>[^\d].*)?")
_POWER = re.compile(r"([kmg]?)(wh|w|varh|var|va)")
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
_HOURS = dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 1.0) | dict.fromkeys(("day", "days"), 24.0)
_HOURS |= dict.fromkeys(("min", "mins", "minute", "minutes"), 1 / 60) | dict.fromkeys(("s", "sec", "seconds"), 1 / 3600)
_PLAIN = dict.fromkeys(("%", "percent", "pct"), 0.01) | dict.fromkeys(("share", "fraction", "factor", "pu", "-"), 1.0)
_ANGLES = {"deg": 1.0, "degree": 1.0, "degrees": 1.0, "°": 1.0, "rad": 180 / math.pi, "radians": 180 / math.pi}
_MONEY = {*CURRENCIES, "mbtu", "mmbtu"}  # a heat-rate curve is a cost in fuel, which fuel_price turns into money
_OTHERS = {"kv": ("voltage", 1.0), "v": ("voltage", 1e-3), "ohm": ("ohm", 1.0), "ohms": ("ohm", 1.0), "ω": ("ohm", 1.0)}
_OTHERS |= dict.fromkeys(("years", "year", "yr", "a"), ("years", 1.0))

Measure = tuple[float, dict[str, int]]  # a size, and the exponent of each dimension


def split_header(header: str) -> tuple[str, str | None]:
    """Split a header into its name and unit: `p_max (kW)` gives ("p_max", "kW")."""
    plain = header.replace("（", "(").replace("）", ")")
    match = len(header) < 200 and (_HEADER.fullmatch(plain) or _SUFFIX.fullmatch(plain))
    return (match["name"].strip(), match["unit"].strip()) if match else (header, None)


def cell_unit(cell: str) -> tuple[str, str | None]:
    """Split a cell into its number and unit: `80 MW` gives ("80", "MW"), and `$7` gives ("7", "$")."""
    match = _CELL.fullmatch(to_ascii(cell).strip()) if len(cell) < 60 else None
    unit = match and (match["money"] + (match["unit"] or "")).strip()
    if not match or not unit or not is_unit(unit) or unit in ("-", "a"):
        return cell, None
    return match["sign"] + match["number"].strip(), unit


def is_unit(text: str) -> bool:
    """Return whether a text is a known unit, such as "kW" or "$/MWh"."""
    return len(text) < 40 and not text[:1].isdigit() and _measure(text, "$") is not None


def active_kind(unit: str) -> str | None:
    """Return "power" for units such as kW, "energy" for units such as kWh, and else None."""
    match = _POWER.fullmatch(_normalised(unit))
    return {"w": "power", "wh": "energy"}.get(match[2]) if match else None


def is_per_unit(unit: str | None) -> bool:
    """Return whether a unit is a spelling of "p.u."."""
    return unit is not None and _normalised(unit) == "pu"


def hours_in(unit: str) -> float | None:
    """Return the length of a unit of time; None for any other word."""
    return _HOURS.get(_normalised(unit))


def conversion(given: str, wanted: str, power_unit: str, currency: str, base_power: float) -> float:
    """Return the factor that converts the unit `given` to the schema's unit `wanted`, or raise ValueError."""
    label = unit_label(wanted, power_unit, currency)
    source, target = _measure(given, currency), _measure(label, currency)
    if _normalised(given) in ("-", "") or (not wanted and _normalised(given) in (*_MONEY, _normalised(currency))):
        return 1.0
    if source is not None and target is not None:
        if source[1] == target[1] or _is_cost_shorthand(source, target, given, wanted):
            return source[0] / target[0]
        if is_per_unit(given) and target[1] == {"power": 1}:
            return base_power
        if source[1] == {"money": 1} and "money" in target[1]:
            return 1.0
    advice = "; divide by base_kv² / base_power" if source is not None and "ohm" in source[1] else ""
    raise ValueError(f"the unit {given!r} cannot be converted to {label or 'a plain number'}{advice}")


def _is_cost_shorthand(source: Measure, target: Measure, given: str, wanted: str) -> bool:
    """Return whether a unit is a usual shorthand for a cost per hour, as $/MW² and $/MWh² are for $/MW²/h."""
    if "money" not in target[1] or "time" not in target[1] or re.search("min|day|/s", _normalised(given)):
        return False
    if "size" in wanted:  # a price per kW of a battery is another thing than one per kWh
        return source[1] | {"years": -1} == target[1]
    return source[1].get("time", 0) <= 0 and source[1] | {"time": -1} == target[1]


def _normalised(unit: str) -> str:
    """Return a unit in one spelling: in lower case, with "/" for "per", "^2" for a square and "pu" for per unit."""
    text = unit.casefold().replace("_", " ").replace("per unit", "pu").replace("p.u.", "pu").replace("p.u", "pu")
    return text.replace(" per ", "/").replace("²", "^2").replace("³", "^3").replace("**", "^").strip()


def _measure(unit: str, currency: str) -> Measure | None:
    """Return the size and the dimensions of a unit such as "$/kWh", or None if it is not known."""
    size, dimensions = 1.0, dict[str, int]()
    text = _normalised(unit)
    if _normalised(currency) not in _MONEY and text.partition("/")[0].strip() == _normalised(currency):
        text = "$" + "".join(text.partition("/")[1:])
    if len(text) > 40:
        return None
    for position, group in enumerate(text.split("/")):
        if re.search(r"(?<![a-z^])\d", group) and group.strip() != "1":
            return None  # a multiplier, as in "1000 $"
        for word, exponent in re.findall(r"([^\s()*·^\d]+)\^?(\d?)", re.sub(r"(?<=[a-z])[-.](?=[a-z])", " ", group)):
            atom = _measure_of_word(word)
            if atom is None:
                return None
            power = int(exponent or 1) * (-1 if position else 1)
            size *= atom[0] ** power
            for dimension, count in atom[1].items():
                dimensions[dimension] = dimensions.get(dimension, 0) + count * power
    return size, {dimension: count for dimension, count in dimensions.items() if count}


def _measure_of_word(word: str) -> Measure | None:
    """Return the size and the dimensions of one word of a unit, such as "kwh", or None if it is not known."""
    if match := _POWER.fullmatch(word):
        return _PREFIXES[match[1]] / POWER_UNITS["MW"], {"power": 1, "time": int(match[2].endswith("h"))}
    if word in _HOURS:
        return _HOURS[word], {"time": 1}
    if word in _PLAIN:
        return _PLAIN[word], {}
    if word in _ANGLES:
        return _ANGLES[word], {"angle": 1}
    if word in _MONEY:
        return 1.0, {"money": 1}
    if word in _OTHERS:
        return _OTHERS[word][1], {_OTHERS[word][0]: 1}
    return None
