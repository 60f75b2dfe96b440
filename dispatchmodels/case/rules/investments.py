"""The rules of the table of investments."""

from __future__ import annotations

import numpy as np
import pandas as pd

from dispatchmodels.case.content import Content
from dispatchmodels.case.rules.rule import Rules, Violations, yearly_cost_is_given


def _investments(content: Content, name: str) -> Violations:
    """Require a yearly cost, one investment for each element, and a range that holds a size that can be built."""
    yield from yearly_cost_is_given(content, name)
    table = content.tables[name]
    used = table["in_service"]
    twice = pd.DataFrame({column: table[column] for column in ("table", "element", "in_service")}).duplicated()
    yield twice.to_numpy() & used, "element", "another investment sizes this element; give each its own element"
    is_empty = (np.ceil(table["min"]) > table["max"]) & (table["min"] <= table["max"])
    yield is_empty & table["whole"] & used, "max", "no whole number lies between min and max"


RULES: Rules = {"investments": _investments}
