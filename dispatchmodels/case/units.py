"""Units in headers, such as `p_max (kW)`, converted to the case's own."""

from __future__ import annotations

import math
import re

from .schema import POWER_UNITS, unit_label

_HEADER = re.compile(r"(?P<name>[^(\[]+)[(\[](?P<unit>.*)[)\]]\s*", re.DOTALL)
_SUFFIX = re.compile(r"(?P<name>.+?)[\s_/]+(?:in\s+)?(?P<unit>[kmg](?:wh?|var?)|pu|p\.u\.|%|deg)", re.IGNORECASE)
_POWER = re.compile(r"([kmg]?)(wh|w|varh|var|va)")
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
_HOURS = {"h": 1.0, "hr": 1.0, "hrs": 1.0, "hour": 1.0, "hours": 1.0, "s": 1 / 3600, "day": 24.0, "days": 24.0}
_HOURS |= dict.fromkeys(("min", "mins", "minute", "minutes"), 1 / 60)
_PLAIN = {"%": 0.01, "percent": 0.01, "share": 1.0, "fraction": 1.0, "pu": 1.0, "-": 1.0, "1": 1.0, "": 1.0}
_ANGLES = {"deg": 1.0, "degree": 1.0, "degrees": 1.0, "°": 1.0, "rad": 180 / math.pi, "radians": 180 / math.pi}
_MONEY = frozenset({"$", "€", "£", "¥", "₹", "usd", "eur", "gbp", "jpy", "cny", "inr", "idr", "rp", "chf", "aud", "cad"})
_OTHERS = {"kv": ("voltage", 1.0), "v": ("voltage", 1e-3)} | dict.fromkeys(("years", "year", "yr"), ("years", 1.0))

Measure = tuple[float, dict[str, int]]  # a size, and the exponent of each dimension


def split_header(header: str) -> tuple[str, str | None]:
    """`p_max (kW)` as ("p_max", "kW")."""
    match = len(header) < 200 and (_HEADER.fullmatch(header) or _SUFFIX.fullmatch(header))
    return (match["name"].strip(), match["unit"].strip()) if match else (header, None)


def is_power(unit: str) -> bool:
    measure = _measure(unit, "$")
    return measure is not None and measure[1] == {"power": 1}


def conversion(given: str, wanted: str, power_unit: str, currency: str, base_power: float) -> float:
    """The factor from a header's unit to a column's schema unit. ValueError if there is none."""
    label = unit_label(wanted, power_unit, currency)
    source, target = _measure(given, currency), _measure(label, currency)
    if source is not None and target is not None:
        if source[1] == target[1]:
            return source[0] / target[0]
        if _words(given) == "pu" and target[1] == {"power": 1}:
            return base_power
        # Costs per hour are often labelled without the hour: $/MW² for $/MW²/h.
        if "money" in target[1] and {**source[1], "time": -1} == target[1] and "time" not in source[1]:
            return source[0] / target[0]
    raise ValueError(f"the unit {given!r} cannot be converted to {label or 'a plain number'}")


def _words(unit: str) -> str:
    text = unit.casefold().replace("per unit", "pu").replace("p.u.", "pu").replace("p.u", "pu")
    return text.replace(" per ", "/").replace("²", "^2").replace("³", "^3").strip()


def _measure(unit: str, currency: str) -> Measure | None:
    size, dimensions = 1.0, dict[str, int]()
    for position, group in enumerate(_words(unit).split("/")):
        own = _words(currency) == group.strip()
        for word, exponent in [(group.strip(), "")] if own else re.findall(r"([^\s()*·^\d]+)\^?(\d?)", group):
            atom = (1.0, {"money": 1}) if word == _words(currency) else _atom(word)
            if atom is None:
                return None
            power = int(exponent or 1) * (-1 if position else 1)
            size *= atom[0] ** power
            for dimension, count in atom[1].items():
                dimensions[dimension] = dimensions.get(dimension, 0) + count * power
        if not own and re.search(r"(?<![a-z^])\d", group) and group.strip() != "1":
            return None  # a multiplier, as in "1000 $"
    return size, {dimension: count for dimension, count in dimensions.items() if count}


def _atom(word: str) -> Measure | None:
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
