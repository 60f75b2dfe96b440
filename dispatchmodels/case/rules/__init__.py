"""The rules that concern more than one cell of a table, by the table's name."""

from dispatchmodels.case.rules import controls, energy, investments, outages, system

RULES = system.RULES | controls.RULES | outages.RULES | energy.RULES | investments.RULES
