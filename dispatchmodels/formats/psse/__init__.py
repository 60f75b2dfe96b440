"""PSS/E RAW files, versions 32 to 35."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from dispatchmodels.case import Case
from dispatchmodels.case.tables import warn
from dispatchmodels.errors import CaseError
from dispatchmodels.formats.psse import branches, buses, dc_lines
from dispatchmodels.formats.psse.conversion import Conversion
from dispatchmodels.formats.psse.parser import parse
from dispatchmodels.formats.psse.records import RawFile, read_raw_file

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


def read_psse(path: Path, *, has_cost_table: bool = False) -> Case:
    """Read a RAW file. What is changed or left out is named in a CaseWarning."""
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
    if not has_cost_table:
        warn(
            f"{path}: a RAW file has no costs, so all generation is free, and the case is fit for power flow only. "
            "For a dispatch, give a table with the columns name (or bus and id), c0, c1 and c2 as costs= (--costs)"
        )
    return case


def _warn_of_left_out(raw: RawFile) -> None:
    """Warn of the sections that hold records but are not converted."""
    for section, what in _NOT_MODELLED.items():
        if records := raw.sections[section]:
            effect = "so the flows will differ from the stored ones"
            warn(f"{records[0].where}: {what} are not modelled and are left out, {effect}")
    if unused := [what for section, what in _NOT_USED.items() if raw.sections[section]]:
        warn(f"{raw.source}: left out, as no study uses them: {'; '.join(unused)}")
