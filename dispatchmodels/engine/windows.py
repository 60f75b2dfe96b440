"""Solve one window of a rolling horizon: start from a state, keep the first periods, and return the next state."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from dispatchmodels import registry
from dispatchmodels.case import Case
from dispatchmodels.case.periods import counted_hours
from dispatchmodels.case.plugins import devices_in
from dispatchmodels.engine.options import SolveOptions
from dispatchmodels.engine.study import Prepared
from dispatchmodels.errors import CaseError, InfeasibleError, PartError
from dispatchmodels.model.assemble import assemble
from dispatchmodels.model.kit import Model
from dispatchmodels.model.kit.context import Author
from dispatchmodels.model.kit.descriptions import written_by
from dispatchmodels.model.networks import network_for
from dispatchmodels.model.windows.costs import HorizonCost, KeptCosts, kept_costs
from dispatchmodels.model.windows.hook import RollingState, Window, WindowHook
from dispatchmodels.model.windows.spanning import SpanningParts
from dispatchmodels.model.windows.states import make_members, read_states
from dispatchmodels.results import Quantity, Result

__all__ = ["Horizon", "HorizonCost", "RollingState", "SolvedWindow", "Window"]

_NEGLIGIBLE = 1e-6  # of a window's demand
_FEWEST_PERIODS_TO_READ = 3  # a shorter model may not show that a constraint spans periods


@dataclass(frozen=True)
class SolvedWindow:
    """The outcome of one window of a rolling horizon.

    Attributes
    ----------
    kept
        The result of the periods that are kept, without the look-ahead. Its costs leave out the `horizon_costs`.
    state
        The state after those periods.
    horizon_costs
        The costs that count once for the whole horizon, as this window sees them.
    gap
        The gap of the window's own solve.
    shed
        The energy that is shed in the whole window, look-ahead included.
    """

    kept: Result
    state: RollingState
    horizon_costs: Mapping[HorizonCost, float]
    gap: float | None
    shed: float


class Horizon:
    """A case and the options of `solve`, ready to be solved in windows."""

    def __init__(self, case: Case, options: SolveOptions) -> None:
        network = network_for(case, options.network)  # a window alone might suggest another
        self.case, self.options = network.prepared(case), replace(options, network=network)
        self._spanning, self._notes = SpanningParts(), dict[str, None]()
        self._longest = 0
        absent = set(registry.plugin_devices()) - {device.table for device in devices_in(case)}
        waived = [*options.without, *(options.soft or ())]
        self._hooks = {
            part.name: _hook(part.name, part.window, self.case, waived)
            for part in registry.parts().values()
            if part.window is not None and part.name not in absent
            if part.name not in registry.plugin_devices() or part.name not in options.without
        }

    def solve_window(self, window: Window, state: RollingState, diagnose: bool = True) -> SolvedWindow:
        """Solve a window from a state, keep its first periods, and return them with the state after them.

        Raises an InfeasibleError or a SolverError, as `solve` does.
        """
        if self._is_all(window):
            result = Prepared(self.case, self.options).solve()
            return SolvedWindow(result, RollingState(), {}, result.gap, _shed_energy(result))
        while (eased := self._eased_state(window, state, infeasible=True)) is not state:
            with suppress(InfeasibleError):
                return self._with_less_shedding(window, state, self._solve_from(window, state, diagnose=False))
            state = eased
        return self._solve_from(window, state, diagnose)

    def _with_less_shedding(self, window: Window, state: RollingState, solved: SolvedWindow) -> SolvedWindow:
        """Solve a window that sheds load again from eased states, for as long as it then sheds less."""
        case, periods = self.case.active, slice(window.start, window.stop)
        negligible = (
            _NEGLIGIBLE * case.column("periods", "hours")[periods] @ abs(case.array("loads", "p")[periods]).sum(axis=1)
        )
        while solved.shed > negligible and (eased := self._eased_state(window, state, infeasible=False)) is not state:
            again = self._solve_from(window, eased, diagnose=False)
            if again.shed > solved.shed - negligible:
                break
            state, solved = eased, again
        return solved

    def _eased_state(self, window: Window, state: RollingState, infeasible: bool) -> RollingState:
        """Return the state with the next of the hooks' own targets relaxed, or the same object if none is left."""
        for hook in self._hooks.values():
            state = hook.eased_state(window, state, infeasible)
        return state

    def _solve_from(self, window: Window, state: RollingState, diagnose: bool) -> SolvedWindow:
        """Build and solve the model of one window from a state."""
        case = self.case.select_periods(slice(window.start, window.stop))
        for hook in self._hooks.values():
            case = hook.window_case(case, window, state)
        prepared = Prepared(case, self.options if diagnose else replace(self.options, diagnose=False), (), state.values)
        m, last = prepared._model, window.kept - 1
        for name, hook in self._hooks.items():
            is_plug_in = name in registry.plugin_devices()
            with written_by(m, Author(name, by_user=is_plug_in, plug_in=is_plug_in)):
                hook.restrict(m, window, state)
        make_members(m, last)
        result = prepared.solve()

        self._read_parts(m)
        after = read_states(m, last).with_totals(state.totals)
        for hook in self._hooks.values():
            after = hook.state_after(m, last, after)
        costs = kept_costs(m, window.kept)
        kept = _first_periods(result, window.kept, costs, self.options.soft or {})
        return SolvedWindow(kept, after, dict(costs.once), result.gap, _shed_energy(result))

    def ideal_state(self, window: Window, state: RollingState, infeasible: bool) -> RollingState | None:
        """Return the state that earlier windows would have left had they foreseen this one, or None if they left it."""
        ideal = state
        for hook in self._hooks.values():
            ideal = hook.ideal_state(window, ideal, infeasible)
        return None if ideal is state else ideal

    def assumptions(self, window: Window) -> list[str]:
        """Return a sentence on each requirement that this window has and the whole horizon does not, for an error."""
        if self._is_all(window):
            return []
        found = [sentence for hook in self._hooks.values() if (sentence := hook.assumption(window))]
        if self.options.parts or devices_in(self.case):
            found.append(
                "Parts and plug-ins apply their rules to each window, perhaps also those for the horizon's end."
            )
        return found

    def notes_on_parts(self, state: RollingState) -> list[str]:
        """Return notes on the constraints of users' parts that link periods without `state`, in the windows so far.

        If every window had one period, the parts are run once more, on a few periods that start from `state`.
        """
        count = min(_FEWEST_PERIODS_TO_READ, len(self.case.periods))
        if self._longest < min(2, count) and (self.options.parts or devices_in(self.case)):
            with suppress(CaseError):  # a part may be written for its own length of window
                case = self.case.select_periods(slice(count))
                self._read_parts(assemble(case, self.options.for_model(), lazy=True, carried=state.values))
        return list(self._notes)

    def solved_case(self, last: Window) -> Case:
        """Return the case of a run that stopped after this window."""
        case = self.case.select_periods(slice(last.start + last.kept))
        for hook in () if last.closes_block else self._hooks.values():
            case = hook.unfinished_case(case)
        return case

    def _is_all(self, window: Window) -> bool:
        """Return whether one window is the whole horizon."""
        return window.stop - window.start == window.kept == len(self.case.periods)

    def _read_parts(self, m: Model) -> None:
        """Note the constraints of users' parts that link periods in this window's model."""
        self._longest = max(self._longest, len(m.T))
        self._notes |= dict.fromkeys(self._spanning.notes(m))


def _hook(name: str, reference: registry.Reference, case: Case, waived: list[str]) -> WindowHook:
    """Load and make the WindowHook of one part."""
    hook = registry.load(reference)
    if not (isinstance(hook, type) and issubclass(hook, WindowHook)):
        raise PartError(f"The window of the device {name} must be a subclass of dm.WindowHook, not {hook!r}.")
    return hook(case, waived)


def _shed_energy(result: Result) -> float:
    shed = result.tables.get("loads.shed")
    return 0.0 if shed is None else float(shed.to_numpy().sum(axis=1) @ result.case.column("periods", "hours"))


def _first_periods(result: Result, count: int, costs: KeptCosts, soft: Mapping[str, float]) -> Result:
    """Return the first periods of a result, in copies, so that the memory of the rest is freed."""
    case = result.case.select_periods(slice(count))
    labels, periods = case.periods.index, len(result.case.periods)

    def head(table: Any) -> Any:
        if len(table) < periods:
            return table[table.index.isin(labels)].copy()
        values = table.to_numpy()[:count].copy()  # several times faster than slicing in pandas
        if isinstance(table, pd.Series):
            return pd.Series(values, labels, name=table.name, copy=False)
        return pd.DataFrame(values, labels, table.columns, copy=False)

    def heads(quantities: Mapping[str, Quantity]) -> dict[str, Quantity]:
        return {
            name: replace(quantity, data=head(quantity.data)) if quantity.by_period else quantity
            for name, quantity in quantities.items()
        }

    tables = {key: head(table) for key, table in result.tables.items()}
    for generator, correction in costs.unit_corrections.items():
        for key, sign in (("generators.cost", 1), ("generators.profit", -1)):
            if key in tables:
                tables[key][generator] += sign * correction
    extras = {
        name: extra[extra["period"].isin(labels) | extra["period"].isna()] if lists_periods(extra) else extra
        for name, extra in result.extras.items()
    }
    if "user_costs" in extras:
        extras["user_costs"] = pd.Series(dict.fromkeys(extras["user_costs"].index, 0.0) | costs.unchecked, dtype=float)
    by_name = dict.fromkeys(result.costs.index, 0.0) | costs.by_name
    hours = dict(zip(labels, counted_hours(case).tolist(), strict=True))
    for row in extras["exceeded"].itertuples() if soft else ():
        by_name[f"soft_{row.constraint}"] += soft[row.constraint] * row.amount * hours.get(row.period, 1.0)
    return replace(
        result,
        case=case,
        costs=pd.Series(by_name, dtype=float),
        tables=tables,
        variables=heads(result.variables),
        multipliers=heads(result.multipliers),
        extras=extras,
    )


def lists_periods(extra: Any) -> bool:
    """Return whether one of a result's extras is a list of rows with a column `period`."""
    return isinstance(extra, pd.DataFrame) and "period" in extra.columns
