"""The built-in parts, in the order in which they are added. A new one is one file, and one line here."""

from dispatchmodels.model.parts import capability, generators, links, ramps, shedding, storage, unbuilt
from dispatchmodels.model.parts.part import Part

PARTS: dict[str, Part] = {
    "generators": generators.PART,
    "capability": capability.PART,
    "valve_points": unbuilt.VALVE_POINTS,
    "zones": unbuilt.ZONES,
    "commitment": unbuilt.COMMITMENT,
    "ramps": ramps.PART,
    "shedding": shedding.PART,
    "storage": storage.PART,
    "links": links.PART,
    "reserves": unbuilt.RESERVES,
    "security": unbuilt.SECURITY,
}
