"""What reports show of a device, as its record describes it."""

from __future__ import annotations

import re

import pandas as pd

from dispatchmodels import registry
from dispatchmodels.case import Case
from dispatchmodels.case.plugins import devices_in
from dispatchmodels.registry import Device
from dispatchmodels.report import amounts
from dispatchmodels.report.cells import Table, from_frame
from dispatchmodels.report.text import count
from dispatchmodels.results import Result


def net_power(result: Result) -> list[tuple[Device, pd.Series]]:
    """Return each device that has a place in the dispatch figure, with what it supplies less what it consumes.

    They come in the order in which they are stacked on the generators: plug-ins first, and shed load last.
    """
    devices = [part for part in reversed(registry.parts().values()) if isinstance(part, Device)]
    return [
        (device, sum(sign * table.sum(axis=1) for sign, table in flows.items()))
        for device in devices
        if (flows := _flows(result, device))
    ]


def power_of_parts(result: Result) -> pd.Series:
    """Return the power that users' parts inject in each period.

    A result counts a device that has no check among those parts. It is left out here, since it is drawn by itself.
    """
    unchecked = sum(power for device, power in net_power(result) if device.check is None)
    return amounts.total(result, "buses.injected_p") - unchecked


def sizes(case: Case) -> list[str]:
    """Return how many elements of each plug-in device are in service, such as "2 heat pumps"."""
    found = []
    for device in devices_in(case.active):
        plural = re.sub(r"^[A-Z](?![A-Z])", lambda first: first[0].lower(), device.label)  # "EV fleets" stays
        singular = re.sub(r"ies$", "y", plural).removesuffix("s")
        found.append(count(len(case.active.names(device.table)), singular, plural))
    return found


def energy_tables(result: Result, max_rows: int) -> list[Table]:
    """Return a table for each plug-in device, with each element's energy and peak power."""
    case, found = result.case.active, []
    for device in devices_in(case):
        if not (flows := _flows(result, device)):
            continue
        frame = case.table(device.table).filter(["bus"]).rename(columns={"bus": "Bus"})
        for sign, power in flows.items():
            verb = "Supplied" if sign > 0 else "Consumed"
            frame[f"{verb} {amounts.unit(case, 'energy')}"] = amounts.energy(case, power)
        frame[f"Peak {case.power_unit}"] = pd.concat(flows.values()).abs().max()
        found.append(from_frame(device.label, frame.round(6).rename_axis("Name"), max_rows))
    return found


def _flows(result: Result, device: Device) -> dict[int, pd.DataFrame]:
    """Return the tables of what a device supplies and consumes, under the signs 1 and −1, if the result has them."""
    keys = {sign: f"{device.table}.{name}" for sign, name in ((1, device.supplies), (-1, device.consumes)) if name}
    return {sign: result.tables[key] for sign, key in keys.items() if key in result.tables}
