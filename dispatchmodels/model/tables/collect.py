"""Gather the tables of every part and of the network."""

from __future__ import annotations

from dispatchmodels import registry
from dispatchmodels.model.kit import Model, context
from dispatchmodels.model.tables.devices import injection_tables, plug_in_tables
from dispatchmodels.model.tables.networks import custom_tables
from dispatchmodels.model.tables.point import Point, Tables
from dispatchmodels.model.tables.security import add_outage_prices


def recompute_costs(m: Model, point: Point) -> None:
    """Set the variables that stand for costs to their exact values. The solution must be loaded into the model."""
    for name, part in registry.parts().items():
        if part.recompute_costs and name in context(m).parts:
            registry.load(part.recompute_costs)(m, point)


def collect_tables(m: Model, point: Point) -> Tables:
    """Return the tables of a solution that is loaded into the model."""
    tables, ctx, plug_ins = Tables(), context(m), registry.plugin_devices()
    for name, part in registry.parts().items():
        if part.tables and (part.declare or name in ctx.parts):
            registry.load(part.tables)(m, point, tables)
        if name in ctx.parts and name in plug_ins:
            plug_in_tables(m, point, tables, plug_ins[name])
    network_tables(m, point, tables)
    injection_tables(m, point, tables)
    return tables


def network_tables(m: Model, point: Point, tables: Tables) -> None:
    """Add the tables of the network. A subclass that writes a balance of its own is read as a user's network."""
    reference = context(m).network.record.tables
    is_built_in = reference and m.builtin.component("balance") is not None
    add_tables = registry.load(reference) if is_built_in else custom_tables
    add_tables(m, point, tables)
    add_outage_prices(m, point, tables)
