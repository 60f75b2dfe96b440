"""PSS/E RAW files, versions 32 to 35."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from dispatchmodels.case import Case
from dispatchmodels.case.tables import warn
from dispatchmodels.errors import CaseError
from dispatchmodels.formats.costs import CostTable, with_costs
from dispatchmodels.formats.psse import branches, buses, dc_lines
from dispatchmodels.formats.psse.conversion import Conversion
from dispatchmodels.formats.psse.parser import parse
from dispatchmodels.formats.psse.records import RawFile, read_raw_file
from dispatchmodels.words import some_names

_NOT_MODELLED = {
    "MULTI-TERMINAL DC": "multi-terminal DC lines",
    "FACTS": "FACTS devices",
    "GNE": "GNE devices",
    "INDUCTION MACHINE": "induction machines",
}
_NOT_USED = {
    "SYSTEM-WIDE": "solution settings",
    "AREA": "the names and interchange targets of areas",
    "MULTI-SECTION LINE": "the grouping of line sections",
    "ZONE": "the names of zones",
    "INTER-AREA TRANSFER": "transfers between areas",
    "OWNER": "owners",
    "SUBSTATION": "the nodes and switches within substations",
}


def read_psse(path: Path, *, costs: CostTable | None = None) -> Case:
    """Read a RAW file, and apply any table of costs. What is changed or left out is named in a CaseWarning."""
    raw = read_raw_file(path)
    network = parse(raw)
    conversion = Conversion(raw, network.base_mva)
    try:
        with np.errstate(all="raise", under="ignore"):
            buses.convert(conversion, network)
            branches.convert(conversion, network)
            dc_lines.convert(conversion, network)
    except ArithmeticError:
        raise CaseError(f"{conversion.where}: a number is far too large or too small") from None
    case = Case(name=path.stem, base_power=network.base_mva, **conversion.raw_tables())
    conversion.warn_of_remarks()
    _warn_of_left_out(raw)
    if costs is not None:
        case = with_costs(case, costs)
    else:
        warn(
            f"{path}: a RAW file has no costs, so all generation is free, and the case is fit for power flow only. "
            "For a dispatch, give a table with the columns name (or bus and id), c0, c1 and c2 as costs= (--costs)"
        )
    _warn_of_missing_limits(case, path)
    return case


def _warn_of_missing_limits(case: Case, path: Path) -> None:
    """Warn of units in service whose active power still has PSS/E's placeholder for "no limit"."""
    units = case.generators.query("in_service")
    if names := units.index[units["p_min"] <= -buses.UNLIMITED].tolist():
        warn(
            f"{path}: the minimum output (PB) is -9999 MW or less, so a dispatch may make these units consume power: "
            f"{some_names(names)}. Give them a p_min, such as in the table of costs"
        )
    if names := units.index[units["p_max"] >= buses.UNLIMITED].tolist():
        warn(
            f"{path}: the maximum output (PT) is 9999 MW or more, so in a dispatch these units have no real limit: "
            f"{some_names(names)}. Give them a p_max, such as in the table of costs"
        )


def _warn_of_left_out(raw: RawFile) -> None:
    """Warn of the sections that hold records but are not converted."""
    for section, what in _NOT_MODELLED.items():
        if records := raw.sections[section]:
            effect = "so the flows will differ from the stored ones"
            warn(f"{records[0].where}: {what} are not modelled and are left out, {effect}")
    if unused := [what for section, what in _NOT_USED.items() if raw.sections[section]]:
        warn(f"{raw.source}: left out, as no study uses them: {'; '.join(unused)}")
