"""Leave out of a diagnosis the limits that need not move once the others have.

The search moves a limit only in the periods that need it. A user edits the cell for all periods, or clears a flag,
and that can give enough room to make other changes needless.
"""

from __future__ import annotations

import time

from dispatchmodels.engine.diagnosis.changes import Change
from dispatchmodels.engine.diagnosis.edits import FLAGS, cell_of, edited
from dispatchmodels.engine.diagnosis.rebuild import Rebuilder
from dispatchmodels.errors import CaseError, InfeasibleError, SolverError

_MAX_CELLS = 12  # each costs one more solve


def without_needless(rebuilder: Rebuilder, changes: list[Change], seconds: float) -> list[Change]:
    """Return the changes without those to any cell that the case does not need in order to have a schedule."""
    cells, end = list(dict.fromkeys(map(cell_of, changes))), time.perf_counter() + seconds
    edits_give_more = len(rebuilder.case.periods) > 1 or any(change.name in FLAGS for change in changes)
    if not edits_give_more or len(cells) > _MAX_CELLS:
        return changes
    remaining = changes
    for cell in cells:
        others, seconds_left = [change for change in remaining if cell_of(change) != cell], end - time.perf_counter()
        if not others or seconds_left <= 0:
            break
        try:
            rebuilder.try_solving(edited(rebuilder.case, others), seconds_left)
        except (CaseError, InfeasibleError, SolverError):
            continue
        remaining = others
    if len(remaining) == len(changes):
        return changes
    # A change can also take room away, as a lower p_min does from standby reserve. So the rest are tried again.
    return without_needless(rebuilder, remaining, end - time.perf_counter())
