"""A RAW file's two-terminal DC lines, with line-commutated or voltage-source converters, as links."""

from __future__ import annotations

import math
from typing import Any

from dispatchmodels.errors import CaseError
from dispatchmodels.formats.psse.conversion import Conversion
from dispatchmodels.formats.psse.records import Fields

_DC_PER_AC_VOLT = 3 * math.sqrt(2) / math.pi  # of a six-pulse bridge with no load and no delay
_LEAST_POWER_FACTOR = 0.5  # of a converter; a lower one comes from taps that were never solved
_HOLDS_DC_VOLTAGE, _HOLDS_POWER = 1, 2  # a voltage-source converter's TYPE


def convert(conversion: Conversion, network: Any) -> None:
    for record, line in conversion.each(conversion.raw.sections["TWO-TERMINAL DC"], network.hvdc):
        _line_commutated(conversion, record, line)
    for record, _ in conversion.each(conversion.raw.sections["VSC DC LINE"]):
        _voltage_source(conversion, record)


def _line_commutated(conversion: Conversion, record: list[Fields], parsed: dict[str, Any]) -> None:
    """Add a link that may carry up to its scheduled power, and draws the reactive power of that schedule."""
    line, rectifier, inverter = record
    sent, received = abs(parsed["pf"]), abs(parsed["pt"])
    resistance, scheduled_kv, compounding = line.number(2), line.number(4), line.number(6)
    current = received / scheduled_kv if scheduled_kv > 0 else 0.0
    inverter_kv = scheduled_kv - current * compounding
    from_q = -sent * _q_per_p(conversion, rectifier, inverter_kv + current * resistance)
    to_q = -received * _q_per_p(conversion, inverter, inverter_kv)
    link = conversion.add(
        "links",
        f"dc-{line.text(0, '1')}",
        **_end(conversion, "from", rectifier, from_q, from_q),
        **_end(conversion, "to", inverter, to_q, to_q),
        p_min=0.0,
        p_max=sent,
        p_set=sent,
        loss1=1 - received / sent if sent else 0.0,
        in_service=parsed["in_service"],
    )
    conversion.remark(
        link["name"], "these DC lines have no rating, so p_max is their schedule, whose reactive power they always draw"
    )


def _q_per_p(conversion: Conversion, converter: Fields, dc_kv: float) -> float:
    """Return a converter's Q/P. Its power factor is its DC voltage divided by that at a firing delay of zero."""
    bridges, least_angle, base_kv = converter.number(1, 1), converter.number(3), converter.number(6)
    ratio = converter.number(7, 1) / (converter.number(8, 1) or 1)
    ideal_kv = _DC_PER_AC_VOLT * bridges * base_kv * ratio * conversion.bus(converter.number(0))["vm_start"]
    greatest = math.cos(math.radians(least_angle))
    power_factor = min(dc_kv / ideal_kv, greatest) if ideal_kv > 0 and dc_kv > 0 else greatest
    return math.tan(math.acos(max(power_factor, _LEAST_POWER_FACTOR)))


def _end(
    conversion: Conversion, side: str, converter: Fields, q_min: float, q_max: float, voltage: float | None = None
) -> dict[str, Any]:
    """Return the columns of one end of a link.

    In a power flow, a link has reactive power only at an end that holds a voltage. So an end with fixed reactive power
    is given the stored voltage as its set point, and equal lower and upper limits.
    """
    bus = conversion.bus(converter.number(0))
    voltage = conversion.held_voltages.get(int(converter.number(0))) or voltage or bus["vm_start"]
    return {f"{side}_bus": bus["name"], f"q_{side}_min": q_min, f"q_{side}_max": q_max, f"v_{side}_set": voltage}


def _voltage_source(conversion: Conversion, record: list[Fields]) -> None:
    """Add a link that may carry its converters' rating either way, with the losses of its schedule."""
    line, *converters = record
    name, types = f"vsc-{line.text(0, '1')}", [converter.number(1) for converter in converters]
    is_on = line.number(1, 1) != 0 and all(types)
    if is_on and sorted(types) != [_HOLDS_DC_VOLTAGE, _HOLDS_POWER]:
        raise CaseError(f"{conversion.where}: one converter must be of TYPE 1 (DC voltage) and one of TYPE 2 (power)")
    if line.number(1, 1) and not is_on and any(types):
        conversion.remark(name, "these DC lines have one converter out of service, and are out of service as a whole")
    by_power, by_voltage = converters if types[0] == _HOLDS_POWER or types[1] == _HOLDS_DC_VOLTAGE else converters[::-1]
    fed, dc_kv = by_power.number(3) if _HOLDS_POWER in types else 0.0, by_voltage.number(3)
    current = abs(fed) / dc_kv if dc_kv > 0 else 0.0  # kA
    # ALOSS and MINLOSS are in kW, and BLOSS is in kW per ampere.
    idle_loss = sum(max(each.number(5), each.number(7)) for each in converters) / 1000
    loss = sum(max(each.number(5) + 1000 * current * each.number(6), each.number(7)) for each in converters) / 1000
    loss += current**2 * line.number(2)
    sender, receiver, sent = (by_voltage, by_power, fed + loss) if fed > 0 else (by_power, by_voltage, -fed)
    rating = min((each.number(8) for each in converters if each.number(8) > 0), default=math.inf)
    conversion.add(
        "links",
        name,
        **_voltage_source_end(conversion, name, "from", sender, -sent),
        **_voltage_source_end(conversion, name, "to", receiver, sent - loss),
        p_min=-rating,
        p_max=max(rating, sent),
        p_set=sent,
        loss0=idle_loss,
        loss1=(loss - idle_loss) / sent if sent else 0.0,
        in_service=is_on,
    )


def _voltage_source_end(conversion: Conversion, name: str, side: str, converter: Fields, fed: float) -> dict[str, Any]:
    """Return the columns of one end of a VSC link, which feeds `fed` MW into its AC bus."""
    set_point = converter.number(4, 1)
    if converter.number(2, 1) == 2:  # a fixed power factor
        if not 0 < abs(set_point) <= 1:
            raise CaseError(f"{converter.line.where}: the power factor ACSET must be between -1 and 1, and not 0")
        q = fed * math.copysign(math.tan(math.acos(abs(set_point))), set_point)
        return _end(conversion, side, converter, q, q)
    is_remote = converter.number(13) not in (0, converter.number(0))
    if is_remote:
        conversion.remark(
            name, "these converters regulate another bus, and hold their own at its stored voltage instead"
        )
    q_min, q_max = converter.number(12, -9999), converter.number(11, 9999)
    return _end(conversion, side, converter, q_min, q_max, None if is_remote else set_point)
