"""The built-in parts, in the order in which they are added. A new one is one file, and one line here."""

from dispatchmodels.model.parts import (
    capability,
    commitment,
    generators,
    links,
    ramps,
    reserves,
    security,
    shedding,
    storage,
    valve_points,
    zones,
)
from dispatchmodels.model.parts.part import Part

PARTS: dict[str, Part] = {
    "generators": generators.PART,
    "capability": capability.PART,
    "valve_points": valve_points.PART,
    "zones": zones.PART,
    "commitment": commitment.PART,
    "shedding": shedding.PART,
    "storage": storage.PART,
    "links": links.PART,
    "reserves": reserves.PART,
    "ramps": ramps.PART,
    "security": security.PART,
}
