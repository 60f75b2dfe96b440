"""Name the outages that no schedule survives, by solving the case with each of them alone."""

from __future__ import annotations

import time
from dataclasses import replace

from dispatchmodels.engine.constraint_generation import ConstraintGeneration
from dispatchmodels.engine.diagnosis.rebuild import Rebuilder
from dispatchmodels.errors import CaseError, InfeasibleError, SolverError
from dispatchmodels.model.kit import context, variables
from dispatchmodels.model.tables.security import state_blocks
from dispatchmodels.words import some_of

_NAMES_SHOWN = 10


def outages_at_fault(master: ConstraintGeneration, rebuilder: Rebuilder | None, seconds: float) -> list[str]:
    """Return a sentence on the outages that make a study infeasible, or no sentence if they cannot be tried."""
    if rebuilder is None or not (suspects := _suspects(master)):
        return []
    end = time.perf_counter() + seconds

    def outcome(outages: list[str] | None) -> str:
        """Solve the case with only these outages, and return "solved", "proven", "not found" or "unknown"."""
        minutes = None if outages is None else rebuilder.options.corrective_minutes
        options = replace(rebuilder.options, contingencies=outages, corrective_minutes=minutes, plain=False)
        if (left := end - time.perf_counter()) <= 0:
            return "unknown"
        try:
            replace(rebuilder, options=options).try_solving(rebuilder.case, left)
        except InfeasibleError as error:
            return "proven" if error.proven else "not found"
        except (CaseError, SolverError):
            return "unknown"
        return "solved"

    intact = outcome(None)
    if intact != "solved":
        return (
            [] if intact == "unknown" else ["The outages are not the cause: there is no schedule without them either."]
        )
    outcomes = {name: outcome([name]) for name in suspects}
    fatal = [name for name, found in outcomes.items() if found in ("proven", "not found")]
    untried = [name for name, found in outcomes.items() if found == "unknown"]
    if fatal:
        is_proven = all(outcomes[name] == "proven" for name in fatal)
        return [_sentence_on(fatal, is_proven) + " Other outages may be at fault too." * bool(untried)]
    alone = "" if untried else " Each of them alone can be survived."
    return [f"The conflict lies among the outages {some_of(suspects, _NAMES_SHOWN)}.{alone}"]


def _sentence_on(fatal: list[str], is_proven: bool) -> str:
    """Return the sentence that names the outages with each of which the case had no schedule."""
    names = some_of(fatal, _NAMES_SHOWN)
    if len(fatal) == 1:
        return f"No schedule {'survives' if is_proven else 'was found that survives'} the outage {names}."
    if is_proven:
        return f"Each of these outages alone makes the case infeasible: {names}."
    return f"With each of these outages alone, no schedule was found: {names}."


def _suspects(master: ConstraintGeneration) -> list[str]:
    """Return the outages that have any equation in the model. The others cannot have made it infeasible."""
    m = master.m
    if context(m).contingencies is None or "security" not in context(m).parts:
        return []
    ratings = m.builtin.component("emergency_rating")
    with_rows = [] if ratings is None else [key[1] for key in ratings._data]
    with_states = [key[0] for key, _ in state_blocks(m)]
    return list(dict.fromkeys([*with_states, *with_rows, *variables(m, "outages").covered_units]))
