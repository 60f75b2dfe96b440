"""Converting pandapower networks, with the meaning that `runopp` and `runpp` give them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from dispatchmodels.case import Case
from dispatchmodels.errors import CaseError
from dispatchmodels.formats.converters import build_case
from dispatchmodels.formats.pandapower import devices
from dispatchmodels.formats.pandapower.costs import Costs
from dispatchmodels.formats.pandapower.grid import Grid
from dispatchmodels.formats.pandapower.net import Net
from dispatchmodels.formats.pandapower.tap_changers import tap_changers

if TYPE_CHECKING:
    from pandapower import pandapowerNet


def from_pandapower(net: pandapowerNet) -> Case:
    """Convert a pandapower network to a Case.

    Parameters
    ----------
    net
        The pandapower network.

    Returns
    -------
    Case
        The converted case.

    Raises
    ------
    CaseError
        If the network has anything that a Case cannot represent. All of it is named at once.

    Warns
    -----
    CaseWarning
        If the network has unknown tables or columns, or data that pandapower's `runopp` reads differently.
    """
    if not isinstance(net, dict) or not {"bus", "ext_grid", "line", "sn_mva"} <= net.keys():
        raise CaseError(f"from_pandapower takes a pandapower network, not {type(net).__name__}")
    source = Net(net)
    source.raise_faults()
    grid, costs = Grid(source), Costs(source)
    with np.errstate(all="ignore"):
        blocks = devices.convert(source, grid, costs)
        blocks["controls"] = tap_changers(source, grid.branches)
    blocks |= {"buses": [grid.buses], "branches": [grid.branches], **costs.points}
    blocks |= grid.outages()
    source.raise_faults()
    return build_case(blocks, source.periods, name=net.get("name") or None, base_power=float(net["sn_mva"]))
