"""The rules of the tables of outages."""

from __future__ import annotations

from dispatchmodels.case.rules.rule import Rules

RULES: Rules = {}
