"""Converting poly_cost and pwl_cost. The costs of loads and storage apply to the power consumed."""

from __future__ import annotations

from contextlib import suppress

import numpy as np
import pandas as pd

from dispatchmodels.case.tables import warn
from dispatchmodels.formats.converters import RowBlock
from dispatchmodels.formats.pandapower.net import Net

_TERMS = {
    **{"c0": ("cp0_eur", 0), "c1": ("cp1_eur_per_mw", 1), "c2": ("cp2_eur_per_mw2", 2)},
    **{"q_c0": ("cq0_eur", 0), "q_c1": ("cq1_eur_per_mvar", 1), "q_c2": ("cq2_eur_per_mvar2", 2)},
}
_DRAWS_POWER = ("load", "storage", "dcline")
_HAS_COSTS = ("ext_grid", "gen", "sgen", *_DRAWS_POWER)


class Costs:
    """A network's cost tables. `points` collects the piecewise-linear curves as elements are converted."""

    def __init__(self, net: Net) -> None:
        self.net = net
        self.polynomial, self.piecewise = net.tables["poly_cost"], net.tables["pwl_cost"]
        self.points: dict[str, list[RowBlock]] = {}
        self.absent = self.polynomial.empty and self.piecewise.empty
        if self.absent:
            warn("the network has no costs, so each MWh generated costs 1, as in pandapower")
        for name in ("poly_cost", "pwl_cost"):
            table = net.tables[name]
            owners = zip(table["et"], table["element"], strict=True)
            found = np.array([kind in _HAS_COSTS and index in net.tables[kind].index for kind, index in owners], bool)
            net.warn(name, ~found, "it names no element that can have a cost, and is left unused")

    def given(self, kind: str) -> np.ndarray:
        """Return whether each element of a table has a cost."""
        elements = [table["element"][table["et"] == kind] for table in (self.polynomial, self.piecewise)]
        return self.net.tables[kind].index.isin(np.concatenate(elements))

    def of(self, kind: str, counted: np.ndarray, sign: float = 1.0) -> RowBlock:
        """Return the polynomial cost columns of one kind of element, and add its piecewise-linear curves to `points`.

        Only the elements that are `counted` get a cost. Their output in the case is `sign` times pandapower's power.
        """
        index = self.net.tables[kind].index
        rows = self.polynomial[self.polynomial["et"] == kind]
        self.net.refuse(kind, index.isin(rows["element"][rows["element"].duplicated()]), "it has two rows in poly_cost")
        rows = rows.drop_duplicates("element").set_index("element").reindex(index)
        block = {
            ours: np.nan_to_num(rows[theirs].to_numpy(float)) * sign**power * counted + 0.0
            for ours, (theirs, power) in _TERMS.items()
        }
        if kind in _DRAWS_POWER:
            even = np.any([block[column] != 0 for column, (_, power) in _TERMS.items() if power != 1], axis=0)
            self.net.warn(kind, even, "its constant and quadratic costs are taken as written; runopp negates them")
        if self.absent and kind != "dcline":
            block["c1"] = counted * 1.0
        rows = self.piecewise[(self.piecewise["et"] == kind) & self.piecewise["element"].isin(index[counted])]
        self._warn_of_differences(kind, block, rows)
        for element, power, segments in zip(rows["element"], rows["power_type"], rows["points"], strict=True):
            self._add_curve(kind, element, power, segments, sign)
        return block

    def _warn_of_differences(self, kind: str, terms: RowBlock, curves: pd.DataFrame) -> None:
        """Warn of costs that count here as they are written, but that runopp drops."""
        index = self.net.tables[kind].index
        twice = curves["element"][curves.duplicated(["element", "power_type"])]
        self.net.refuse(kind, index.isin(twice), "it has two rows in pwl_cost")
        if not self.piecewise.empty:
            dropped = np.any([terms[column] != 0 for column in ("c0", "q_c0", "q_c1")], axis=0)
            cause = "its constant and reactive costs count here; runopp drops them in a network with a pwl_cost"
            self.net.warn(kind, dropped, cause)
            has_both = index.isin(curves["element"]) & index.isin(
                self.polynomial["element"][self.polynomial["et"] == kind]
            )
            self.net.warn(kind, has_both, "its poly_cost and pwl_cost are added; runopp uses only the poly_cost")
        elif not self.polynomial[["cq1_eur_per_mvar", "cq2_eur_per_mvar2"]].to_numpy().any():
            self.net.warn(kind, terms["q_c0"] != 0, "its cq0_eur counts here; runopp drops it without other costs on Q")

    def _add_curve(self, kind: str, element: int, power: str, segments: object, sign: float) -> None:
        """Add the points of one element's pwl_cost, whose segments are [start, end, slope], to `points`."""
        this = self.net.tables[kind].index == element
        low, high, slope = _as_segments(segments).T
        if not len(low) or (low[1:] != high[:-1]).any():
            self.net.refuse(kind, this, "its pwl_cost must be a list of consecutive segments [start, end, slope]")
            return
        if (kind, power) == ("dcline", "q"):
            self.net.refuse(kind, this, "a cost on Q is not modelled")
            return
        if (np.diff(slope) < 0).any():
            cause = "its pwl_cost is not convex and is followed as written; runopp takes the highest of its segments"
            self.net.warn(kind, this, cause)
        if kind in _DRAWS_POWER and len(low) > 1:
            self.net.warn(kind, this, "its pwl_cost is taken as written; runopp mirrors its break points")
        table = "link_cost_points" if kind == "dcline" else "q_cost_points" if power == "q" else "cost_points"
        block = {
            "link" if kind == "dcline" else "generator": f"{kind}{element}",
            "q" if power == "q" else "p": sign * np.r_[low[0], high] + 0.0,
            "cost": np.cumsum(np.r_[low[0] * slope[0], (high - low) * slope]),
        }
        self.points.setdefault(table, []).append(block)


def _as_segments(points: object) -> np.ndarray:
    """Return the `points` of a pwl_cost as rows of three numbers, or no rows if they have another shape."""
    with suppress(ValueError, TypeError):
        if (segments := np.array(points, dtype=float, ndmin=2)).shape[1:] == (3,):
            return segments
    return np.zeros((0, 3))
