"""Reading the series that timeseries_pointers.csv names. They are in MW, so `Scaling Factor` is not applied."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dispatchmodels.case import cells
from dispatchmodels.case.interpolation import smooth_steps
from dispatchmodels.case.tables import Origin, RawTable, warn
from dispatchmodels.errors import CaseError
from dispatchmodels.formats.limits import MAX_FILE_BYTES, check_cells
from dispatchmodels.formats.rts_gmlc.series_file import SECONDS_PER_DAY, SeriesFile
from dispatchmodels.formats.rts_gmlc.source import SourceData, column_of
from dispatchmodels.words import fold

DAY_AHEAD, REAL_TIME = "DAY_AHEAD", "REAL_TIME"
_USUAL_SECONDS = {DAY_AHEAD: 3600, REAL_TIME: 300}
_AREA_LOAD, _INFLOW, _REQUIREMENT = "area load", "inflows.p", "reserves.requirement"
_TARGETS = {
    ("Generator", "PMax MW"): "generators.p_max",
    ("Generator", "PMin MW"): "generators.p_min",
    ("Generator", "Natural_Inflow"): _INFLOW,
    ("Reserve", "Requirement"): _REQUIREMENT,
    ("Area", "MW Load"): _AREA_LOAD,
}

Key = tuple[str, str]  # what a series gives, and the element or area that it is for


class NoRealTimeError(CaseError):
    """The folder has none of the real-time series."""


@dataclass(frozen=True)
class Pointer:
    """A row of timeseries_pointers.csv: the file that it names, the headers to look for there, and the row's place."""

    path: Path
    headers: tuple[str, ...]
    where: str


def read_series(
    source: SourceData, simulation: str, tables: dict[str, RawTable], days: pd.DatetimeIndex | None
) -> dict[str, Any]:
    """Return the periods, the series and the inflows, as keywords of a Case, from the first to the last of `days`."""
    pointers = _pointers(source, tables)
    if simulation == DAY_AHEAD and not pointers[DAY_AHEAD]:
        warn(f"{source.folder}: no day-ahead series are named in timeseries_pointers.csv, so the case has one period")
        return {}
    own, stand_ins = pointers[simulation], {}
    if simulation == REAL_TIME:
        own = {key: pointer for key, pointer in own.items() if pointer.path.exists() or key not in pointers[DAY_AHEAD]}
        stand_ins = {key: pointer for key, pointer in pointers[DAY_AHEAD].items() if key not in own}
        if not own:
            raise NoRealTimeError(f"{source.folder}: none of the real-time series in timeseries_pointers.csv is there")
    _require_files([*own.values(), *stand_ins.values()], source)

    seconds, width = _period_seconds(source, simulation), len(own) + len(stand_ins) + 2 * len(tables["loads"])
    labels, values = _read(own, seconds, width)
    if days is not None:
        wanted = (labels >= days.min()) & (labels < days.max() + pd.Timedelta(days=1))
        if not wanted.any():
            raise CaseError(f"{source.folder}: its series run from {_span(labels)}, without {days[0]:%Y-%m-%d}")
        labels, values = labels[wanted], {key: numbers[wanted] for key, numbers in values.items()}
    if stand_ins:
        values |= _day_ahead_stand_ins(source, stand_ins, labels, seconds, width)
        _warn_of_stand_ins(source, stand_ins, tables)

    series: dict[str, dict[str, np.ndarray]] = {}
    for (target, element), numbers in values.items():
        series.setdefault(target, {})[element] = numbers
    series |= _bus_loads(source, tables["loads"], series.pop(_AREA_LOAD, {}))
    given: dict[str, Any] = {"step_hours": seconds / 3600, "periods": pd.DataFrame({"hours": seconds / 3600}, labels)}
    if _INFLOW in series:
        given["inflows"] = pd.DataFrame({"name": list(series[_INFLOW]), "storage": list(series[_INFLOW]), "p": 0.0})
    frames = {key: RawTable.of(Origin(f"the series {key}", labels, "period"), of) for key, of in series.items() if of}
    return given | {"series": frames}


def _pointers(source: SourceData, tables: dict[str, RawTable]) -> dict[str, dict[Key, Pointer]]:
    """Return the rows of timeseries_pointers.csv for the day-ahead and for the real-time simulation."""
    table = source.table("timeseries_pointers.csv", "Simulation", "Category", "Object", "Parameter", "Data File")
    elements = _elements(source, tables)
    targets = {(fold(category), fold(parameter)): target for (category, parameter), target in _TARGETS.items()}
    simulations, paths = {fold(name): name for name in _USUAL_SECONDS}, dict[str, Path]()
    found: dict[str, dict[Key, Pointer]] = {DAY_AHEAD: {}, REAL_TIME: {}}
    columns = (table.text(header) for header in ("Simulation", "Category", "Object", "Parameter", "Data File"))
    for row, (simulation, category, name, parameter, file) in enumerate(zip(*columns, strict=True)):
        where, target = table.origin.at(row), targets.get((fold(category), fold(parameter)))
        if fold(simulation) not in simulations:
            raise CaseError(f"{where}: the simulation is {DAY_AHEAD} or {REAL_TIME}, not {cells.show(simulation)}")
        if target is None:
            known = ", ".join(" ".join(pair) for pair in _TARGETS)
            raise CaseError(f"{where}: {cells.show(f'{category} {parameter}')} cannot be a series; these can: {known}")
        if name not in elements[target]:
            raise CaseError(f"{where}: there is no {category} {cells.show(name)} that can have a series of {parameter}")
        if file not in paths:
            paths[file] = source.pointed_to(file, where)
        element, of_simulation = elements[target][name], found[simulations[fold(simulation)]]
        if (target, element) in of_simulation:
            raise CaseError(f"{where}: this series is also given in {of_simulation[target, element].where}")
        of_simulation[target, element] = Pointer(paths[file], (name, element), where)
    return found


def _elements(source: SourceData, tables: dict[str, RawTable]) -> dict[str, dict[str, str]]:
    """Return, for each kind of series, the element that each name in `Object` stands for."""

    def names(table: str) -> dict[str, str]:
        return {name: name for name in column_of(tables[table], "name")} if table in tables else {}

    stores, storage = names("storage"), source.storage
    owners = zip(storage.text("Storage", required=False), storage.text("GEN UID"), strict=True)
    return {
        "generators.p_max": names("generators"),
        "generators.p_min": names("generators"),
        _INFLOW: stores | {name: owner for name, owner in owners if owner in stores},
        _REQUIREMENT: names("reserves"),
        _AREA_LOAD: {area: area for area in source.bus.text("Area", required=False)},
    }


def _require_files(pointers: list[Pointer], source: SourceData) -> None:
    """Refuse files that are missing, or too large together, before any of them is read."""
    files = {pointer.path: pointer.where for pointer in reversed(pointers)}
    if missing := [f"{where}: there is no file {path}" for path, where in files.items() if not path.is_file()]:
        raise CaseError(missing)
    if sum(path.stat().st_size for path in files) > MAX_FILE_BYTES:
        raise CaseError(f"{source.folder}: its series are larger than the limit of {MAX_FILE_BYTES / 2**20:,.0f} MB")


def _period_seconds(source: SourceData, simulation: str) -> int:
    """Return the length of a simulation's periods, from simulation_objects.csv or else the usual one."""
    setting = source.setting("Period_Resolution", simulation)
    if setting is None:
        return _USUAL_SECONDS[simulation]
    seconds = setting.number(simulation)
    wrong = (seconds < 1) | (seconds % 1 != 0) | (SECONDS_PER_DAY % seconds.clip(1) != 0)
    setting.refuse(wrong, simulation, "Period_Resolution must be a whole number of seconds that divides a day")
    return int(seconds[0])


def _read(pointers: dict[Key, Pointer], seconds: int, width: int) -> tuple[pd.DatetimeIndex, dict[Key, np.ndarray]]:
    """Return the periods and the series, with one file in memory at a time. The case will have `width` series."""
    by_file: dict[Path, list[Key]] = {}
    for key, pointer in pointers.items():
        by_file.setdefault(pointer.path, []).append(key)
    values: dict[Key, np.ndarray] = {}
    labels, first = None, next(iter(by_file))
    for path, keys in by_file.items():
        file = SeriesFile(path, seconds)
        labels = file.labels if labels is None else labels
        check_cells(f"{path}, with the other series", len(labels), width)
        if not file.labels.equals(labels):
            raise CaseError(f"{path} runs from {_span(file.labels)}, but {first} from {_span(labels)}")
        values |= {key: file.values(*pointers[key].headers) for key in keys}
    return labels, values


def _span(labels: pd.DatetimeIndex) -> str:
    return f"{labels[0]} to {labels[-1]}"


def _day_ahead_stand_ins(
    source: SourceData, pointers: dict[Key, Pointer], labels: pd.DatetimeIndex, seconds: int, width: int
) -> dict[Key, np.ndarray]:
    """Return day-ahead series on the real-time periods, with the same energy in each day-ahead period."""
    long_seconds = _period_seconds(source, DAY_AHEAD)
    long_labels, values = _read(pointers, long_seconds, width)
    parts, first = long_seconds // seconds, int((labels[0] - long_labels[0]).total_seconds()) // seconds
    if long_seconds % seconds or first < 0 or first + len(labels) > parts * len(long_labels):
        raise CaseError(
            f"{source.folder}: some real-time series are missing, and the day-ahead ones cannot stand in: their "
            f"periods ({_span(long_labels)}) do not divide into the real-time ones ({_span(labels)})"
        )
    period, part = np.divmod(np.arange(first, first + len(labels)), parts)
    hours, middle = np.full(len(long_labels), long_seconds / 3600), (part + 0.5) / parts
    return {
        key: numbers[period] if key[0] == _REQUIREMENT else smooth_steps(numbers[:, None], hours, period, middle)[:, 0]
        for key, numbers in values.items()
    }


def _warn_of_stand_ins(source: SourceData, stand_ins: dict[Key, Pointer], tables: dict[str, RawTable]) -> None:
    """Name the day-ahead files that replace missing real-time ones, except for reserves that are not scheduled."""
    products = tables.get("reserves")
    unused = set(column_of(products, "name")[~column_of(products, "in_service")]) if products else set()
    files = {
        p.path.name: None for (target, name), p in stand_ins.items() if target != _REQUIREMENT or name not in unused
    }
    if files:
        warn(f"{source.folder}: some real-time series are not there, so these stand in for them: {', '.join(files)}")


def _bus_loads(source: SourceData, loads: RawTable, by_area: dict[str, np.ndarray]) -> dict[str, dict[str, np.ndarray]]:
    """Share each area's load among its buses by `MW Load`. Each load keeps its power factor."""
    area_of = dict(zip(source.bus.text("Bus ID"), source.bus.text("Area", required=False), strict=True))
    table = pd.DataFrame({name: column_of(loads, name) for name in ("name", "p", "q")})
    table["area"] = [area_of[bus] for bus in column_of(loads, "bus")]
    totals = table.groupby("area")["p"].sum()
    if empty := [area for area in by_area if not totals.get(area, 0) > 0]:
        raise CaseError(f"{loads.origin.source}: area {empty[0]} has a series of load, but no MW Load to share it by")
    rows = [row for row in table.itertuples() if row.area in by_area]
    return {
        "loads.p": {row.name: by_area[row.area] * (row.p / totals[row.area]) for row in rows},
        "loads.q": {row.name: by_area[row.area] * (row.q / totals[row.area]) for row in rows if row.q},
    }
