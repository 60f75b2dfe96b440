"""A RAW file's lines, switches and transformers, with their tap changers and phase shifters."""

from __future__ import annotations

from typing import Any

import numpy as np

from dispatchmodels.errors import CaseError
from dispatchmodels.formats.psse.conversion import Conversion, Row
from dispatchmodels.formats.psse.records import Fields

_LEAST_IMPEDANCE = 1e-5  # p.u., a tenth of PSS/E's threshold for a zero-impedance line
_STAR_VOLTAGES = (0.5, 1.5)  # a star point is no real bus, so its limits must not bind
_WINDING_OUT = {2: 2, 3: 3, 4: 1}  # the winding that each status STAT takes out of service
_CONTROL_KINDS = {1: "tap", 2: "tap", 3: "shift", 5: "shift"}  # by the mode COD, without its sign

Corrections = dict[float, tuple[np.ndarray, np.ndarray]]  # by its number, a table's ratios or angles, and its factors


def convert(conversion: Conversion, network: Any) -> None:
    """Add the lines, switching devices and transformers. `network` holds the records as powerio parsed them."""
    sections, parsed = conversion.raw.sections, network.branches
    lines = len(sections["BRANCH"])
    for (fields,), line in conversion.each(sections["BRANCH"], parsed[:lines]):
        _line(conversion, fields, line)
    for (fields,), _ in conversion.each(sections["SYSTEM SWITCHING DEVICE"]):
        _switch(conversion, fields)
    corrections = _corrections(conversion)
    transformers = sections["TRANSFORMER"]
    for record, transformer in conversion.each([each for each in transformers if len(each) == 4], parsed[lines:]):
        _two_windings(conversion, record, transformer, corrections)
    for record, transformer in conversion.each(
        [each for each in transformers if len(each) == 5], network.transformers_3w
    ):
        _three_windings(conversion, record, transformer, corrections)


def _branch(conversion: Conversion, name: str, impedance: complex, ratings: dict[str, Any], **values: Any) -> Row:
    """Add a row of `branches` and return it. A branch without impedance gets a small reactance."""
    if abs(impedance) < _LEAST_IMPEDANCE / 10:
        impedance = complex(0, _LEAST_IMPEDANCE)
        conversion.remark(name, f"these branches have no impedance, and get a reactance of {_LEAST_IMPEDANCE:g} p.u.")
    rating, emergency = ratings["rate_a"] or None, ratings["rate_c"] or ratings["rate_b"] or None
    limits = {"rating": rating, "emergency_rating": None if emergency == rating else emergency}
    return conversion.add("branches", name, r=impedance.real, x=impedance.imag, **limits, **values)


def _line(conversion: Conversion, fields: Fields, line: dict[str, Any]) -> None:
    start, end, charging = line["from_id"], line["to_id"], fields.number(5)
    name, is_on = f"line{start}-{end}-{fields.text(2, '1')}", line["in_service"]
    if not fields.text(4):
        raise CaseError(f"{conversion.where}: the branch has no reactance X")
    ends = {"from_bus": str(start), "to_bus": str(end)}
    _branch(conversion, name, complex(line["r"], line["x"]), line, **ends, b=charging, in_service=is_on)
    for bus, side in ((start, "fr"), (end, "to")):
        _end_shunt(conversion, name, bus, complex(line[f"g_{side}"], line[f"b_{side}"] - charging / 2), is_on)


def _end_shunt(conversion: Conversion, name: str, bus: int, admittance: complex, is_on: bool) -> None:
    """Add the shunt admittance at one end of a branch, in p.u., to its bus if the branch is in service."""
    if is_on:
        conversion.add_shunt(bus, admittance * conversion.base_power)
    elif admittance:
        conversion.remark(name, "these branches are out of service, so the shunts at their ends are left out")


def _switch(conversion: Conversion, fields: Fields) -> None:
    start, end = (conversion.bus(abs(fields.number(at)))["name"] for at in (0, 1))
    ratings = {key: fields.number(at) for at, key in enumerate(("rate_a", "rate_b", "rate_c"), 4)}
    name, impedance = f"switch{start}-{end}-{fields.text(2, '1')}", complex(0, fields.number(3, 1e-4))
    _branch(conversion, name, impedance, ratings, from_bus=start, to_bus=end, in_service=fields.number(16, 1) != 0)


def _two_windings(conversion: Conversion, record: list[Fields], parsed: dict[str, Any], tables: Corrections) -> None:
    """Add a two-winding transformer. powerio has merged its two ratios, and referred the impedance to the result."""
    first, _, winding, second_winding = record
    start, end, is_on = parsed["from_id"], parsed["to_id"], parsed["in_service"]
    name = f"transformer{start}-{end}-{first.text(3, '1')}"
    second_ratio = _ratio(conversion, second_winding, first.number(4, 1), end)
    tap = parsed["tap"] or 1 / second_ratio
    if not parsed["tap"]:
        conversion.remark(name, "WINDV1 is 0, as MATPOWER writes it for no tap, and is read as 1")
    factor = _correction(conversion, name, winding, tap * second_ratio, parsed["shift"], tables)
    impedance = complex(parsed["r"], parsed["x"]) * factor
    values = {"from_bus": str(start), "to_bus": str(end), "tap": tap, "phase_shift": parsed["shift"]}
    branch = _branch(conversion, name, impedance, parsed, **values, in_service=is_on)
    # powerio has moved the magnetising admittance behind the ratio.
    _end_shunt(conversion, name, start, complex(parsed["g_fr"], parsed["b_fr"]) / tap**2, is_on)
    _control(conversion, branch, winding, parsed["control"])


def _ratio(conversion: Conversion, winding: Fields, code: float, bus: int) -> float:
    """Return a winding's ratio in p.u. of its bus's voltage. powerio keeps only the quotient of the two ratios."""
    base_kv = conversion.bus(bus)["base_kv"] or 1.0
    if code == 2:
        ratio = winding.number(0, base_kv) / base_kv
    else:
        ratio = winding.number(0, 1) * ((winding.number(1) or base_kv) / base_kv if code == 3 else 1)
    if ratio <= 0:
        raise CaseError(f"{winding.line.where}: the winding's ratio WINDV must be above 0")
    return ratio


def _three_windings(conversion: Conversion, record: list[Fields], parsed: dict[str, Any], tables: Corrections) -> None:
    """Add a star bus, and a branch from each winding's bus to it."""
    first, windings = record[0], parsed["windings"]
    label = "-".join([*(str(winding["bus"]) for winding in windings), first.text(3, "1")])
    is_on = [parsed["in_service"] and _WINDING_OUT.get(int(first.number(11, 1))) != number for number in (1, 2, 3)]
    buses = [conversion.bus(winding["bus"]) for winding in windings]
    is_live = any(on and bus["kind"] != "isolated" for on, bus in zip(is_on, buses, strict=True))
    star = conversion.add(
        "buses",
        f"star{label}",
        kind="pq" if is_live else "isolated",
        v_min=_STAR_VOLTAGES[0],
        v_max=_STAR_VOLTAGES[1],
        area=buses[0]["area"],
        vm_start=parsed["star_vm"] if parsed["star_vm"] > 0 else 1.0,
        va_start=parsed["star_va"],
    )
    names = [f"transformer{label}-w{number}" for number in (1, 2, 3)]
    factors = [
        _correction(conversion, name, fields, winding["tap"], winding["shift"], tables)
        for name, fields, winding in zip(names, record[2:], windings, strict=True)
    ]
    between = np.array([complex(pair["r"], pair["x"]) for pair in parsed["z"]])  # 1-2, 2-3 and 3-1
    corrects_pairs = first.number(21) == 1  # ZCOD
    between = between * factors if corrects_pairs else between
    legs = (between + np.roll(between, 1) - np.roll(between, -1)) / 2
    legs = legs if corrects_pairs else legs * factors
    for at, winding in enumerate(windings):
        values = {"from_bus": buses[at]["name"], "to_bus": star["name"], "in_service": is_on[at]}
        ratio = {"tap": winding["tap"], "phase_shift": winding["shift"]}
        branch = _branch(conversion, names[at], complex(legs[at]), winding, **values, **ratio)
        _control(conversion, branch, record[2 + at], winding.get("control"))
    _end_shunt(conversion, names[0], windings[0]["bus"], complex(parsed["mag_g"], parsed["mag_b"]), is_on[0])


def _control_fields(conversion: Conversion, winding: Fields) -> tuple[int, float, float]:
    """Return a winding's mode COD without its sign, its count of positions NTP, and its correction table TAB."""
    mode, positions, table = {35: (15, 22, 23), 34: (15, 21, 22)}.get(conversion.raw.version, (6, 12, 13))
    return abs(int(winding.number(mode))), winding.number(positions, 33), winding.number(table)


def _control(conversion: Conversion, branch: Row, winding: Fields, control: Any) -> None:
    """Add a winding's tap changer or phase shifter to `controls`, out of service."""
    mode, positions, _ = _control_fields(conversion, winding)
    if not mode:
        return
    kind = _CONTROL_KINDS.get(mode)
    low, high = sorted((control["tap_min"], control["tap_max"]))
    if kind is None or (kind == "tap" and low <= 0):
        conversion.remark(branch["name"], "these taps serve a DC line or have no valid range, and are not in controls")
        return
    # PSS/E moves a phase shifter continuously, whatever NTP says.
    step = (high - low) / (positions - 1) if kind == "tap" and positions > 1 and high > low else None
    values = {"branch": branch["name"], "kind": kind, "min": low, "max": high, "step": step}
    conversion.add("controls", branch["name"].replace("transformer", kind), **values, in_service=False)


def _corrections(conversion: Conversion) -> Corrections:
    """Return the impedance correction tables by their number."""
    tables, width = {}, 3 if conversion.raw.version >= 34 else 2  # from version 34 on, factors are complex
    for record, _ in conversion.each(conversion.raw.sections["IMPEDANCE CORRECTION"]):
        number, *values = (fields.number(at) for fields in record for at in range(len(fields.tokens)))
        points = [(values[at], complex(*values[at + 1 : at + width])) for at in range(0, len(values), width)]
        if points := sorted((point for point in points if point[1]), key=lambda point: point[0]):
            tables[number] = np.array([point[0] for point in points]), np.array([point[1] for point in points])
    return tables


def _correction(
    conversion: Conversion, name: str, winding: Fields, ratio: float, shift: float, tables: Corrections
) -> complex:
    """Return the factor on a winding's impedance at its stored ratio, or its stored angle if it shifts the phase."""
    mode, _, number = _control_fields(conversion, winding)
    if not number:
        return 1.0
    if number not in tables:
        conversion.remark(name, "these name an impedance correction table that the file lacks, so none is applied")
        return 1.0
    positions, factors = tables[number]
    is_by_angle = _CONTROL_KINDS.get(mode) == "shift" or positions[0] < 0.5 or positions[-1] > 1.5
    conversion.remark(name, "the impedance of these transformers is corrected for their stored tap or angle only")
    return complex(np.interp(shift if is_by_angle else ratio, positions, factors))
