"""The files that the app hands out, as bytes."""

from __future__ import annotations

import shutil
from pathlib import Path
from typing import Any

import pandas as pd

import dispatchmodels as dm
from dispatchmodels.app.draft.draft import SETTINGS_SHEET, Draft
from dispatchmodels.case.cells import is_blank
from dispatchmodels.case.schema import FORMAT_VERSION
from dispatchmodels.errors import CaseError
from dispatchmodels.formats.safe_csv import csv_bytes
from dispatchmodels.formats.staging import scratch_folder
from dispatchmodels.formats.xlsx import write_sheets
from dispatchmodels.report.html import render
from dispatchmodels.report.pages.page import Page


def case_file(draft: Draft) -> tuple[str, bytes]:
    """Return the name and content of the case as a workbook, or as a zip of its folder if no workbook can hold it.

    A draft with faults is written as it stands, and opens again with them.
    """
    case = draft.checked.case
    with scratch_folder() as scratch:
        path = scratch / "case.xlsx"
        if case is None:
            write_sheets(_rows_as_typed(draft), path, owned=lambda *_: False)
            return path.name, path.read_bytes()
        try:
            dm.write_case(case, path)
        except CaseError:
            dm.write_case(case, scratch / "case")
            return "case.zip", _zipped(scratch / "case")
        return path.name, path.read_bytes()


def _rows_as_typed(draft: Draft) -> dict[str, list[list[Any]]]:
    """Return the rows of each sheet of a workbook that holds a draft as it was typed, faults included."""
    settings = {name: value for name, (value,) in draft.sheets[SETTINGS_SHEET].columns.items()}
    settings |= {"format": FORMAT_VERSION, "step_hours": draft.step_hours}
    sheets = {"case": [["setting", "value"], *([name, value] for name, value in settings.items() if value is not None)]}
    for key, table in draft.tables().items():
        cells = (["" if is_blank(cell) else cell for cell in column.tolist()] for column in table.columns)
        sheets[key] = [table.headers, *map(list, zip(*cells, strict=True))]
    return sheets


def _zipped(folder: Path) -> bytes:
    return Path(shutil.make_archive(str(folder), "zip", folder.parent, folder.name)).read_bytes()


def result_archive(answer: Any) -> bytes:
    """Return a study's answer as a zip: its result folder, one for each stage, or else its summary.csv."""
    table = answer if isinstance(answer, pd.DataFrame) else getattr(answer, "runs", None)
    with scratch_folder() as scratch:
        folder = scratch / "result"
        if table is not None:
            folder.mkdir()
            (folder / "summary.csv").write_bytes(csv_bytes([list(table), *table.itertuples(index=False)]))
        elif hasattr(answer, "stages"):
            folder.mkdir()
            for stage, result in answer.stages.items():
                dm.write_result(result, folder / stage)
        else:
            dm.write_result(answer, folder)
        return _zipped(folder)


def report(page: Page) -> bytes:
    return render(page).encode()
