"""The source data of RTS-GMLC, NREL's update of the IEEE Reliability Test System, and other systems in its layout."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

from dispatchmodels.case import Case
from dispatchmodels.case.tables import warn
from dispatchmodels.errors import CaseError
from dispatchmodels.formats.folder_kinds import rts_gmlc_folder
from dispatchmodels.formats.rts_gmlc import grid, reserves, units
from dispatchmodels.formats.rts_gmlc.series import DAY_AHEAD, REAL_TIME, NoRealTimeError, read_series
from dispatchmodels.formats.rts_gmlc.source import SourceData


def read_rts_gmlc(folder: Path, *, real_time: bool = False) -> Case:
    """Read the folder `SourceData`, or one above it, with the day-ahead or the real-time series."""
    return _read(SourceData(rts_gmlc_folder(folder) or folder), REAL_TIME if real_time else DAY_AHEAD)


def read_actual(folder: Path, case: Case) -> Case | None:
    """Return the real-time case for the days of a day-ahead one, or None if the folder has no real-time series."""
    labels = case.periods.index
    if (found := rts_gmlc_folder(folder)) is None or not isinstance(labels, pd.DatetimeIndex):
        return None
    try:
        return _read(SourceData(found), REAL_TIME, days=labels.normalize().unique())
    except NoRealTimeError as error:
        warn(f"{error}, so the day-ahead series stand in for them")
        return None


def _read(source: SourceData, simulation: str, days: pd.DatetimeIndex | None = None) -> Case:
    for table in (source.bus, source.gen):
        if not len(table):
            raise CaseError(f"{table.origin.source}: it has no rows")
    with np.errstate(over="ignore", invalid="ignore"):  # the Case refuses what is not finite, and names its row
        tables = grid.tables(source) | units.tables(source)
        tables |= reserves.tables(source, simulation, tables)
        over_time = read_series(source, simulation, tables, days)
    return Case(name="RTS-GMLC", **tables | over_time)
