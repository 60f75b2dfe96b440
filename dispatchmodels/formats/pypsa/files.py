"""PyPSA's netCDF files and folders of CSV files, which PyPSA itself loads."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from dispatchmodels.case import Case
from dispatchmodels.case.tables import warn
from dispatchmodels.errors import CaseError
from dispatchmodels.formats import limits
from dispatchmodels.formats.converters import converted_file, required_package
from dispatchmodels.formats.pypsa import from_pypsa
from dispatchmodels.words import some_names

_OTHER_FILES = ("network", "snapshots", "investment_periods", "scenarios")
_WITH_SERIES = ("buses", "generators", "loads", "storage_units", "stores", "links", "lines", "transformers")
_HARMLESS = ("Importing network from PyPSA version", "carriers which are not defined")


def read_netcdf(path: Path) -> Case:
    """Read a file that `export_to_netcdf` wrote."""
    limits.check_size(path)
    pypsa = required_package("pypsa", path)
    import xarray

    def load(network: Any) -> None:
        with xarray.open_dataset(path.resolve(), engine="netcdf4", create_default_indexes=False) as dataset:
            limits.check_unpacked(path, dataset.nbytes)
            if "buses_i" not in dataset.variables:
                raise CaseError("it is not a PyPSA network, as it has no buses")
        with xarray.open_dataset(path.resolve(), engine="netcdf4") as dataset:
            network.import_from_netcdf(dataset)

    return _case(pypsa, path, load)


def read_csv_folder(folder: Path) -> Case:
    """Read a folder that `export_to_csv_folder` wrote."""
    files = sorted(path for path in folder.glob("*.csv") if not path.name.startswith("."))
    for path in files:
        limits.check_size(path)
    limits.check_unpacked(folder, sum(path.stat().st_size for path in files))
    pypsa = required_package("pypsa", folder)

    def load(network: Any) -> None:
        _check_files(files)
        network.import_from_csv_folder(folder.resolve())
        known = {*_OTHER_FILES, *(component.list_name for component in network.components.values())}
        if unread := [path.name for path in files if path.stem.partition("-")[0] not in known]:
            warn(f"{folder}: PyPSA does not read {some_names(unread)}")

    return _case(pypsa, folder, load)


def _check_files(files: list[Path]) -> None:
    """Refuse what PyPSA would misread, or would report without the file's name."""
    snapshots = next((_row_count(path) for path in files if path.stem == "snapshots"), 1)
    for path in files:
        with path.open("rb") as file:
            header = file.readline()
        if b"," not in header and (b";" in header or b"\t" in header):
            raise CaseError(f"{path}: PyPSA reads only files whose cells are separated by commas")
        if path.stem == "scenarios":
            raise CaseError(f"{path}: the network has scenarios, and a case is one scenario")
        if "-" in path.stem and path.stem.partition("-")[0] in _WITH_SERIES and _row_count(path) != snapshots:
            raise CaseError(f"{path} has {_row_count(path):,} rows, but there are {snapshots:,} snapshots")


def _row_count(path: Path) -> int:
    """Return the number of lines after the header that are not blank."""
    return sum(1 for line in path.read_bytes().splitlines() if line.strip()) - 1


def _case(pypsa: Any, path: Path, load: Callable[[Any], None]) -> Case:
    def convert() -> Case:
        # PyPSA would otherwise ask the internet for its newest version.
        with _logged_as_warnings(path), pypsa.option_context("general.allow_network_requests", False):
            network = pypsa.Network(name=path.resolve().stem)
            load(network)
        limits.check_cells(path, len(network.snapshots), max(len(part.static) for part in network.components.values()))
        return from_pypsa(network)

    return converted_file(path, "PyPSA", convert)


@contextmanager
def _logged_as_warnings(path: Path) -> Iterator[None]:
    """Give what PyPSA logs about a file, such as a gap that it fills with a default, as CaseWarnings."""
    messages: list[str] = []

    class Collector(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            messages.append(" ".join(record.getMessage().split()))

    logger, collector = logging.getLogger("pypsa"), Collector(logging.WARNING)
    propagates, logger.propagate = logger.propagate, False
    logger.addHandler(collector)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)
            warnings.simplefilter("ignore", DeprecationWarning)
            yield
    finally:
        logger.removeHandler(collector)
        logger.propagate = propagates
    for message in dict.fromkeys(messages):
        if not any(words in message for words in _HARMLESS):
            warn(f"{path}: PyPSA says: {message:.300}")
