"""The tables of the devices."""

from __future__ import annotations

import numpy as np
import pyomo.environ as pyo

from dispatchmodels.errors import PartError
from dispatchmodels.model.kit import Model, context, variables
from dispatchmodels.model.tables.evaluate import values_by_element
from dispatchmodels.model.tables.point import Point, Tables
from dispatchmodels.registry import Device


def running(m: Model, point: Point) -> np.ndarray:
    """Return 1 where a unit is on in a solution, and 0 where it is off."""
    return np.abs(np.round(point.values(m.on, default=1.0)))


def generator_tables(m: Model, point: Point, tables: Tables) -> None:
    """Add the units' active and reactive output, and their status if any unit can be off."""
    _add_variables(m, point, tables, "generators", "p", "q")
    if variables(m, "generators").status.switched:
        tables.arrays["generators.on"] = running(m, point)


def load_tables(m: Model, point: Point, tables: Tables) -> None:
    """Add the load that is shed."""
    _add_variables(m, point, tables, "loads", "shed")


def storage_tables(m: Model, point: Point, tables: Tables) -> None:
    """Add the stores' power, energy and spill."""
    _add_variables(m, point, tables, "storage", "charge", "discharge", "energy")
    if "storage.energy" in tables.arrays:
        tables.arrays["storage.p"] = tables.arrays["storage.discharge"] - tables.arrays["storage.charge"]
        _add_variables(m, point, tables, "storage", "q")
        if m.builtin.component("spill") is not None:  # a user's part may have a `spill` of its own
            tables.arrays["storage.spill"] = point.values(m.builtin.spill)


def link_tables(m: Model, point: Point, tables: Tables) -> None:
    """Add the links' power at both ends, and their losses."""
    if hasattr(link := variables(m, "links"), "p_from"):
        p = point.values(link.p_from)
        loss = m.case.array("links", "loss0") + m.case.array("links", "loss1") * np.abs(p)
        tables.arrays |= {"links.p_from": p, "links.p_to": loss - p, "links.loss": loss}
        _add_variables(m, point, tables, "links", "q_from", "q_to")


def plug_in_tables(m: Model, point: Point, tables: Tables, device: Device) -> None:
    """Add a table for each name in the `results` of a plug-in device."""
    published = variables(m, device.table)
    for name in device.results:
        if name not in dir(published):
            raise PartError(
                f"The device {device.name} lists the result {name!r}, but its equations add no such variable or "
                f"expression to the table {device.table}. They add: {', '.join(dir(published)) or 'none'}."
            )
        tables.arrays[f"{device.table}.{name}"] = values_by_element(m, point, published[name], device.table)


def injection_tables(m: Model, point: Point, tables: Tables) -> None:
    """Add the power that users' parts inject, which the check cannot recompute from the case."""
    ctx = context(m)
    if not ctx.p.unchecked:
        return
    for kind, injections in (("p", ctx.p), ("q", ctx.q))[: 1 + ctx.network.reactive]:
        power = tables.arrays[f"buses.injected_{kind}"] = np.zeros((len(m.T), len(m.BUSES)))
        for bus, t, term in injections.unchecked:
            power[t, injections.position[bus]] += pyo.value(term)


def _add_variables(m: Model, point: Point, tables: Tables, table: str, *names: str) -> None:
    """Add the values of those of the named variables that the model has, as "table.name"."""
    published = vars(variables(m, table))
    tables.arrays |= {f"{table}.{name}": point.values(published[name]) for name in names if name in published}
