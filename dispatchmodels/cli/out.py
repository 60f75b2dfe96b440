"""The folder named by `--out`: refused before a study starts if it cannot take the answer."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import dispatchmodels as dm

if TYPE_CHECKING:
    from dispatchmodels.case import Case
    from dispatchmodels.results import Result


@contextmanager
def writing_to(out: Path | None, case: Case) -> Iterator[None]:
    """Run a study inside this. It refuses a bad `out` first."""
    from dispatchmodels import results

    if out is not None:
        results.require_free(out)
    yield


def save_result(result: Result, out: Path) -> None:
    dm.write_result(result, out)
