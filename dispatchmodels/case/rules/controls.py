"""The rules of the tables of controls, shunts and limits on apparent power."""

from __future__ import annotations

import numpy as np
import pandas as pd

from dispatchmodels.case.content import Content
from dispatchmodels.case.rules.rule import Rules, Violations
from dispatchmodels.case.tables import Table

_MOST_STEPS = 10_000
_ROUNDING = 1e-6  # the share of a step that is put down to rounding


def _controls(content: Content, name: str) -> Violations:
    """Require a range for each tap and phase shift, none for a switch, and one control of each kind on a branch."""
    table = content.tables[name]
    kind, used = table["kind"], table["in_service"]
    low, high = content.over_time(name, "min"), content.over_time(name, "max")
    has_range, is_switch = used & ((kind == "tap") | (kind == "shift")), used & (kind == "switch")
    for column, values in (("min", low), ("max", high)):
        yield has_range & np.isnan(values).any(axis=0), column, "a tap or a shift needs both min and max"
    yield used & (kind == "tap") & (low <= 0).any(axis=0), "min", "a tap is a ratio above 0, such as 0.9"
    for column, values, only in (("min", low, 0), ("max", high, 1), ("step", table["step"][None], 1)):
        is_other = (np.isfinite(values) & (values != only)).any(axis=0)
        yield is_switch & is_other, column, f"a switch is either open or closed, so leave its {column} blank"
    yield from _steps(table, "step", has_range, high - low)
    yield _repeated(table, "branch", "kind"), "branch", "this branch already has a control of this kind"


def _shunts(content: Content, name: str) -> Violations:
    """Require each shunt's step to fit its range."""
    table = content.tables[name]
    span = content.over_time(name, "b_max") - content.over_time(name, "b_min")
    yield from _steps(table, "b_step", table["in_service"], span)


def _apparent_limits(content: Content, name: str) -> Violations:
    """Allow only one limit on apparent power for each element."""
    yield _repeated(content.tables[name], "table", "element"), "element", "this element already has a limit"


def _steps(table: Table, column: str, used: np.ndarray, span: np.ndarray) -> Violations:
    """Require each step to fit into its range at least once, and at most `_MOST_STEPS` times.

    `span` is the width of the range [period, element].
    """
    with np.errstate(all="ignore"):
        steps = np.where(np.isfinite(span), span, np.nan).max(axis=0) / table[column]
    used = used & (table[column] > 0)
    cause = "the step is larger than the whole range; it is a size in the range's unit, not a number of steps"
    yield used & (steps > 0) & (steps < 1 - _ROUNDING), column, cause
    cause = f"the range has more than {_MOST_STEPS:,} of these steps; leave the step blank for a continuous control"
    yield used & (steps > _MOST_STEPS), column, cause


def _repeated(table: Table, *columns: str) -> np.ndarray:
    """Return which rows in service have the same values in these columns as an earlier one."""
    used, repeated = table["in_service"], np.zeros(len(table), bool)
    keys = pd.DataFrame({column: table[column][used] for column in columns})
    repeated[used] = keys.duplicated() & keys.notna().all(axis=1)
    return repeated


RULES: Rules = {"controls": _controls, "shunts": _shunts, "apparent_limits": _apparent_limits}
