"""Check the settings of a case, such as its power unit and its currency."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from dispatchmodels import registry
from dispatchmodels.case import cells
from dispatchmodels.case.schema import FORMAT_VERSION, POWER_UNITS, SCHEMA, SETTINGS
from dispatchmodels.errors import CaseError
from dispatchmodels.words import fold, suggestion, unknown_format


def checked_settings(given: Mapping[str, Any], source: str = "") -> dict[str, Any]:
    """Return the given settings in their stored form, or raise a CaseError that names the file `source`."""
    settings, faults = {}, []
    for key, value in given.items():
        if key == "format":
            if not cells.is_real(value) or value not in range(1, FORMAT_VERSION + 1):
                faults.append(unknown_format(value, FORMAT_VERSION, "case"))
        elif key not in SETTINGS:
            faults.append(f"{key!r} is not a table or a setting{suggestion(key, [*SETTINGS, *SCHEMA, 'series'])}")
        elif value is None:
            settings[key] = SETTINGS[key]
        elif key in ("base_power", "step_hours"):
            if cells.is_real(value) and value > 0:
                settings[key] = float(value)
            else:
                faults.append(f"{key} must be a positive number, not {value!r}")
        elif key in ("power_unit", "network"):
            choices = {fold(choice): choice for choice in (POWER_UNITS if key == "power_unit" else registry.networks())}
            if isinstance(value, str) and fold(value) in choices:
                settings[key] = choices[fold(value)]
            else:
                faults.append(f"{key} must be one of {', '.join(choices.values())}, not {value!r}")
        else:
            settings[key] = cells.as_text(value) or SETTINGS[key]
    if faults:
        raise CaseError(f"{source}: {fault}" if source else fault for fault in faults)
    return settings
