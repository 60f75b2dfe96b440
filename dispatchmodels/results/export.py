"""Export a Result for other programs, as one workbook or as one long table in Parquet. Neither can be read back."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable
from importlib.util import find_spec
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dispatchmodels.case.schema import unit_label
from dispatchmodels.errors import CaseError
from dispatchmodels.formats import as_path
from dispatchmodels.formats.atomic import whole_file
from dispatchmodels.formats.safe_csv import frame_rows
from dispatchmodels.formats.xlsx import MAX_COLUMNS, MAX_TITLE, write_sheets
from dispatchmodels.results.result import Result

FORMAT_VERSION = 1
_UNITS = {
    "power": "p p_from p_to shed charge discharge spill loss losses injected_p held required generators storage",
    "reactive": "q q_from q_to injected_q b",
    "energy": "energy",
    "money/energy": "price price_energy price_congestion price_loss",
    "money/reactive/h": "price_q",
    "money": "costs cost revenue profit congestion_rent",
    "p.u.": "vm tap",
    "degrees": "va phase_shift",
    "share": "loading",
}
_UNIT_OF = {column: unit for unit, columns in _UNITS.items() for column in columns.split()}


def export_result(result: Result, path: str | PathLike[str]) -> None:
    """Write a result as one file, for a spreadsheet or another program. To read it back, use `write_result` instead.

    Parameters
    ----------
    result
        The result to write.
    path
        A name that ends in ".xlsx" for a workbook with a sheet for each table, or in ".parquet" for one long table.

    Raises
    ------
    CaseError
        If the name has another ending, or if the file cannot be written.
    """
    if not isinstance(result, Result):
        raise CaseError(f"export_result takes a Result and then a path, not {type(result).__name__}.")
    place = as_path(path)
    exporter = _EXPORTERS.get(place.suffix.casefold())
    if exporter is None:
        raise CaseError(f"{place}: a result is exported to a file that ends in {' or '.join(_EXPORTERS)}.")
    exporter(result, place)


def _summary(result: Result) -> dict[str, Any]:
    """Return the result's single values, such as its status and objective, by name."""
    case, check = result.case, result.check
    return {
        "format": FORMAT_VERSION,
        "case": case.name,
        "status": result.status,
        "objective": result.objective,
        "bound": result.bound,
        "gap": result.gap,
        "currency": case.currency,
        "power_unit": case.power_unit,
        "network": result.network,
        "solver": result.solver,
        "check_ok": None if check is None else check.ok,
        "check": None if check is None else check.summary(),
        "ignored": "; ".join(result.ignored),
        "notes": "; ".join(result.notes),
    } | {key: value for key, value in result.extras.items() if isinstance(value, int | float | str)}


def _tables(result: Result) -> dict[str, tuple[pd.DataFrame | pd.Series, str]]:
    """Return every table with its unit, under the name by which the Result offers it."""
    found = {
        "costs": result.costs.rename_axis("part"),
        "periods": result.case.periods,
        **result.tables,
        **result.extras,
    }
    if result.check is not None and not result.check.ok:
        found["violations"] = result.check.violations
    units = {key: _UNIT_OF.get(key.rpartition(".")[2], "") for key in ("costs", *result.tables)}
    if (objective_unit := result.extras.get("objective_unit")) is not None:  # prices are then rates of that objective
        units = {key: unit.replace("money/", f"{objective_unit}/") for key, unit in units.items()}
    tables = {
        key: (table, unit_label(units.get(key, ""), result.case.power_unit, result.case.currency))
        for key, table in found.items()
        if isinstance(table, pd.DataFrame | pd.Series)
    }
    for prefix, quantities in (("values", result.variables), ("duals", result.multipliers)):
        for name, quantity in quantities.items():
            is_table = isinstance(quantity.data, pd.DataFrame | pd.Series)
            tables[f"{prefix}.{name}"] = (quantity.data if is_table else pd.Series([quantity.data]), quantity.unit)
    return tables


def _write_workbook(result: Result, path: Path) -> None:
    contents: list[list[Any]] = [["sheet", "table", "unit"]]
    sheets: dict[str, Iterable[Iterable[Any]]] = {"summary": [("item", "value"), *_summary(result).items()]}
    sheets["contents"] = contents
    for key, (table, unit) in _tables(result).items():
        frame = table.to_frame(key) if isinstance(table, pd.Series) else table
        frame = frame.T if frame.shape[1] >= MAX_COLUMNS else frame
        if frame.size:
            title = _title(key, sheets)
            sheets[title] = frame_rows(frame, index=not _counts_rows(frame.index))
            contents.append([title, key, unit])
    write_sheets(sheets, path, owned=lambda old, new: old[:2] == ["summary", "contents"] and set(old) <= set(new))


def _title(key: str, taken: Iterable[str]) -> str:
    """Return a sheet title for a table that Excel accepts and that is not yet taken."""
    stem = re.sub(r"[\\/:*?\[\]'\x00-\x1f]", "_", key) or "table"
    used = {"history", *map(str.casefold, taken)}  # Excel keeps the title History for itself
    titles = (stem[: MAX_TITLE - 4] + f" {copy}" if copy > 1 else stem[:MAX_TITLE] for copy in range(1, 1000))
    return next(title for title in titles if title.casefold() not in used)


def _counts_rows(index: pd.Index) -> bool:
    """Return whether an index merely numbers its rows, and so need not be written."""
    return index.name is None and index.equals(pd.RangeIndex(len(index)))


def _write_parquet(result: Result, path: Path) -> None:
    if find_spec("pyarrow") is None:
        raise CaseError('Parquet needs pyarrow: pip install "dispatchmodels[parquet]"')
    import pyarrow
    import pyarrow.parquet

    labels = result.case.periods.index
    pieces = [_long_table(key, table, unit, labels) for key, (table, unit) in _tables(result).items()]
    frame = pd.concat([piece for piece in pieces if len(piece)], ignore_index=True)
    periods = labels.astype("Int64") if labels.dtype.kind == "i" else labels
    frame["period"] = pd.Series(periods).reindex(frame["period"]).reset_index(drop=True)
    table = pyarrow.Table.from_pandas(frame, preserve_index=False)
    metadata = {**table.schema.metadata, b"dispatchmodels": json.dumps(_summary(result)).encode()}
    with whole_file(path) as draft, draft.open("wb") as file:
        pyarrow.parquet.write_table(table.replace_schema_metadata(metadata), file)


def _long_table(key: str, table: pd.DataFrame | pd.Series, unit: str, labels: pd.Index) -> pd.DataFrame:
    """Return a table with one row for each number. Its `period` is the period's position, or -1 if it has none.

    A list of records, such as `binding`, has no such form and gives no rows.
    """
    frame = table.to_frame("") if isinstance(table, pd.Series) else table
    by_period = frame.index.name == "period" and bool(frame.index.isin(labels).all())
    numeric = frame.select_dtypes(["number", "bool"])
    has_long_form = key == "costs" or by_period or key.startswith(("values.", "duals."))
    frame = numeric if has_long_form else numeric.iloc[:0]
    rows = [""] * len(frame) if by_period or _counts_rows(frame.index) else map(_name, frame.index)
    if by_period:
        elements = np.tile(np.array([_name(column) for column in frame.columns], dtype=object), len(frame))
    else:
        pairs = [_name((row, column)) for row in rows for column in frame.columns]
        elements = np.array(pairs, dtype=object)
    positions = labels.get_indexer(frame.index) if by_period else np.full(len(frame), -1)
    values = frame.to_numpy(dtype=float, na_value=np.nan).ravel()
    period = np.repeat(positions, frame.shape[1])
    return pd.DataFrame({"table": key, "period": period, "element": elements, "value": values, "unit": unit})


def _name(label: Any) -> str:
    """Return a label as text, with the parts of a tuple joined by commas."""
    return ",".join(filter(None, map(_name, label))) if isinstance(label, tuple) else str(label)


_EXPORTERS = {".xlsx": _write_workbook, ".parquet": _write_parquet}
