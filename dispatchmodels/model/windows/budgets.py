"""Budgets in a rolling horizon: each window gets a share of the budget that the earlier windows have left."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from dispatchmodels.case import Case
from dispatchmodels.case.budgets import budget_factors
from dispatchmodels.case.periods import counted_hours
from dispatchmodels.model.kit import Model, variables
from dispatchmodels.model.tables.evaluate import expression_array
from dispatchmodels.model.windows.hook import RollingState, Window, WindowHook
from dispatchmodels.words import some_names

_ROUNDING = 1e-8  # of a limit
_USED = "budgets.used"
_EASED = ("budgets.eased", "")  # how many times the window has asked for a larger share
# Each try raises a window's share by this fraction of the way to its greatest amount. After them, it may use all.
_EASINGS = (0.0, 0.1, 0.3, 1.0)


class BudgetWindows(WindowHook):
    """Give each window the min and max that keep the whole horizon within its budgets.

    Serving a period's load adds an amount to a budget that lies between a least and a greatest value. Each window gets
    its least amount, plus a part of the spare budget that is in proportion to the width of its range.
    """

    def __init__(self, case: Case, waived: Collection[str]) -> None:
        super().__init__(case, waived)
        active = case.active
        self._names = [] if "budgets" in self.waived else active.names("budgets")
        if not self._names:
            return
        self._limits = {side: active.column("budgets", side) for side in ("min", "max")}
        self._is_limited = np.isfinite(self._limits["min"]) | np.isfinite(self._limits["max"])
        self._hours = counted_hours(active)
        factors = [budget_factors(active, name) for name in self._names]
        self._least = np.column_stack([self._hours * _least_per_hour(active, factor) for factor in factors])
        self._most = np.column_stack([-self._hours * _least_per_hour(active, -factor) for factor in factors])

    def window_case(self, case: Case, window: Window, state: RollingState) -> Case:
        if not self._names:
            return case
        least, most, eased = self._left("min", state), self._left("max", state), int(state.totals.get(_EASED, 0))
        if window.stop < len(self._hours):
            least = -self._share(-least, -self._most, -self._least, window, eased, "budget_min")
            most = self._share(most, self._least, self._most, window, eased, "budget_max")
        return case.set("budgets", self._names, min=np.where(least > most, most, least), max=most)

    def state_after(self, m: Model, t: int, state: RollingState) -> RollingState:
        if not self._names:
            return state
        used = self._used(state) + expression_array(m, variables(m, "budgets").amount)[: t + 1].sum(axis=0)
        return self._with_used(state, used).with_totals({_EASED: 0})

    def eased_state(self, window: Window, state: RollingState, infeasible: bool) -> RollingState:
        """Give the window a larger share of each budget, unless it has all that is left or no more would help."""
        eased = state.totals.get(_EASED, 0)
        if not self._is_shared() or window.stop == len(self._hours) or eased == len(_EASINGS):
            return state
        # Where the rest of the horizon must shed load anyway, borrowing from it saves none.
        has_spare = self._left("max", state) > self._least[window.start :].sum(axis=0)
        return state.with_totals({_EASED: eased + 1}) if infeasible or has_spare.any() else state

    def ideal_state(self, window: Window, state: RollingState, infeasible: bool) -> RollingState:
        """Suppose that the earlier windows had added the least possible to each cap, and the most to each quota."""
        if not self._is_shared():
            return state
        least, most = (side[: window.start].sum(axis=0) for side in (self._least, self._most))
        used, is_behind = self._used(state), self._left("min", state) > self._most[window.start :].sum(axis=0)
        helps_cap = np.isfinite(self._limits["max"]) & ~is_behind
        ideal = np.where(helps_cap, np.minimum(used, least), np.maximum(used, most) if infeasible else used)
        return self._with_used(state, np.where(self._is_limited, ideal, used))

    def assumption(self, window: Window) -> str | None:
        if not self._is_shared():
            return None
        limited = some_names(np.array(self._names)[self._is_limited])
        return f"For a budget ({limited}), the window's min and max are its share of what was left, and not the case's."

    def unfinished_case(self, case: Case) -> Case:
        return case.set("budgets", self._names, min=None) if self._names else case

    def _is_shared(self) -> bool:
        """Return whether any budget has a min or a max, which the windows must share."""
        return bool(self._names) and bool(self._is_limited.any())

    def _used(self, state: RollingState) -> np.ndarray:
        """Return the amount that the earlier windows have added to each budget."""
        return np.array([state.totals.get((_USED, name), 0.0) for name in self._names])

    def _left(self, side: str, state: RollingState) -> np.ndarray:
        """Return each budget's "min" or "max", less the amount that the earlier windows have used."""
        left = self._limits[side] - self._used(state)
        return np.where(np.abs(left) < _ROUNDING * np.abs(self._limits[side]), 0.0, left)

    def _with_used(self, state: RollingState, used: np.ndarray) -> RollingState:
        return state.with_totals(
            {(_USED, name): amount for name, amount in zip(self._names, used.tolist(), strict=True)}
        )

    def _share(
        self, left: np.ndarray, least: np.ndarray, most: np.ndarray, window: Window, eased: int, limit: str
    ) -> np.ndarray:
        """Return a window's share of the caps that are `left`, with NaN for no cap.

        `least` and `most` are the ranges [period, budget], and `eased` counts how often the share has been raised. For
        a quota, the caller passes the negatives of all the amounts.
        """
        if limit in self.waived:  # a soft limit is paid for once, in the last window
            return np.full(len(left), np.nan)
        now, rest = slice(window.start, window.stop), slice(window.start, None)
        everything = np.where(least[window.stop :].sum(axis=0) < 0, np.nan, left)  # later periods may make up for it
        if eased == len(_EASINGS):
            return everything
        hours = np.broadcast_to(self._hours[:, None], least.shape)

        def part_of(amounts: np.ndarray) -> np.ndarray:
            """Return the window's fraction of the remaining periods' amounts, or of their hours if those are 0."""
            whole = amounts[rest].sum(axis=0)
            by_hours = hours[now].sum(axis=0) / hours[rest].sum(axis=0)
            return np.divide(amounts[now].sum(axis=0), whole, out=by_hours, where=whole > 0)

        spare = left - least[rest].sum(axis=0)
        # If even the least is too much, as where storage or shedding must help, each period gives up the same part.
        share = least[now].sum(axis=0) + spare * np.where(spare < 0, part_of(np.abs(least)), part_of(most - least))
        share = share + _EASINGS[eased] * (most[now].sum(axis=0) - share).clip(min=0)
        return np.where(np.isfinite(left), np.fmin(share, everything), np.nan)


def _least_per_hour(case: Case, factors: np.ndarray) -> np.ndarray:
    """Return the least that each period can add to a budget per hour, if the load is served in order of `factors`.

    The network, ramps and storage are left out, and a committable unit has no minimum.
    """
    on, load = case.array("generators", "on"), case.array("loads", "p").sum(axis=1, keepdims=True)
    must_run = (on == 1) | ~case.column("generators", "committable") | (case.array("generators", "must_run") == 1)
    p_min = np.fmax(case.array("generators", "p_min"), -np.abs(load))
    lowest = np.where(must_run, p_min, np.minimum(p_min, 0.0)) * (on != 0)
    headroom = np.where(on == 0, 0.0, np.fmin(case.array("generators", "p_max"), np.inf) - lowest)
    imports = np.fmin(case.array("connections", "import_max"), np.inf)
    wanted = (load - lowest.sum(axis=1, keepdims=True)).clip(min=0)

    offered, by_source = np.hstack([headroom, imports]).clip(0, wanted), np.hstack([factors, np.zeros(imports.shape)])
    order = np.argsort(by_source, axis=1, kind="stable")
    offered, by_source = (np.take_along_axis(values, order, axis=1) for values in (offered, by_source))
    taken = (wanted - (offered.cumsum(axis=1) - offered)).clip(0, offered)
    return (factors * lowest).sum(axis=1) + (by_source * taken).sum(axis=1)
