"""Writing a case as the text of a MATPOWER .m file."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from dispatchmodels.case import Case
from dispatchmodels.case.tables import warn
from dispatchmodels.formats.atomic import whole_file
from dispatchmodels.formats.matpower.from_case import MatpowerTables

_KEYWORDS = ("case", "if", "else", "end", "for", "while", "switch", "try", "catch", "function", "return", "global")
_NOTES = {
    "dcline": "MATPOWER uses these after mpc = toggle_dcline(mpc, 'on')",
    "storage": "PowerModels' table, which MATPOWER does not use",
}


def write_matpower(case: Case, path: Path) -> None:
    """Write a version 2 .m file. What the format cannot hold is named in a CaseWarning."""
    tables = MatpowerTables(case)
    lines = [f"function mpc = {_function_name(path.stem)}", "% Written by dispatchmodels."]
    lines += [f"% Not held by this format: {_one_line(what)}" for what in tables.lost]
    lines += ["", "mpc.version = '2';", *(f"mpc.{key} = {_number(value)};" for key, value in tables.scalars.items())]
    for key, (headers, values) in tables.matrices.items():
        lines += ["", *([f"% {_NOTES[key]}"] if key in _NOTES else []), "%\t" + "\t".join(headers)]
        rows = ["\t" + "\t".join(map(_number, row)) + ";" for row in values.tolist()]
        lines += [f"mpc.{key} = [", *rows, "];"] if rows else [f"mpc.{key} = zeros(0, {values.shape[1]});"]
    for key, texts in tables.labels.items():
        lines += ["", f"mpc.{key} = {{", *("\t'" + _one_line(text).replace("'", "''") + "';" for text in texts), "};"]
    with whole_file(path) as draft:
        draft.write_text("\n".join(lines) + "\n", encoding="utf-8", errors="replace", newline="\n")
    if tables.lost:
        warn(f"{path}: a MATPOWER file cannot hold {'; '.join(map(_one_line, tables.lost))}")


def _number(value: float) -> str:
    if np.isinf(value):
        return "Inf" if value > 0 else "-Inf"
    return repr(value + 0.0).removesuffix(".0")


def _one_line(text: str) -> str:
    """Return text without line breaks, which would end a quotation or comment and make MATLAB run the rest."""
    return "".join(character if character.isprintable() else " " for character in text)


def _function_name(stem: str) -> str:
    """Return a valid MATLAB function name for a file with this stem."""
    name = re.sub(r"[^A-Za-z0-9_]", "_", stem)
    return name if name[:1].isalpha() and name not in _KEYWORDS else f"case_{name}"
