"""Grouping the units into the few layers of the dispatch figure."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from dispatchmodels.case import Case
from dispatchmodels.case.costs import cost_points
from dispatchmodels.report import amounts
from dispatchmodels.report.plot import style
from dispatchmodels.report.tables import unit_outputs
from dispatchmodels.report.text import count
from dispatchmodels.results import Result

_KIND_COLUMNS = ("carrier", "fuel", "type", "technology")


class Layers(NamedTuple):
    """The layers of the dispatch figure. Every figure gives a unit the colour of its layer."""

    output: pd.DataFrame  # by layer
    colours: list[str]  # of the layers
    unit_colours: dict[str, str]
    grouping: str  # words that say how the units were grouped


def layers_of(result: Result) -> Layers:
    """Return a layer for each unit, or for groups of them if they are too many for the colours."""
    unit_output = amounts.generation(result)
    output, grouped = unit_outputs(result, len(style.COLOURS))
    groups, grouping = _groups(result, unit_output, output) if grouped else (None, "")
    if groups is not None:
        members = {name: units.index for name, units in groups.groupby(groups, sort=False)}
        colours = dict(zip(members, style.COLOURS, strict=False))
        summed = pd.DataFrame({name: unit_output[units].sum(axis=1) for name, units in members.items()})
        return Layers(summed, list(colours.values()), groups.map(colours).to_dict(), grouping)
    named = dict(zip(output.columns[: output.shape[1] - bool(grouped)], style.COLOURS, strict=False))
    return Layers(
        output, [*named.values(), *[style.GREY] * bool(grouped)], dict.fromkeys(unit_output, style.GREY) | named, ""
    )


def _groups(result: Result, unit_output: pd.DataFrame, largest: pd.DataFrame) -> tuple[pd.Series | None, str]:
    """Return each unit's group and a phrase for the grouping; or None if the largest units should be drawn singly.

    Units are grouped by a column such as `fuel`. Without one, they are grouped by cost if the small ones, which are
    summed in the last column of `largest`, produce most of the energy.
    """
    case, max_layers = result.case.active, len(style.COLOURS)
    units = case.generators.loc[unit_output.columns].rename(columns=str.casefold)
    for column in units.columns.intersection(_KIND_COLUMNS):
        kinds = units[column].fillna("other").astype(str)
        if 1 < kinds.nunique() <= max_layers:
            return kinds, f"units by {column}"
    energy = amounts.energy(case, unit_output.abs())
    if amounts.energy(case, largest.iloc[:, -1].abs()) > energy.sum() / 2:
        bands = _cost_bands(case, energy, max_layers)
        if bands.nunique() > 2:
            return bands, "units by their cost at full output"
    return None, ""


def _cost_bands(case: Case, energy: pd.Series, max_layers: int) -> pd.Series:
    """Group the units by cost, into groups that produce about equal energy, and return each unit's group name."""
    units, full = case.generators, case.values("generators", "p_max").max().fillna(1.0).clip(lower=1e-6)
    cost = units["fuel_price"] * (units["c0"] / full + units["c1"] + full * (units["c2"] + full * units["c3"]))
    for name, (outputs, costs) in cost_points(case).items():
        cost[name] += costs[-1] / outputs[-1] if outputs[-1] > 0 else 0.0
    cost = cost[energy.index].round(6).sort_values(kind="stable")
    at_cost = energy.groupby(cost).sum()
    band = cost.map(np.minimum(max_layers * (at_cost.cumsum() - at_cost / 2) // at_cost.sum(), max_layers - 1))

    def band_name(costs: pd.Series) -> str:
        span = "–".join(
            dict.fromkeys(f"{value:,.3g}" if value < 100 else f"{value:,.0f}" for value in costs.iloc[[0, -1]])
        )
        return f"{span} {amounts.unit(case, 'money/energy')}, {count(len(costs), 'unit')}"

    return band.map({place: band_name(costs) for place, costs in cost.groupby(band)})
