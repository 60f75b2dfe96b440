"""Listing pandapower's tap changers as rows of `controls`, out of service so that each tap keeps its position."""

from __future__ import annotations

import numpy as np

from dispatchmodels.formats.converters import RowBlock
from dispatchmodels.formats.pandapower.net import Net


def tap_changers(net: Net, branches: RowBlock) -> list[RowBlock]:
    """Return a control for each tap changer that moves only the ratio of its transformer, or only its angle."""
    blocks = (_changers_of(net, kind, branches) for kind in ("trafo", "trafo3w") if len(net.tables[kind]))
    return [block for block in blocks if len(block["name"])]


def _changers_of(net: Net, kind: str, branches: RowBlock) -> RowBlock:
    """Return the rows of `controls` for the table `trafo` or `trafo3w`."""
    side, changer = (_text(net, kind, column) for column in ("tap_side", "tap_changer_type"))
    neutral, now = net.column(kind, "tap_neutral"), net.column(kind, "tap_pos")
    ends = np.array([net.column(kind, "tap_min"), net.column(kind, "tap_max")]) - neutral
    now = np.nan_to_num(now - neutral)
    share, degrees = net.column(kind, "tap_step_percent", 0) / 100, net.column(kind, "tap_step_degree", 0)
    names = net.names(kind) + (np.where(side == "", "", "_" + side) if kind == "trafo3w" else "")
    position = {name: row for row, name in enumerate(branches["name"])}
    rows = np.array([position.get(name, -1) for name in names])
    is_plain = ~net.flag(kind, "tap_dependency_table", False) & ~net.flag(kind, "tap_at_star_point", False)
    is_ratio = np.isin(changer, ("Ratio", "Symmetrical")) & (degrees == 0)
    is_ideal, at_from_end = changer == "Ideal", side == "hv"
    direction = np.where(at_from_end, 1, -1)

    def angle(steps: np.ndarray) -> np.ndarray:
        """Return the phase shift in degrees of an ideal phase shifter that is `steps` from its neutral position."""
        return np.where(degrees != 0, steps * degrees, 2 * np.degrees(np.arcsin(steps * share / 2)))

    taps = branches["tap"][rows] * ((1 + ends * share) / (1 + now * share)) ** direction
    shifts = branches["phase_shift"][rows] + direction * (angle(ends) - angle(now))
    low, high = np.sort(np.where(is_ratio, taps, shifts), axis=0)
    # On the low-voltage side a tap divides the ratio, so its steps are unequal, and the control is left continuous.
    has_equal_steps = np.where(is_ratio, at_from_end, degrees != 0)
    step = np.where(has_equal_steps, (high - low) / np.abs(ends[1] - ends[0]), np.nan)
    kept = (rows >= 0) & (side != "") & is_plain & (is_ratio | is_ideal) & np.isfinite(high - low) & (high > low)
    kinds = np.where(is_ratio, "tap", "shift").astype(object)
    columns = {"name": names + "_" + kinds, "branch": names, "kind": kinds, "min": low, "max": high, "step": step}
    return {column: values[kept] for column, values in columns.items()} | {"in_service": False}


def _text(net: Net, kind: str, column: str) -> np.ndarray:
    table = net.tables[kind]
    return table[column].to_numpy(object, na_value="") if column in table else np.full(len(table), "", object)
