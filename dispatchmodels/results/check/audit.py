"""The state of one check: the schedule as arrays, the injections and costs so far, and the violations found."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from dispatchmodels import registry
from dispatchmodels.case.schema import unit_label
from dispatchmodels.errors import CaseError
from dispatchmodels.results.check.verdict import Check, violation_frame

if TYPE_CHECKING:
    from dispatchmodels.case import Case
    from dispatchmodels.results.result import Result

TOLERANCE = 1e-5  # as a share of a typical load, of 1 p.u. of voltage, or of a radian
_ROUNDING = 1e-7  # this share of a limit is allowed as well, which matters for limits far above any load


class Audit:
    """What a check is given: it reads the schedule from it, and adds injections, costs and violations to it.

    Arrays are [period, element], over the in-service elements of `case`. `elements` is a table's name or a list of
    names. `kind` is "power", "reactive", "apparent", "energy", "voltage", "angle", "hours" or "count", and gives a
    violation its unit and tolerance. The constructor is private.

    Attributes
    ----------
    case
        The case, without what is out of service.
    hours
        The length of each period, as a column [period, 1].
    reactive
        Whether the network has reactive power.
    injection
        The complex power [period, bus] that devices put into each bus. A network's check finds it complete.
    """

    def __init__(self, case: Case, result: Result) -> None:
        self.case, self.whole_case = case.active, case
        self.result = result
        self.part = ""  # the part now being checked: if the result waives it, its limits and costs are skipped
        self.periods = periods = self.case._content.labels.copy()
        self.hours = self.case.column("periods", "hours").astype(float)[:, None]
        self.weight = self.case.column("periods", "weight").astype(float)[:, None]
        block = pd.factorize(self.case.column("periods", "block"))[0]
        self.starts_block = np.r_[True, block[1:] != block[:-1]]
        self.ends_block = np.r_[self.starts_block[1:], True]
        self.network = registry.network(result.network)
        is_known = result.network in registry.networks()
        self.reactive = self.network.reactive if is_known else "generators.q" in result.tables
        self.injection = np.zeros((len(periods), len(self.case.names("buses"))), complex)
        self.costs: dict[str, float] = {}
        self.cost_size = 0.0
        self.unchecked_costs: set[str] = set()
        self._rows: list[tuple[Any, ...]] = []
        self._not_checked = [f"{name} (waived)" for name in result.waived]
        self._read: dict[str, np.ndarray] = {}
        self._has_gaps = False

        unit = partial(unit_label, power_unit=self.case.power_unit, currency=self.case.currency)
        self.tolerance = TOLERANCE * _typical_power(self.case)
        self._kinds = {
            **{kind: (unit(kind), self.tolerance) for kind in ("power", "reactive", "apparent")},
            "energy": (unit("energy"), self.tolerance * max(1.0, self.hours.max())),
            "voltage": ("p.u.", TOLERANCE),
            "angle": ("deg", np.degrees(TOLERANCE)),
            "hours": ("h", TOLERANCE),
            "count": ("", TOLERANCE),
        }

    # Reading the schedule

    @property
    def waived(self) -> bool:
        """Whether the part now being checked was left out, replaced or made soft."""
        return self.part in self.result.waived

    def has(self, key: str) -> bool:
        """Return whether the result has a table, such as "generators.q"."""
        return key in self.result.tables

    def table(self, key: str, elements: str | Sequence[str] | None = None, default: float | None = None) -> np.ndarray:
        """Return one table of the result. A gap in it is reported as a violation.

        Parameters
        ----------
        key
            The table's name, such as "generators.p".
        elements
            The name of a table of the case, or a list of names. By default they are the elements of the table with
            which `key` begins.
        default
            The value to use if the result has no such table. Without one, a missing table is reported as a violation.

        Returns
        -------
        numpy.ndarray
            The values, as [period, element].
        """
        if key in self._read:
            return self._read[key]
        names = self._names(key.partition(".")[0] if elements is None else elements)
        shape = (len(self.periods), len(names))
        if not names or (not self.has(key) and (default is not None or self.waived)):
            return np.full(shape, default or 0.0)
        if self.has(key):
            values = self.aligned(key, names)
            gaps = ~np.isfinite(values)
            self._record("not_a_number", [f"{key}[{name}]" for name in names] if gaps.any() else [], gaps, values, "")
        else:
            values, gaps = np.full(shape, np.nan), np.array(True)
            self._rows.append(("missing", key, None, np.nan, ""))
        self._has_gaps |= bool(gaps.any())
        self._read[key] = values
        return values

    def column(self, table: str, column: str) -> np.ndarray:
        """Return a numeric column of the case, with its series where it has one.

        Parameters
        ----------
        table, column
            The names of the table and of the column.

        Returns
        -------
        numpy.ndarray
            The values, as [period, element]. A blank is NaN.
        """
        return self.case.array(table, column)

    def aligned(self, key: str, names: Sequence[str]) -> np.ndarray:
        """Return the result's table `key` in the order of the case's periods and of `names`, with NaN in its gaps."""
        frame = self.result.tables[key]
        if not all(axis.is_unique for axis in frame.axes):
            raise CaseError(f"The result's {key} has the same period or name twice.")
        if not frame.index.equals(self.periods):
            if len(frame) != len(self.periods) or not self.periods.isin(frame.index).all():
                raise CaseError(
                    f"The result is not of this case: {key} has {_span(frame.index)}, the case {_span(self.periods)}."
                )
            frame = frame.reindex(self.periods)
        if frame.ndim == 2 and frame.columns.tolist() != list(names):
            frame = frame.reindex(columns=names)
        try:
            return frame.to_numpy(float, na_value=np.nan).reshape(len(self.periods), len(names))
        except (TypeError, ValueError):
            raise CaseError(f"The result's {key} is not a table of numbers, by period and name.") from None

    @cached_property
    def on(self) -> np.ndarray:
        """A mask [period, unit] of the running generators. Without a table `on`, all run that the case allows to."""
        if self.has("generators.on"):
            return self.table("generators.on") > 0.5
        return self.case.array("generators", "on") != 0

    def previous(self, values: np.ndarray, initial: np.ndarray | float) -> np.ndarray:
        """Return the values of the period before each period.

        Parameters
        ----------
        values
            An array [period, element].
        initial
            The values before the first period of each block.

        Returns
        -------
        numpy.ndarray
            An array of the same shape as `values`.
        """
        return np.where(self.starts_block[:, None], initial, np.roll(values, 1, axis=0))

    # Contributing to the balance and the cost

    def inject(self, table: str, p: np.ndarray | float, q: np.ndarray | float = 0.0, column: str = "bus") -> None:
        """Add each element's power to the balance of its bus.

        Parameters
        ----------
        table
            The table whose elements inject the power.
        p, q
            Active and reactive power, as [period, element]. Consumption is negative.
        column
            The column of the table that names the bus.
        """
        buses = self.case.positions(table, column)
        np.add.at(self.injection.T, buses, np.broadcast_to(p + 1j * q, (len(self.periods), len(buses))).T)

    def add_cost(self, name: str, per_hour: np.ndarray | None = None, amount: np.ndarray | None = None) -> None:
        """Add to one of the recomputed costs, which are compared with `result.costs`.

        Parameters
        ----------
        name
            The name of the cost.
        per_hour
            Costs per hour, as [period, element]. Each is multiplied by its period's hours and weight.
        amount
            Costs that are multiplied by their period's weight alone.
        """
        if self.waived:
            self.unchecked_costs.add(name)
        for values, times in ((per_hour, self.hours * self.weight), (amount, self.weight)):
            if values is not None:
                self.costs[name] = self.costs.get(name, 0.0) + float((values * times).sum())
                self.cost_size += float(np.nansum(np.abs(values * times)))

    # Reporting

    def at_most(
        self,
        name: str,
        elements: str | Sequence[str],
        values: np.ndarray | float,
        limit: np.ndarray | float,
        kind: str = "power",
    ) -> None:
        """Report a violation wherever the values exceed a limit.

        Parameters
        ----------
        name
            The name of the limit in the table of violations.
        elements
            The name of a table of the case, or a list of names.
        values
            An array [period, element].
        limit
            The greatest values allowed. NaN is no limit.
        kind
            The kind of quantity, which gives the violation its unit and its tolerance.
        """
        unit, tolerance = self._kinds[kind]
        excess = values - limit
        self.report(name, elements, excess > tolerance + _ROUNDING * np.abs(limit), excess, unit)

    def at_least(
        self,
        name: str,
        elements: str | Sequence[str],
        values: np.ndarray | float,
        limit: np.ndarray | float,
        kind: str = "power",
    ) -> None:
        """Report a violation wherever the values are below a limit.

        Parameters
        ----------
        name, elements, values, kind
            As for `at_most`.
        limit
            The least values allowed. NaN is no limit.
        """
        self.at_most(name, elements, -values, -limit, kind)

    def within(
        self, table: str, values: np.ndarray, low: str, high: str, kind: str = "power", scale: np.ndarray | float = 1
    ) -> None:
        """Report a violation wherever the values lie outside the range that two columns of a table give.

        Parameters
        ----------
        table
            The name of a table of the case.
        values, kind
            As for `at_most`.
        low, high
            The columns that hold the least and the greatest values. A violation is named after its column.
        scale
            A factor on both columns, such as a battery's size if they are shares of it.
        """
        self.at_least(low, table, values, self.case.array(table, low) * scale, kind)
        self.at_most(high, table, values, self.case.array(table, high) * scale, kind)

    def equal(
        self,
        name: str,
        elements: str | Sequence[str],
        values: np.ndarray | float,
        target: np.ndarray | float,
        kind: str = "power",
    ) -> None:
        """Report a violation wherever the values differ from their target.

        Parameters
        ----------
        name, elements, values, kind
            As for `at_most`.
        target
            The values that they should have.
        """
        unit, tolerance = self._kinds[kind]
        error = np.abs(values - target)
        # A gap in the schedule was reported where it was read; any other NaN must not pass for agreement.
        broken = error > tolerance if self._has_gaps else ~(error <= tolerance)
        self.report(name, elements, broken, error, unit)

    def agrees(self, key: str, recomputed: np.ndarray, kind: str = "power") -> None:
        """Compare a table that follows from the schedule, if the result has it, with its recomputed values."""
        if self.has(key):
            elements = key.partition(".")[0] if "." in key else ["system"]
            self.equal(key, elements, self.table(key, elements), recomputed, kind)

    def report(self, name: str, elements: str | Sequence[str], broken: np.ndarray, amount: Any, unit: str) -> None:
        """Add a violation wherever `broken` [period, element] is true, unless the limit or its part is waived."""
        is_plug_in = self.part in registry.plugin_devices()  # whose limits carry its name as a prefix
        if not self.waived and (f"{self.part}.{name}" if is_plug_in else name) not in self.result.waived:
            self._record(name, elements, broken, amount, unit)

    def report_total(self, name: str, element: str, amount: float, unit: str) -> None:
        """Add a violation that belongs to no one period."""
        if not (self._has_gaps and np.isnan(amount)):
            self._rows.append((name, element, None, amount, unit))

    def skip(self, what: str) -> None:
        """Record that something was not checked.

        Parameters
        ----------
        what
            A few words for the verdict's list `not_checked`.
        """
        self._not_checked.append(what)

    def verdict(self) -> Check:
        return Check(violation_frame(self._rows), self._not_checked)

    def _record(self, name: str, elements: str | Sequence[str], broken: np.ndarray, amount: Any, unit: str) -> None:
        """Add a violation wherever `broken` is true, whether or not its limit is waived."""
        if not np.any(broken):
            return
        names, labels = self._names(elements), self.periods.tolist()
        if np.ndim(broken) < 2:  # one value for each element, such as a sum over the periods
            broken, labels = np.broadcast_to(broken, (1, len(names))), [None]
        amounts = np.broadcast_to(amount, broken.shape)[broken]
        places = np.argwhere(broken).tolist()
        self._rows += [(name, names[e], labels[t], size, unit) for (t, e), size in zip(places, amounts, strict=True)]

    def _names(self, elements: str | Sequence[str]) -> Sequence[str]:
        return self.case.names(elements) if isinstance(elements, str) else elements


def _typical_power(case: Case) -> float:
    """Return the power on which the tolerance is based: the mean of the loads' peaks, weighted by their size.

    It does not depend on the case's unit of power or on its base.
    """
    peaks = np.hypot(case.array("loads", "p"), case.array("loads", "q")).max(axis=0)
    sizes = np.abs(case.array("generators", "p_max"))
    largest_unit = sizes[np.isfinite(sizes)].max(initial=0.0)
    if not peaks.any():
        return float(largest_unit or case.base_power)
    typical = (peaks**2).sum() / peaks.sum()
    # One load may stand for a whole system of much smaller units.
    return float(np.clip(largest_unit, typical / 100, typical) if np.isfinite(sizes).all() else typical)


def _span(periods: pd.Index) -> str:
    """Describe a range of periods for a message."""
    return f"{len(periods)} period(s), {periods[0]} to {periods[-1]}" if len(periods) else "no periods"
