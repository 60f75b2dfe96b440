"""Reading and writing cases. Each format has an entry in READERS or WRITERS, and is imported when first used."""

from __future__ import annotations

from collections.abc import Callable
from importlib import import_module
from inspect import signature
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dispatchmodels.errors import CaseError
from dispatchmodels.formats.examples import example_folder, list_examples

if TYPE_CHECKING:
    import pandas as pd

    from dispatchmodels.case import Case
    from dispatchmodels.registry import Reference

FOLDER = ""
# A reader takes a path. It is also given the keywords `real_time` and `costs` of read_case, if it declares them.
# A reader declares `costs`, and applies them itself, if its warnings depend on them.
READERS: dict[str, Reference] = {
    FOLDER: "folder:read_folder",
    ".xlsx": "workbook:read_workbook",
    ".xlsm": "workbook:read_workbook",
    ".xls": "workbook:read_workbook",
    ".ods": "workbook:read_workbook",
    ".m": "matpower:read_matpower",
    ".mat": "matpower:read_matpower",
    ".raw": "psse:read_psse",
    ".json": "json_file:read_json",
    ".nc": "pypsa.files:read_netcdf",
}
# For each kind of folder that another tool writes: the function that recognises it, and its reader.
FOLDER_KINDS: dict[Reference, Reference] = {
    "folder_kinds:rts_gmlc_folder": "rts_gmlc:read_rts_gmlc",
    "folder_kinds:is_pypsa_folder": "pypsa.files:read_csv_folder",
}
WRITERS: dict[str, Reference] = {
    FOLDER: "folder:write_folder",
    ".xlsx": "workbook:write_workbook",
    ".m": "matpower:write_matpower",
}
_FUNCTIONS = {
    "from_ppc": "ppc:from_ppc",
    "from_pandapower": "pandapower:from_pandapower",
    "from_pypsa": "pypsa:from_pypsa",
    "read_profile": "profile:read_profile",
}
_ADVICE = {
    ".rawx": "PSS/E's RAWX files are not read; save it as .raw, of version 32 to 35",
    ".sav": "PSS/E's binary files are not read; save it as .raw, of version 32 to 35",
    ".csv": "a case is a folder of CSV files, such as generators.csv and loads.csv; give the folder",
    ".zip": "unpack it and give the folder",
} | dict.fromkeys((".xlsb", ".numbers"), "save the workbook as .xlsx")

__all__ = ["example", "list_examples", "read_case", "write_case", *_FUNCTIONS]


def read_case(
    path: str | PathLike[str], *, real_time: bool = False, costs: str | PathLike[str] | pd.DataFrame | None = None
) -> Case:
    """Read a case from a folder or a file.

    Parameters
    ----------
    path
        A folder of CSV files, a workbook, a file of MATPOWER, PSS/E, PGLib-UC, PyPSA or pandapower, RTS-GMLC's folder,
        or "example:NAME".
    real_time
        Whether to read RTS-GMLC's real-time series in place of its day-ahead ones.
    costs
        A file or a DataFrame with generators' costs, which replace those of the case. A PSS/E file has none of its own.

    Returns
    -------
    Case
        The validated case.

    Raises
    ------
    CaseError
        If a file cannot be read, or the case is not valid.
    """
    if isinstance(path, str | PathLike) and str(path).startswith("example:"):
        path = example_folder(str(path))
    place = as_path(path)
    try:
        if place.name.casefold() == "case.toml" and place.is_file():
            place = place.parent
        reader = _reader_of(place)
        declared = signature(reader).parameters
        if real_time and "real_time" not in declared:
            raise CaseError(f"{place}: only RTS-GMLC's folder has real-time series, and this is not one")
        options = {"real_time": real_time, "costs": costs}
        case = reader(place, **{name: value for name, value in options.items() if name in declared})
    except OSError as error:
        raise CaseError(f"{error.filename or place}: cannot be read: {error.strerror or error}") from None
    return case if costs is None or "costs" in declared else _load("costs:with_costs")(case, costs)


def _reader_of(place: Path) -> Callable[..., Case]:
    """Return the reader for a file's ending, or for the kind of folder that the path is."""
    if not place.exists():
        hint = f"; for the example, write example:{place}" if str(place) in list_examples() else ""
        raise CaseError(f"{place}: there is no such file or folder{hint}")
    if place.is_dir():
        readers = (reader for recognises, reader in FOLDER_KINDS.items() if _load(recognises)(place))
        return _load(next(readers, READERS[FOLDER]))
    suffix = place.suffix.casefold() or place.name
    if suffix not in READERS:
        raise CaseError(f"{place}: {_ADVICE.get(suffix, f'a case is read from {_listed(READERS)}')}")
    return _load(READERS[suffix])


def write_case(case: Case, path: str | PathLike[str]) -> None:
    """Write a case as a folder of CSV files, a workbook or a MATPOWER file.

    Parameters
    ----------
    case
        The case to write.
    path
        A name that ends in ".xlsx" for a workbook or in ".m" for a MATPOWER file, or else the name of a folder.

    Raises
    ------
    CaseError
        If the path names a format that cannot be written, or if the writing fails.

    Examples
    --------
    >>> case = dm.example("case9")
    >>> dm.write_case(case, "nine-buses")
    >>> dm.read_case("nine-buses") == case
    True
    """
    from dispatchmodels.case import Case  # listing the examples needs no pandas

    if not isinstance(case, Case):
        raise CaseError(f"write_case takes a Case and then a path, not {type(case).__name__}")
    place = as_path(path)
    suffix = FOLDER if place.is_dir() else place.suffix.casefold()
    if suffix not in WRITERS and (suffix in READERS or suffix in _ADVICE or suffix in (".toml", ".parquet")):
        raise CaseError(f"{place}: a case is written as {_listed(WRITERS)}")
    _load(WRITERS.get(suffix, WRITERS[FOLDER]))(case, place)


def example(name: str) -> Case:
    """Return one of the cases that come with the package.

    Parameters
    ----------
    name
        The example's name, such as "case30" or "microgrid". The command `dispatchmodels examples` lists them.

    Returns
    -------
    Case
        The example.

    Raises
    ------
    CaseError
        If there is no such example.
    """
    return read_case(example_folder(name))


def as_path(path: object) -> Path:
    """Return a user's path as a Path, with a leading ~ expanded. Refuse anything that is not a path."""
    if not isinstance(path, str | PathLike) or not str(path) or "\0" in str(path):
        raise CaseError(f"expected a path, not {path!r:.60}")
    return Path(path).expanduser() if str(path).startswith(("~/", "~\\")) else Path(path)


def _listed(formats: dict[str, Reference]) -> str:
    """Describe the formats of READERS or WRITERS for a message."""
    return f"a folder of CSV files, or a file that ends in {', '.join(suffix for suffix in formats if suffix)}"


def _load(target: Reference) -> Any:
    """Return a reader or a writer, given as itself or as "module:function" within this package."""
    if callable(target):
        return target
    module, _, function = target.partition(":")
    return getattr(import_module(f"{__name__}.{module}"), function)


def __getattr__(name: str) -> Any:
    if name not in _FUNCTIONS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return _load(_FUNCTIONS[name])
