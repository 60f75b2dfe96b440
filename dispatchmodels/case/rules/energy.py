"""The rules of the tables of inflows, budgets and connections."""

from __future__ import annotations

from dispatchmodels.case.rules.rule import Rules

RULES: Rules = {}
