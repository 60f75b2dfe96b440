"""The rules of the network's, the devices' and the horizon's tables that concern more than one cell."""

from __future__ import annotations

import numpy as np
import pandas as pd

from dispatchmodels.case.content import Content
from dispatchmodels.case.periods import starts_block
from dispatchmodels.case.rules.rule import Rules, Violations, listed_names, yearly_cost_is_given
from dispatchmodels.case.tables import blanks

_CURVES = {
    "cost_points": ("generator", "p"),
    "q_cost_points": ("generator", "q"),
    "link_cost_points": ("link", "p"),
    "startup_costs": ("generator", "hours_off"),
}
_PQ_CURVE = ("pc1", "pc2", "qc1_min", "qc1_max", "qc2_min", "qc2_max")


def _distinct_ends(content: Content, name: str) -> Violations:
    """Require each branch or link in service to join two different buses."""
    table = content.tables[name]
    used = table["in_service"] | content.covered(name, "in_service")
    loop = (table["from_bus"] == table["to_bus"]) & ~blanks(table["to_bus"]) & used
    yield loop, "to_bus", "both ends are at the same bus"


def _generators(content: Content, name: str) -> Violations:
    """Require each PQ curve to be complete and in order, and each unit with valve points to have a finite `p_min`."""
    table = content.tables[name]
    curve = np.array([~np.isnan(table[column]) for column in _PQ_CURVE])
    for column, given in zip(_PQ_CURVE, curve, strict=True):
        yield curve.any(axis=0) & ~given, column, f"a PQ curve needs all of {', '.join(_PQ_CURVE)}"
    yield table["pc1"] >= table["pc2"], "pc1", "pc1 must be below pc2"
    yield (table["valve_e"] != 0) & np.isinf(table["p_min"]), "p_min", "valve points need a finite p_min"


def _loads(content: Content, name: str) -> Violations:
    """Require each load to have a demand, in the table or in a series."""
    unknown = np.isnan(content.tables[name]["p"]) & ~content.covered(name, "p")
    yield unknown, "p", "the demand is blank, and no loads.p series gives it"


def _storage(content: Content, name: str) -> Violations:
    """Require each store to be able to end a block at the level that its terminal rule asks for."""
    table = content.tables[name]
    start, final = table["soc_initial"], table.columns.get("energy_final", np.full(len(table), np.nan))
    outside = (start < table["soc_min"] - 1e-9) | (start > table["soc_max"] + 1e-9)
    returns = (table["terminal"] == "initial") & np.isnan(final) & (table["soc_min"] <= table["soc_max"])
    # With a series, what counts is its value at each block's end, which changes as periods are selected.
    returns &= ~(content.covered(name, "soc_min") | content.covered(name, "soc_max"))
    cause = "soc_initial is outside soc_min to soc_max, so the battery cannot end there"
    yield outside & returns & table["in_service"], "soc_initial", cause
    yield (final < -1e-6) | (final > table["energy_max"] * (1 + 1e-6) + 1e-6), "energy_final", "must be 0 to energy_max"


def _candidates(content: Content, name: str) -> Violations:
    """Check the storage candidates as stores and as investments, and spell their buses as the buses table does."""
    yield from _storage(content, name)
    table, buses = content.tables[name], content.tables["buses"]
    yield from yearly_cost_is_given(content, name)
    sites, known = table["bus"].copy(), content.known_values("buses", "name")
    for row in np.flatnonzero(~blanks(sites)):
        listed = listed_names(sites[row], known)
        listed = [bus if at < 0 else buses["name"][at] for bus, at in zip(listed, buses.find(listed), strict=True)]
        if unknown := [repr(bus) for bus in listed if bus not in known]:
            cause = f"unknown bus {', '.join(unknown)}: it is not in {buses.origin.source} (separate several with ;)"
            yield np.arange(len(table)) == row, "bus", cause
        else:
            sites[row] = ";".join(listed) or None
    content.tables[name] = table.changed(bus=sites)


def _reserves(content: Content, name: str) -> Violations:
    """Require the area of each reserve product to have a bus."""
    areas = {None, *content.known_values("buses", "area")}
    yield np.array([area not in areas for area in content.tables[name]["area"]]), "area", "no bus is in this area"


def _periods(content: Content, name: str) -> Violations:
    """Require the periods of each block to be consecutive and to have one weight."""
    block, weight = content.tables[name]["block"], content.tables[name]["weight"]
    starts = starts_block(block)
    returning = starts.copy()
    returning[starts] = pd.Index(block[starts]).duplicated()
    yield returning, "block", "this block has already ended; keep a block's periods together"
    yield ~starts & (weight != np.roll(weight, 1)), "weight", "the periods of a block share one weight"


def _curve(content: Content, name: str) -> Violations:
    """Require the points of each cost curve to be distinct, and a piecewise-linear curve to have at least two."""
    table, (owner, x) = content.tables[name], _CURVES[name]
    points = pd.DataFrame({owner: table[owner], x: table[x]})
    yield points.duplicated().to_numpy() & ~np.isnan(table[x]), x, f"this {owner} already has a row with this {x}"
    if name != "startup_costs":
        yield ~points.duplicated(owner, keep=False).to_numpy(), owner, "a curve needs at least two points"


def _loss_coefficients(content: Content, name: str) -> Violations:
    """Require each loss coefficient to be given once, and to name as many units as its term needs."""
    table = content.tables[name]
    term = table["term"]
    for column, needs, terms in (("i", (term == "B") | (term == "B0"), "B and B0"), ("j", term == "B", "B")):
        yield needs & blanks(table[column]), column, f"a generator is required for {terms}"
        yield ~needs & ~blanks(term) & ~blanks(table[column]), column, f"must be blank but for {terms}"
    keys = pd.DataFrame({column: table[column] for column in ("term", "i", "j")})
    yield keys.duplicated().to_numpy(), "term", "this coefficient is given twice"


RULES: Rules = {
    "branches": _distinct_ends,
    "links": _distinct_ends,
    "generators": _generators,
    "loads": _loads,
    "storage": _storage,
    "storage_candidates": _candidates,
    "reserves": _reserves,
    "periods": _periods,
    "loss_coefficients": _loss_coefficients,
} | dict.fromkeys(_CURVES, _curve)
