"""The rules of the table of investments."""

from __future__ import annotations

from dispatchmodels.case.rules.rule import Rules, yearly_cost_is_given

RULES: Rules = {"investments": yearly_cost_is_given}
