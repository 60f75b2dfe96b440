"""Validate the probabilities, the first stage and the risk of a stochastic study."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from dispatchmodels.case.arguments import is_number, listed
from dispatchmodels.errors import CaseError
from dispatchmodels.words import did_you_mean, some_names

_ROUNDING = 1e-6


def checked_probabilities(given: Any, names: list[str]) -> pd.Series:
    """Return the probability of each scenario. They are equal if none are given."""
    if given is None:
        given = [1 / len(names)] * len(names)
    if isinstance(given, Mapping) or (isinstance(given, pd.Series) and not isinstance(given.index, pd.RangeIndex)):
        by_name = {str(name): value for name, value in given.items()}
    elif len(values := listed(given)) == len(names) and not isinstance(given, set):
        by_name = dict(zip(names, values, strict=True))
    else:
        raise CaseError(f"probabilities needs a number for each of the {len(names)} scenarios, by name or in order.")
    known = set(names)
    faults = [
        f"probabilities: there is no scenario {name!r}.{did_you_mean(name, names)}"
        for name in by_name
        if name not in known
    ]
    if missing := [name for name in names if name not in by_name]:
        faults.append(f"probabilities has no value for {some_names(missing)}.")
    faults += [
        f"The probability of {name!r} must lie between 0 and 1, not {value!r}."
        for name, value in by_name.items()
        if not (is_number(value) and 0 <= value <= 1)
    ]
    if faults:
        raise CaseError(faults)
    shares = np.array([by_name[name] for name in names], float)
    if abs(shares.sum() - 1) > _ROUNDING:
        raise CaseError(f"The probabilities must sum to 1, but they sum to {shares.sum():.8g}.")
    shares = shares / shares.sum() if abs(shares.sum() - 1) > 1e-12 else shares
    return pd.Series(shares, pd.Index(names, name="scenario", dtype=str), name="probability")


def checked_risk(weight: Any, level: Any) -> tuple[float, float]:
    """Return the weight and the level of the CVaR as floats, or raise a CaseError."""
    faults = []
    if not (is_number(weight) and 0 <= weight <= 1):
        faults.append(f"risk_weight must lie between 0 and 1, not {weight!r}.")
    if not (is_number(level) and 0 <= level < 1):
        faults.append(f"risk_level must be at least 0 and below 1, such as 0.95, not {level!r}.")
    if faults:
        raise CaseError(faults)
    return float(weight), float(level)


def selection_of(first_stage: Any) -> dict[str, list[str] | None]:
    """Return the argument `first_stage` as a dict from each variable to its shared elements, with None for all."""
    if first_stage is None:  # None means the default, since sharing nothing would understate the cost
        return {"on": None}
    selection: dict[str, list[str] | None] = {}
    for entry in [first_stage] if isinstance(first_stage, Mapping) else listed(first_stage):
        for name, elements in entry.items() if isinstance(entry, Mapping) else [(entry, None)]:
            if not isinstance(name, str):
                raise CaseError(
                    f'first_stage holds names of variables, as in ["on"] or {{"pg": ["coal"]}}, not {name!r:.60}.'
                )
            is_all = elements is None or elements is True or (isinstance(elements, str) and elements in ("*", "all"))
            texts = [] if is_all else [_text(element) for element in listed(elements)]
            if not (is_all or texts):
                raise CaseError(f"first_stage: the list of elements of {name} is empty. None stands for all of them.")
            earlier = selection.get(name, [])
            selection[name] = None if is_all or earlier is None else list(dict.fromkeys([*earlier, *texts]))
    return selection


def _text(element: Any) -> str:
    """Return an element's name as text. The parts of a tuple are joined by commas."""
    return ", ".join(map(str, element)) if isinstance(element, tuple) else str(element)
