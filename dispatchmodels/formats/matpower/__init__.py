"""MATPOWER case files: .m text and .mat, versions 1 and 2."""

from __future__ import annotations

from os import PathLike
from pathlib import Path

from dispatchmodels.case import Case
from dispatchmodels.formats.limits import read_bytes
from dispatchmodels.formats.matpower import matlab
from dispatchmodels.formats.matpower.matfile import read_variables
from dispatchmodels.formats.matpower.mpc import Mpc
from dispatchmodels.formats.matpower.to_case import to_case
from dispatchmodels.formats.matpower.writer import write
from dispatchmodels.formats.text import decode

__all__ = ["read_matpower", "write_matpower"]


def read_matpower(path: str | PathLike[str]) -> Case:
    """Read a .m or .mat case. What is left out of it is named in a CaseWarning."""
    path = Path(path)
    content, source = read_bytes(path), str(path)
    if path.suffix.casefold() == ".mat":
        workspace = matlab.Workspace([], read_variables(content, source))
    else:
        workspace = matlab.run(decode(content, source), source)
    return to_case(Mpc.find(workspace, source), path.stem)


def write_matpower(case: Case, path: str | PathLike[str]) -> None:
    """Write a version 2 .m file. What the format cannot hold is named in a CaseWarning."""
    write(case, Path(path))
