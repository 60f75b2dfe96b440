"""MATPOWER case files: .m text and .mat, versions 1 and 2."""

from __future__ import annotations

import re
from pathlib import Path
from typing import TYPE_CHECKING

from dispatchmodels.case import Case
from dispatchmodels.errors import CaseError
from dispatchmodels.formats.limits import read_bytes
from dispatchmodels.formats.matpower import matlab
from dispatchmodels.formats.matpower.matfile import read_variables
from dispatchmodels.formats.matpower.mpc import Mpc
from dispatchmodels.formats.matpower.to_case import to_case
from dispatchmodels.formats.matpower.writer import write_matpower
from dispatchmodels.formats.text import decode

if TYPE_CHECKING:
    from dispatchmodels.formats.costs import CostTable

__all__ = ["read_matpower", "write_matpower"]

_OTHER_DATA = {
    r"'(mpcData|xGenData|StorageData|ContingencyData)'": "a MOST profile; give its values as a profile or a series",
    r"\bCT_T[A-Z]+\b": "a change table; give its outages as contingencies, or its changes as the scenarios of a batch",
    r"\.colnames\b": "a table of MOST's unit data; give them as columns of generators or storage",
}


def read_matpower(path: Path, *, costs: CostTable | None = None) -> Case:
    """Read a .m or .mat case, and apply any table of costs. What is left out is named in a CaseWarning."""
    content, source = read_bytes(path), str(path)
    if path.suffix.casefold() == ".mat":
        workspace = matlab.Workspace([], read_variables(content, source))
    else:
        text = decode(content, source)
        _refuse_other_data(text, source)
        workspace = matlab.run(text, source)
    case = to_case(Mpc.find(workspace, source), path.stem, has_cost_table=costs is not None)
    if costs is None:
        return case
    from dispatchmodels.formats.costs import with_costs  # only this needs the reader of sheets

    return with_costs(case, costs)


def _refuse_other_data(text: str, source: str) -> None:
    """Refuse the files that go with a case in MATPOWER and MOST, and say what takes their place here."""
    output = re.search(r"^\s{0,20}function\s{1,20}(\w+)\s{0,20}=", text[:10_000], re.MULTILINE)
    if output is None or output[1] == "mpc" or re.search(r"\.bus\b|\bloadcase\b", text):
        return
    for sign, what in _OTHER_DATA.items():
        if re.search(sign, text):
            raise CaseError(f"{source}: this is not a case, but {what}")
