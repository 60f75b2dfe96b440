"""The Case: everything that a study needs to know about a system, validated once and never changed."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from dispatchmodels.case import (
    commitment,
    edits,
    held_controls,
    profile,
    removal,
    representative,
    resampling,
    series_error,
    summary,
)
from dispatchmodels.case.cells import is_real
from dispatchmodels.case.content import Content, assemble
from dispatchmodels.case.days import periods_of_days
from dispatchmodels.case.headers import likely_typo_of
from dispatchmodels.case.schema import NAMED_TABLES, SCHEMA
from dispatchmodels.case.status import bus_kinds, in_service
from dispatchmodels.case.tables import Faults, blanks
from dispatchmodels.case.unusable import warn_of_unusable
from dispatchmodels.case.validate import validate
from dispatchmodels.errors import CaseError
from dispatchmodels.words import facts_as_html, suggestion

T = TypeVar("T")


def _table(name: str) -> Any:
    return property(lambda case: case.table(name), doc=f"{SCHEMA[name].meaning}. A copy: editing it changes no Case.")


def _setting(name: str) -> Any:
    return property(lambda case: case._content.settings[name])


class Case:
    """A power system over a horizon of one or more periods.

    Keywords are the tables (DataFrames, with `name` as a column or the index; `generators` and `loads` are required),
    `series` (a dict from "table.column" to a DataFrame of periods by elements), and the settings `name`, `power_unit`,
    `base_power`, `currency`, `step_hours` and `network`. Every fault is reported at once, in a CaseError.
    """

    __slots__ = ("__weakref__", "_cache", "_content")
    _content: Content
    _cache: dict[Any, Any]

    def __init__(self, **given: Any) -> None:
        faults = Faults()
        try:
            self._content, self._cache = assemble(given, faults), {}
            validate(self._content, faults)
        except CaseError as error:
            error._given = given
            raise
        warn_of_unusable(self._content)

    @classmethod
    def _of(cls, content: Content) -> Case:
        case = object.__new__(cls)
        case._content, case._cache = content, {}
        return case

    def _edited(self, content: Content) -> Case:
        warn_of_unusable(content, before=self._content)
        return Case._of(content)

    name: str = _setting("name")
    power_unit: str = _setting("power_unit")
    base_power: float = _setting("base_power")
    currency: str = _setting("currency")
    step_hours: float = _setting("step_hours")
    network: str | None = _setting("network")

    buses: pd.DataFrame = _table("buses")
    branches: pd.DataFrame = _table("branches")
    generators: pd.DataFrame = _table("generators")
    loads: pd.DataFrame = _table("loads")
    storage: pd.DataFrame = _table("storage")
    links: pd.DataFrame = _table("links")
    reserves: pd.DataFrame = _table("reserves")
    storage_candidates: pd.DataFrame = _table("storage_candidates")
    periods: pd.DataFrame = _table("periods")
    cost_points: pd.DataFrame = _table("cost_points")
    q_cost_points: pd.DataFrame = _table("q_cost_points")
    link_cost_points: pd.DataFrame = _table("link_cost_points")
    startup_costs: pd.DataFrame = _table("startup_costs")
    zones: pd.DataFrame = _table("zones")
    loss_coefficients: pd.DataFrame = _table("loss_coefficients")
    controls: pd.DataFrame = _table("controls")
    shunts: pd.DataFrame = _table("shunts")
    apparent_limits: pd.DataFrame = _table("apparent_limits")
    outages: pd.DataFrame = _table("outages")
    inflows: pd.DataFrame = _table("inflows")
    budgets: pd.DataFrame = _table("budgets")
    connections: pd.DataFrame = _table("connections")
    reserve_offers: pd.DataFrame = _table("reserve_offers")
    investments: pd.DataFrame = _table("investments")

    def __getattr__(self, name: str) -> pd.DataFrame:
        """Return a copy of the table of a plug-in's device."""
        if name.startswith("_") or name not in SCHEMA:
            raise AttributeError(f"'Case' object has no attribute {name!r}", name=name, obj=self)
        return self.table(name)

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *SCHEMA})

    def table(self, table: str) -> pd.DataFrame:
        """A copy of a table, by its name."""
        return self._cached(("table", table), lambda: self._frame(table)).copy()

    @property
    def series(self) -> dict[str, pd.DataFrame]:
        """Copies of the columns that vary in time, by "table.column"."""
        frames = {}
        for key, series in self._content.series.items():
            column = SCHEMA[key.partition(".")[0]].columns.get(key.partition(".")[2])
            values = series.values.copy()
            if column and column.limit:  # in a series a blank is a gap, so "unlimited" is spelt out
                values[np.isnan(values)] = np.inf if column.limit == "upper" else -np.inf
            frames[key] = pd.DataFrame(values, self._content.labels.copy(), pd.Index(series.names, name="name"))
        return frames

    def values(self, table: str, column: str) -> pd.DataFrame:
        """A column as periods by names: its series where there is one, else the static value."""
        return pd.DataFrame(self.array(table, column).copy(), self._content.labels.copy(), self._index(table))

    def names(self, table: str) -> list[str]:
        """The names of a table's elements, in order."""
        return self.column(table, "name").tolist()

    def column(self, table: str, column: str) -> np.ndarray:
        """A column's static values, read-only. Blank numbers are NaN and blank text is None."""
        stored = self._columns(table)
        if column not in stored:
            raise CaseError(f"{table} has no column {column!r}{suggestion(column, stored)}")
        if (table, column) == ("buses", "kind"):
            return self._cached("kinds", lambda: bus_kinds(self._content))
        if (table, column) == ("branches", "emergency_rating"):
            return self._cached("emergency", lambda: _emergency(stored[column], stored["rating"]))
        return stored[column]

    def stated(self, table: str) -> dict[str, np.ndarray]:
        """A table's read-only columns, with what the case infers (a bus's kind, an emergency rating) still blank."""
        return dict(self._columns(table))

    def array(self, table: str, column: str) -> np.ndarray:
        """A numeric column as read-only floats [period, element], with its series merged in."""
        return self._cached(("array", table, column), lambda: self._array(table, column))

    def positions(self, table: str, column: str = "bus") -> np.ndarray:
        """The row of the bus (or generator, or link) that each element refers to; -1 for a blank."""
        names = self.column(table, column)
        target = self._content.tables[SCHEMA[table].columns[column].refers_to or "buses"]
        return self._cached(("positions", table, column), lambda: target.find(names.tolist()))

    def extra_columns(self) -> list[tuple[str, str, str | None]]:
        """The user's own columns and series: (table, column, the known column that it looks like a slip for)."""
        found = [(table, column) for table in SCHEMA for column in self._columns(table)]
        found += [(key.partition(".")[0], key.partition(".")[2]) for key in self._content.series]
        return [
            (table, column, None if column == "co2" else likely_typo_of(column, SCHEMA[table].columns))
            for table, column in dict.fromkeys(found)
            if column != "name" and column not in SCHEMA[table].columns
        ]

    @property
    def active(self) -> Case:
        """This case without its out-of-service elements, isolated buses, and all that belongs to them."""
        if "active" not in self._cache:
            content = in_service(self._content)
            self._cache["active"] = None if content is None else Case._of(content)
        return self._cache["active"] or self

    def replace(self, **given: Any) -> Case:
        """A case with these tables, settings, or all of its `series`, replaced.

        None removes a table, with its series and the rows of other tables that belong to its elements.
        """
        faults, removed = Faults(), [table for table in NAMED_TABLES if table in given and given[table] is None]
        content = assemble(given, faults, base=removal.without_series_of(self._content, removed))
        removal.drop_dependent_rows(content, removed, given)
        for table, column in (("buses", "kind"), ("branches", "emergency_rating")):
            old, new = self._content.tables[table], content.tables[table]
            if table in given and len(old) and len(new):  # an inferred value handed back unchanged is still inferred
                rows = old.find(new["name"].tolist())
                same = (rows >= 0) & blanks(old[column])[rows] & (new[column] == self.column(table, column)[rows])
                content.tables[table] = new.changed(**{column: np.where(same, old[column][rows], new[column])})
        if "series" not in given:
            edits.refuse_overridden(removal.without_series_of(self._content, removed), content, faults)
        validate(content, faults)
        return self._edited(content)

    def set(self, table: str, names: Any, /, **values: Any) -> Case:
        """A case with static values changed for one name, a list of names, or "*". None is a blank."""
        return self._edited(edits.set_values(self._content, table, names, values))

    def scale(self, table: str, names: Any, /, **factors: float) -> Case:
        """A case with columns multiplied, static values and series alike, for one name, a list of names, or "*"."""
        return self._edited(edits.scale_values(self._content, table, names, factors))

    def with_series(self, key: str, frame: pd.DataFrame) -> Case:
        """A case in which "table.column" follows this frame for the frame's elements; the others keep their values."""
        return self._edited(edits.with_series(self._content, key, frame))

    def with_load_profile(self, factors: Any, *, reactive: bool = True) -> Case:
        """A case whose loads are multiplied by one factor per period, or by a DataFrame with a column per load.

        A header with a power unit, such as "demand (MW)", marks power in place of factors. `read_profile` reads
        a file for this. A one-period case takes its periods from the index; a longer one must have as many rows.
        """
        return Case._of(profile.load_profile(self._content, factors, reactive))

    def with_ramp_fraction(self, fraction: float) -> Case:
        """A case in which each unit may move by this share of its static `p_max` per hour."""
        if not is_real(fraction) or fraction < 0:
            raise CaseError(f"the ramp fraction must be a number that is not negative, not {fraction!r}")
        p_min, p_max = self.column("generators", "p_min"), self.column("generators", "p_max")
        rate = fraction * np.where(p_max <= 0, np.where(np.isinf(p_min), np.nan, np.abs(p_min)), p_max)
        rate[(p_max == 0) & self._content.covered("generators", "p_max")] = np.nan  # 0 is a placeholder there
        return self.set("generators", self.names("generators"), ramp_up=rate, ramp_down=rate)

    def without_ramps(self) -> Case:
        """A case with no `ramp_up` or `ramp_down`."""
        content = edits.without_series(self._content, "generators.ramp_up", "generators.ramp_down")
        return Case._of(content).set("generators", self.names("generators"), ramp_up=None, ramp_down=None)

    def with_shedding(self, cost: float) -> Case:
        """A case in which every load may be shed at this price per unit of energy."""
        if not is_real(cost) or cost < 0:
            raise CaseError(f"the cost of shedding must be a number that is not negative, not {cost!r}")
        return self.set("loads", self.names("loads"), shed_cost=cost)

    def with_commitment(self, result: Any) -> Case:
        """A case whose committable units are on and off as in a Result, or in a DataFrame of periods by units.

        The case may have shorter steps than the commitment, or with timestamps only some of its periods.
        """
        on = commitment.status_in_periods(self._content, result)
        fixed = self.column("generators", "name")[~self.column("generators", "committable")]
        always_on = [name for name in fixed if name in on.columns and (on[name] == 1).all()]
        return self.with_series("generators.on", on.drop(columns=always_on))

    def with_controls(self, result: Any) -> Case:
        """Return a case whose taps, phase shifts, switches and shunts are held where a result has put them.

        Parameters
        ----------
        result
            A Result of this case, on any network. The controls that it did not decide stay free.

        Raises
        ------
        CaseError
            If the result is of another case, or has decided no control and no shunt.
        """
        return held_controls.with_controls(self, result)

    def select_periods(self, which: Any) -> Case:
        """Return a case with only these periods: a position, a slice or a list of positions.

        A new block starts after each gap, so storage, ramps and commitment do not run on across it.
        """
        return Case._of(edits.select_periods(self._content, which))

    def select_days(self, first_day: Any = 0, days: int | None = None) -> Case:
        """Return a case with only these days.

        Parameters
        ----------
        first_day
            A date such as "2020-07-05", or a position, counted from 0.
        days
            How many days. By default, all that follow.

        Raises
        ------
        CaseError
            If the case does not have all of these days.
        """
        return self.select_periods(periods_of_days(self._content, first_day, days))

    def resample(self, minutes: float, *, smooth: bool = False) -> Case:
        """Return the case on shorter or longer steps, with the same energy in each series.

        Parameters
        ----------
        minutes
            The length of a step. A block that it does not divide ends with a shorter one.
        smooth
            Whether loads and available power slope within each old period, in place of keeping its value.

        Warns
        -----
        CaseWarning
            If merging periods changes a series' duration curve. The warning says by how much.

        Raises
        ------
        CaseError
            If `minutes` is not a positive number, or the case would be too large.
        """
        content, has_merged = resampling.resample(self._content, minutes, smooth)
        if has_merged:
            series_error.warn_of_error(content, self._content, f"steps of {minutes:g} minutes")
        return self._edited(content)

    def representative_days(self, count: int) -> Case:
        """Return a case of a few of these days, as weighted blocks, with the same hours and energy in each series.

        Parameters
        ----------
        count
            The number of days. One of them is the day of the load's peak.

        Warns
        -----
        CaseWarning
            If the days change a series' duration curve. The warning says by how much.

        Raises
        ------
        CaseError
            If the case has fewer days than `count`.
        """
        content = representative.representative_days(self._content, count)
        series_error.warn_of_error(content, self._content, "the representative days")
        return self._edited(content)

    def series_error(self, full: Case) -> pd.DataFrame:
        """Return how far this case's series are from those of the `full` case that it stands for.

        Returns
        -------
        DataFrame
            A row for each series. `energy`, `peak` and `duration_curve` are the errors of its total over the elements,
            as shares. `worst_element` is the element whose own curve is furthest off, by `worst_duration_curve`.

        Raises
        ------
        CaseError
            If the two cases do not have the same series.
        """
        if not isinstance(full, Case):
            raise CaseError(f"series_error takes the full Case, not {type(full).__name__}")
        return series_error.series_error(self._content, full._content)

    def _cached(self, key: Any, make: Callable[[], T]) -> T:
        if key not in self._cache:
            self._cache[key] = value = make()
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
        return self._cache[key]

    def _columns(self, table: str) -> dict[str, np.ndarray]:
        if table not in SCHEMA:
            raise CaseError(f"there is no table {table!r}{suggestion(table, SCHEMA)}")
        return self._content.tables[table].columns

    def _index(self, table: str) -> pd.Index:
        if table in NAMED_TABLES:
            return pd.Index(self.names(table), name="name", dtype=str)
        return self._content.labels.copy() if table == "periods" else pd.RangeIndex(len(self._content.tables[table]))

    def _frame(self, table: str) -> pd.DataFrame:
        headers = [name for name in self._columns(table) if name != "name" or table not in NAMED_TABLES]
        return pd.DataFrame({name: self.column(table, name) for name in headers}, index=self._index(table))

    def _array(self, table: str, column: str) -> np.ndarray:
        if f"{table}.{column}" not in self._content.series and self.column(table, column).dtype == object:
            raise CaseError(f"{table}.{column} is text, so it has no values over time")
        values = self._content.over_time(table, column)
        if (table, column) == ("branches", "emergency_rating"):
            return _emergency(values, self.array(table, "rating"))
        return values

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Case):
            return NotImplemented
        mine, theirs = self._content, other._content
        return self is other or (
            mine.settings == theirs.settings
            and mine.labels.tolist() == theirs.labels.tolist()
            and all(self._columns(table).keys() == other._columns(table).keys() for table in SCHEMA)
            and all(_same(self.column(t, c), other.column(t, c)) for t in SCHEMA for c in self._columns(t))
            and _same_series(mine.series, theirs.series)
        )

    def __hash__(self) -> int:
        return hash((self.name, len(self._content.labels), *self.names("generators")))

    def __reduce__(self) -> tuple[Any, ...]:
        return Case._of, (self._content,)

    def __copy__(self) -> Case:
        return self

    def __deepcopy__(self, memo: dict[int, Any]) -> Case:
        return self

    def __repr__(self) -> str:
        sizes = {name: len(self._content.tables[name]) for name in (*NAMED_TABLES, "periods")}
        listed = ", ".join(f"{name}={size}" for name, size in sizes.items() if size)
        return f"<Case {self.name!r} in {self.power_unit}: {listed}>"

    def _repr_html_(self) -> str:
        return facts_as_html(f"Case {self.name}", summary.facts(self))


def _emergency(stated: np.ndarray, rating: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(stated), rating, np.where(np.isinf(stated), np.nan, stated))


def _same(first: np.ndarray, second: np.ndarray) -> bool:
    return first.shape == second.shape and bool(((first == second) | (blanks(first) & blanks(second))).all())


def _same_series(first: Mapping[str, Any], second: Mapping[str, Any]) -> bool:
    return first.keys() == second.keys() and all(
        series.names == second[key].names and _same(series.values, second[key].values) for key, series in first.items()
    )
