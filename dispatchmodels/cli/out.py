"""Saving a command's result, report or diagnosis in the folder that `--out` names."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dispatchmodels.errors import CaseError, CaseWarning, InfeasibleError

if TYPE_CHECKING:
    from dispatchmodels.case import Case
    from dispatchmodels.report.screen import Screen
    from dispatchmodels.results import Result

REPORT, _DIAGNOSIS = "report.html", "diagnosis.csv"
_MAIN_TABLES = ("generators.p.csv", "buses.price.csv", "duals/", "extras/")
typed_command: ContextVar[str] = ContextVar("typed_command", default="")


@contextmanager
def writing_to(out: Path | None, case: Case | None, require: Callable[[Path], None] | None = None) -> Iterator[None]:
    """Refuse an unusable `out` before the study in this context runs, and save a diagnosis there if it is infeasible.

    A study that saves something other than a Result gives `require`, which refuses a folder that cannot take it.
    """
    from dispatchmodels.results import require_free

    if out is not None:
        _require_writable(out)
        if not _holds_diagnosis(out):
            (require or require_free)(out)
    try:
        yield
    except InfeasibleError as error:
        if out is not None:
            error.add_note(_save_diagnosis(error, out, case))
        raise


def save_result(result: Result, out: Path) -> None:
    """Save a result and its report in a folder, which is written whole or not at all."""
    from dispatchmodels.results.files.writing import write_result_with

    discard_diagnosis(out)
    write_result_with(result, out, also=lambda draft: save_report(result, draft))


def save_partial(error: BaseException, out: Path | None, save: Callable[[Any, Path], None]) -> None:
    """Save the periods that were solved before an error, and add a note to the error that says where.

    They go into `OUT-partial`, so that nobody takes them for the whole horizon.
    """
    if (solved := getattr(error, "result", None)) is None:
        return
    if out is None:
        error.add_note("Give --out to save them.")
        return
    beside = out.resolve().with_name(f"{out.resolve().name}-partial")
    try:
        save(solved, beside)
        error.add_note(f"What was solved is in {beside}.")
    except CaseError as refusal:
        error.add_note(str(refusal))


def show_where_saved(screen: Screen, out: Path | None) -> None:
    if out is not None:
        screen.line(f"\nSaved in {out}. Open {out / REPORT} for the figures.")


def list_main_tables(out: Path) -> str:
    """Return a sentence that names the main files and folders of a saved result."""
    found = [name for name in _MAIN_TABLES if (out / name).exists()]
    return f"Its tables are CSV files, such as {', '.join(found)}." if found else "Its tables are CSV files."


def discard_diagnosis(out: Path) -> None:
    """Empty a folder if it holds only the diagnosis and the report of an infeasible run."""
    if _holds_diagnosis(out):
        for name in (REPORT, _DIAGNOSIS):
            (out / name).unlink()


def save_report(subject: Any, folder: Path, case: Case | None = None) -> None:
    """Write report.html into a folder. A failure is only a warning, so that it cannot lose the result of a long run."""
    try:
        _write_report(subject, folder, case)
    except Exception as error:
        warnings.warn(f"{REPORT} was not written: {type(error).__name__}: {error}", CaseWarning, stacklevel=2)


def _write_report(subject: Any, folder: Path, case: Case | None) -> None:
    from dispatchmodels.report.html import write_page
    from dispatchmodels.report.pages import page_for

    write_page(page_for(subject, case, typed_command.get()), folder / REPORT)


def _require_writable(out: Path) -> None:
    """Refuse `out` unless the nearest folder above it can take the temporary folder in which a result is prepared."""
    from dispatchmodels.formats.staging import staging_folder

    above = next((parent for parent in out.resolve().parents if parent.exists()), out)
    try:
        with staging_folder(above / out.name):
            pass
    except OSError as error:
        raise CaseError(f"{out}: cannot be written in {above}: {error.strerror}") from None


def _holds_diagnosis(out: Path) -> bool:
    """Return whether a folder holds only the diagnosis and the report of an infeasible run."""
    from dispatchmodels.formats.atomic import is_own_report, is_system_file

    names = {entry.name for entry in out.iterdir() if not is_system_file(entry)} if out.is_dir() else set()
    return names == {REPORT, _DIAGNOSIS} and is_own_report(out / REPORT)


def _save_diagnosis(error: InfeasibleError, out: Path, case: Case | None) -> str:
    """Save an infeasible run's diagnosis and report unless `out` holds a result, and return a note for the user."""
    from dispatchmodels.formats.atomic import whole_folder
    from dispatchmodels.formats.safe_csv import write_csv
    from dispatchmodels.results.check.verdict import violation_frame
    from dispatchmodels.results.files.manifest import MANIFEST

    if (out / MANIFEST).exists():
        return f"{out} is left as it was: it holds the result of an earlier run."
    try:
        with whole_folder(out, marker=_DIAGNOSIS, owned=lambda path: str(path) in (REPORT, _DIAGNOSIS)) as draft:
            diagnosis = violation_frame() if error.diagnosis is None else error.diagnosis
            write_csv(diagnosis, draft / _DIAGNOSIS, index=False)
            _write_report(error, draft, case)
    except CaseError as refusal:
        return str(refusal)
    return f"The diagnosis is in {out / REPORT}."
