"""A RAW file's buses, loads, generators and shunts."""

from __future__ import annotations

import math
from typing import Any

from dispatchmodels.errors import CaseError
from dispatchmodels.formats.psse.conversion import Conversion
from dispatchmodels.formats.psse.records import Fields

_KINDS = {1: "pq", 2: "pv", 3: "slack", 4: "isolated"}
UNLIMITED = 9999.0  # PSS/E's default for a unit's limits
_CONTINUOUS = 2  # a switched shunt's mode MODSW


def convert(conversion: Conversion, network: Any) -> None:
    """Add the buses, loads, generators and shunts. `network` holds the records as powerio parsed them."""
    sections, shunts = conversion.raw.sections, network.shunts
    buses = network.buses
    has_zones = len({bus["zone"] or 1 for bus in buses}) > 1
    for (fields,), bus in conversion.each(sections["BUS"], buses):
        _bus(conversion, fields, bus, has_zones)
    for (fields,), load in conversion.each(sections["LOAD"], network.loads):
        _load(conversion, fields, load)
    for (fields,), unit in conversion.each(sections["GENERATOR"], network.generators):
        _generator(conversion, fields, unit)
    fixed = len(sections["FIXED SHUNT"])
    for (fields,), shunt in conversion.each(sections["FIXED SHUNT"], shunts[:fixed]):
        _add_to_bus(conversion, f"shunt{shunt['bus']}-{fields.text(1, '1')}", shunt)
    for (fields,), shunt in conversion.each(sections["SWITCHED SHUNT"], shunts[fixed:]):
        _switched_shunt(conversion, fields, shunt)


def _bus(conversion: Conversion, fields: Fields, bus: dict[str, Any], has_zones: bool) -> None:
    if (code := fields.number(3, 1)) not in _KINDS:
        raise CaseError(f"{conversion.where}: the bus type IDE must be 1, 2, 3 or 4, not {code:g}")
    has_limits = bus["vmin"] != 0 or bus["vmax"] != 0
    if not has_limits:
        conversion.remark(str(bus["id"]), "NVLO and NVHI are both 0, so these buses get the limits 0.9 and 1.1")
    conversion.buses[bus["id"]] = conversion.add(
        "buses",
        str(bus["id"]),
        kind=_KINDS[int(code)],
        v_min=bus["vmin"] if has_limits else None,
        v_max=bus["vmax"] if has_limits else None,
        g_shunt=0.0,
        b_shunt=0.0,
        base_kv=bus["base_kv"] or None,
        area=str(bus["area"] or 1),
        vm_start=bus["vm"] if bus["vm"] > 0 else 1.0,
        va_start=bus["va"],
        **({"label": fields.text(1)} if fields.text(1) else {}),
        **({"zone": bus["zone"] or 1} if has_zones else {}),
    )


def _load(conversion: Conversion, fields: Fields, load: dict[str, Any]) -> None:
    """Add a load, with the power that it takes at its stored voltage. A positive YQ is capacitive."""
    name, bus = f"load{load['bus']}-{fields.text(1, '1')}", conversion.bus(load["bus"])
    pl, ql, ip, iq, yp, yq = (fields.number(at) for at in range(5, 11))
    voltage = bus["vm_start"]
    power = complex(pl, ql) + complex(ip, iq) * voltage + complex(yp, -yq) * voltage**2
    if ip or iq or yp or yq:
        conversion.remark(name, "constant-current and constant-admittance loads keep their power at the stored voltage")
    if conversion.raw.version >= 34 and fields.number(16) and (own := complex(fields.number(14), fields.number(15))):
        power -= own
        conversion.remark(name, "distributed generation is subtracted from these loads")
    conversion.add("loads", name, bus=bus["name"], p=power.real, q=power.imag, in_service=load["in_service"])


def _generator(conversion: Conversion, fields: Fields, unit: dict[str, Any]) -> None:
    name, bus = f"gen{unit['bus']}-{fields.text(1, '1')}", conversion.bus(unit["bus"])
    later = int(conversion.raw.version >= 35)  # version 35 has one more field before the limits, and one after

    def limit(key: str, at: int) -> float:
        """Return one of the unit's limits, or PSS/E's default if its field is blank."""
        return unit[key] if fields.text(at) else UNLIMITED * (1 if key.endswith("max") else -1)

    p_min, p_max = limit("pmin", 17 + later), limit("pmax", 16 + later)
    q_min, q_max = limit("qmin", 5), limit("qmax", 4)
    mode, power_factor = fields.number(26 + 2 * later), fields.number(27 + 2 * later, 1)
    if mode in (2, 3) and 0 < abs(power_factor) <= 1:  # a wind machine's limits follow from its power factor
        q = math.copysign(math.tan(math.acos(abs(power_factor))), power_factor) * unit["pg"]
        q_min, q_max = (-abs(q), abs(q)) if mode == 2 else (q, q)
    voltage = unit["vg"]
    if unit["regulated_bus"] not in (None, unit["bus"]):
        voltage = bus["vm_start"]
        conversion.remark(name, "these units regulate another bus, and hold their own at its stored voltage instead")
    if unit["in_service"] and bus["kind"] != "pq":
        conversion.held_voltages[unit["bus"]] = voltage
    conversion.add(
        "generators",
        name,
        bus=bus["name"],
        p_min=p_min,
        p_max=p_max,
        q_min=q_min,
        q_max=q_max,
        p_set=unit["pg"],
        q_set=unit["qg"],
        v_set=voltage or None,
        in_service=unit["in_service"],
    )


def _add_to_bus(conversion: Conversion, name: str, shunt: dict[str, Any]) -> None:
    """Add a shunt's stored admittance to its bus, if the shunt is in service."""
    if shunt["in_service"]:
        conversion.add_shunt(shunt["bus"], complex(shunt["g"], shunt["b"]))
    elif shunt["g"] or shunt["b"]:
        conversion.remark(name, "these shunts are out of service, and add nothing to their buses")


def _switched_shunt(conversion: Conversion, fields: Fields, shunt: dict[str, Any]) -> None:
    """Add a switched shunt's BINIT to its bus, and list its range from there in `shunts`, out of service."""
    is_new = conversion.raw.version >= 35
    name = f"shunt{shunt['bus']}-{fields.text(1, '1') if is_new else '1'}"
    _add_to_bus(conversion, name, shunt)
    # A block is a count of steps and their size. From version 35 on, its status comes first.
    starts = range(13, len(fields.tokens), 3) if is_new else range(10, len(fields.tokens), 2)
    blocks = [(fields.number(at), fields.number(at + 1)) for at in starts if not is_new or fields.number(at - 1, 1)]
    blocks = [(count, size) for count, size in blocks if count > 0 and size]
    if not blocks:
        return
    held = shunt["b"] if shunt["in_service"] else 0.0
    sizes = {abs(size) for _, size in blocks}
    is_even = len(sizes) == 1 and fields.number(2 if is_new else 1, 1) != _CONTINUOUS
    conversion.add(
        "shunts",
        name,
        bus=str(shunt["bus"]),
        b_min=sum(count * size for count, size in blocks if size < 0) - held,
        b_max=sum(count * size for count, size in blocks if size > 0) - held,
        b_step=sizes.pop() if is_even else None,
        in_service=False,
    )
