"""Four published studies, computed again. Only the published figures are stored."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from dispatchmodels import progress
from dispatchmodels.errors import CaseError
from dispatchmodels.studies.reproduce import adrianti, akbar, hamza, muhammad
from dispatchmodels.words import suggestion

STUDIES = {"muhammad": muhammad, "akbar": akbar, "adrianti": adrianti, "hamza": hamza}
COLUMNS = ["study", "system", "quantity", "published", "ours", "tolerance", "verdict", "reason"]


def reproduce(studies: Sequence[str] = ()) -> pd.DataFrame:
    """Return a row for each published figure of these studies, or of all.

    The column `verdict` is "agrees", "differs" where the reason is known, or "unexplained".
    """
    names = list(dict.fromkeys(name.casefold() for name in studies or STUDIES))
    for name in names:
        if name not in STUDIES:
            raise CaseError(f"There is no study {name!r}{suggestion(name, STUDIES)}. They are {', '.join(STUDIES)}.")
    rows = []
    with progress.task("reproduce", len(names)) as running:
        for done, name in enumerate(names):
            running.update(done, phase=name)
            for system, figures in STUDIES[name].SYSTEMS.items():
                rows += [(name, system, *figure.row()) for figure in figures()]
    return pd.DataFrame(rows, columns=COLUMNS)
