"""The fields of a MATPOWER struct other than its tables: the version, names, and those refused or left unused."""

from __future__ import annotations

import numpy as np

from dispatchmodels.case.tables import warn
from dispatchmodels.errors import CaseError
from dispatchmodels.formats.matpower.columns import LABELS
from dispatchmodels.formats.matpower.mpc import Mpc, is_matrix
from dispatchmodels.words import closest

READ = ("baseMVA", "bus", "gen", "branch", "gencost", "dcline", "dclinecost", "storage", "time_elapsed", "version")
_RESULTS = ("success", "et", "iterations", "f", "x", "mu", "raw", "order")
_MODEL_OF_RESULTS = ("om", "var", "lin", "nle", "nli", "nln", "qdc")
_WITHOUT_EFFECT = ("areas", "userfcn", *_RESULTS, *_MODEL_OF_RESULTS)  # areas is obsolete, yet in many files
_EXTENSIONS = {
    "A": "linear constraints",
    "N": "costs",
    "user_constraints": "nonlinear constraints",
    "zl": "variables",
    "zu": "variables",
}
_THREE_PHASE = ("bus3p", "line3p", "load3p", "gen3p", "xfmr3p", "buslink")


def check_fields(mpc: Mpc) -> None:
    """Refuse fields that change MATPOWER's problem but cannot be read, and warn of those that MATPOWER ignores too."""
    faults = [
        f"{mpc.at(key)} adds a user's {what} to MATPOWER's problem, which cannot be read; remove it, and write a part"
        for key, what in _EXTENSIONS.items()
        if mpc.has(key)
    ]
    faults += [f"{mpc.at(key)} is three-phase data, which is not modelled" for key in _THREE_PHASE if mpc.has(key)]
    if mpc.has("userfcn") and _switched_on(mpc.fields["userfcn"]) != ["dcline"]:
        faults.append(f"{mpc.at('userfcn')} adds callbacks to MATPOWER's problem; remove it, and write a part")
    if faults:
        raise CaseError(faults)
    mpc.require()
    unused = [key for key in mpc.fields if key not in (*READ, *LABELS, *_WITHOUT_EFFECT) and mpc.has(key)]
    if unused:
        absent = [key for key in READ if key not in mpc.fields]
        typos = [(key, closest(key, absent, cutoff=0.85)) for key in unused[:30]]
        listed = ", ".join(mpc.name(key) + (f" (is it {meant}?)" if meant else "") for key, meant in typos)
        more = f" and {len(unused) - len(typos)} more" if len(unused) > len(typos) else ""
        warn(f"{mpc.source}: left unused, as MATPOWER leaves them by default: {listed}{more}")


def _switched_on(callbacks: object) -> list[str]:
    """Return the extensions that MATPOWER's toggle_ functions have recorded."""
    status = callbacks.get("status") if isinstance(callbacks, dict) else None
    return [name for name, on in status.items() if is_matrix(on) and on.any()] if isinstance(status, dict) else []


def version(mpc: Mpc) -> int:
    """Return the stated version, or else the one that the tables' widths show."""
    stated = mpc.get("version")
    if stated is None:
        widths = [mpc.fields[key].shape[1] if is_matrix(mpc.fields[key]) else 0 for key in ("gen", "branch")]
        return 1 if widths[0] in (10, 14) and widths[1] in (11, 15, 17) else 2
    if is_matrix(stated) and stated.size == 1:
        stated = f"{stated.item():g}"
    if not isinstance(stated, str) or stated.strip() not in ("1", "2"):
        raise CaseError(f"{mpc.at('version')} must be '1' or '2'; a newer format needs a newer dispatchmodels")
    return int(stated)


def labels(mpc: Mpc, table: str, rows: int) -> dict[str, np.ndarray]:
    """Return the names, unit types and fuels that the struct gives for a table, as extra columns."""
    columns = {}
    for key, (owner, column) in LABELS.items():
        if owner != table or not mpc.has(key):
            continue
        cells = mpc.fields[key]
        texts = [cells]
        if isinstance(cells, np.ndarray):  # of several columns, the first holds the names
            texts = list(cells.ravel() if cells.size == rows else cells[:, 0])
        texts = ["" if is_matrix(text) and not text.size else text for text in texts]
        if len(texts) == rows and all(isinstance(text, str) for text in texts):
            columns[column] = np.array(texts, dtype=object)
        else:
            warn(f"{mpc.at(key)} is left unused: it does not hold one text for each of the {rows} {table}")
    return columns
