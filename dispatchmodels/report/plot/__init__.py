"""Figures, as `dm.plot`. Each function returns a Plotly figure, or raises NotComputedError with the reason.

Figures over time take `periods`: a slice or a list of positions. Long horizons are drawn in groups of periods.
"""

from dispatchmodels.report.plot.budgets import budgets
from dispatchmodels.report.plot.controls import controls
from dispatchmodels.report.plot.curves import heat_rate, incremental_cost, input_output
from dispatchmodels.report.plot.diagram import network
from dispatchmodels.report.plot.grid import bus_prices, loading, prices, voltages
from dispatchmodels.report.plot.operation import commitment, dispatch, ramps, state_of_charge
from dispatchmodels.report.plot.outages import outages
from dispatchmodels.report.plot.planning import investments
from dispatchmodels.report.plot.stochastic import cost_distribution, spread
from dispatchmodels.report.plot.studies import convergence, performance_profile, scenarios, trade_off

__all__ = [
    "budgets",
    "bus_prices",
    "commitment",
    "controls",
    "convergence",
    "cost_distribution",
    "dispatch",
    "heat_rate",
    "incremental_cost",
    "input_output",
    "investments",
    "loading",
    "network",
    "outages",
    "performance_profile",
    "prices",
    "ramps",
    "scenarios",
    "spread",
    "state_of_charge",
    "trade_off",
    "voltages",
]
