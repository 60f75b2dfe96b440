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
from dispatchmodels.formats.converters import converted_file
from dispatchmodels.formats.extras import require_extra
from dispatchmodels.formats.pypsa import from_pypsa
from dispatchmodels.formats.pypsa.csv_checks import check_csv_files
from dispatchmodels.words import some_names

_OTHER_FILES = ("network", "snapshots", "investment_periods")
_HARMLESS = ("Importing network from PyPSA version", "carriers which are not defined")


def read_netcdf(path: Path) -> Case:
    """Read a file that `export_to_netcdf` wrote."""
    limits.check_size(path)
    require_extra("pypsa", "pypsa", path)
    import xarray

    def load(network: Any) -> None:
        with xarray.open_dataset(path.resolve(), engine="netcdf4", create_default_indexes=False) as dataset:
            limits.check_unpacked(path, dataset.nbytes)
            if "buses_i" not in dataset.variables:
                raise CaseError("it is not a PyPSA network, as it has no buses")
        with xarray.open_dataset(path.resolve(), engine="netcdf4") as dataset:
            network.import_from_netcdf(dataset)

    return _loaded_case(path, load)


def read_csv_folder(folder: Path) -> Case:
    """Read a folder that `export_to_csv_folder` wrote."""
    files = sorted(path for path in folder.glob("*.csv") if not path.name.startswith("."))
    for path in files:
        limits.check_size(path)
    limits.check_unpacked(folder, sum(path.stat().st_size for path in files))
    require_extra("pypsa", "pypsa", folder)

    def load(network: Any) -> None:
        attributes = {component.list_name: component.defaults for component in network.components.values()}
        check_csv_files(files, attributes)
        network.import_from_csv_folder(folder.resolve())
        known = {*_OTHER_FILES, *attributes}
        if unread := [path.name for path in files if path.stem.partition("-")[0] not in known]:
            warn(f"{folder}: PyPSA does not read {some_names(unread)}")

    return _loaded_case(folder, load)


def _loaded_case(path: Path, load: Callable[[Any], None]) -> Case:
    """Return the case of a new PyPSA network, which `load` fills from the file or folder."""
    import pypsa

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
    """Turn the warnings that PyPSA logs while it reads a file into CaseWarnings."""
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
