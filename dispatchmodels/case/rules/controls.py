"""The rules of the tables of controls, shunts and limits on apparent power."""

from __future__ import annotations

from dispatchmodels.case.rules.rule import Rules

RULES: Rules = {}
