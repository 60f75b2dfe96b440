"""The Case: everything that a study needs to know about a system, validated once and never changed."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, TypeVar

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
from dispatchmodels.case.assembly import assemble
from dispatchmodels.case.cells import is_real
from dispatchmodels.case.content import Content
from dispatchmodels.case.days import periods_of_days
from dispatchmodels.case.headers import likely_typo_of
from dispatchmodels.case.schema import NAMED_TABLES, SCHEMA
from dispatchmodels.case.status import bus_kinds, in_service
from dispatchmodels.case.tables import Faults, blanks, same_values
from dispatchmodels.case.unusable import warn_of_unusable
from dispatchmodels.case.validate import validate
from dispatchmodels.errors import CaseError
from dispatchmodels.words import facts_as_html, suggestion

if TYPE_CHECKING:
    from collections.abc import Iterable, Sequence
    from datetime import date

    from numpy.typing import ArrayLike

    from dispatchmodels.case.series import Series
    from dispatchmodels.results import Result

T = TypeVar("T")


def _table(name: str) -> Any:
    """Return the property of a Case that hands out a copy of one table."""
    return property(lambda case: case.table(name), doc=f"{SCHEMA[name].meaning}. A copy: editing it changes no Case.")


def _setting(name: str) -> Any:
    """Return the read-only property of a Case for one setting."""
    return property(lambda case: case._content.settings[name])


class Case:
    """A power system over a horizon of one or more periods.

    A Case is validated once and never changes. Each edit returns a new Case, and each table that it hands out is a
    copy.

    Parameters
    ----------
    **given
        The tables, the series and the settings, by name. Each table is a DataFrame with `name` as a column or as its
        index, and only `generators` and `loads` are required. `series` is a dict from "table.column" to a DataFrame
        with a row for each period and a column for each element. The settings are `name`, `power_unit`, `base_power`,
        `currency`, `step_hours` and `network`.

    Attributes
    ----------
    generators, loads, buses, branches, storage, periods : pandas.DataFrame
        A copy of that table. Every other table is an attribute too, and so is each setting.

    Raises
    ------
    CaseError
        If the data are not valid. It lists every fault at once.

    Warns
    -----
    CaseWarning
        If the data are valid, but an element can never be used.

    Examples
    --------
    >>> units = pd.DataFrame({"name": ["coal", "gas"], "p_max": [100, 60], "c1": [18, 45]})
    >>> dm.Case(name="site", generators=units, loads=pd.DataFrame({"name": ["town"], "p": [120]}))
    <Case 'site' in MW: buses=1, generators=2, loads=1, periods=1>
    """

    __slots__ = ("__weakref__", "_cache", "_content")
    _content: Content
    _cache: dict[Any, Any]

    def __init__(self, **given: pd.DataFrame | Mapping[str, pd.DataFrame] | str | float | None) -> None:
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
        """Return a Case that holds this content, without validating it."""
        case = object.__new__(cls)
        case._content, case._cache = content, {}
        return case

    def _edited(self, content: Content) -> Case:
        """Return a Case that holds this edited content, and warn of the elements that the edit has made unusable."""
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
        """Return a copy of one table.

        Parameters
        ----------
        table
            The table's name, such as "generators".

        Returns
        -------
        pandas.DataFrame
            The table's static values, with the defaults filled in.

        Raises
        ------
        CaseError
            If there is no such table.
        """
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
        """Return the values of one numeric column in every period.

        Parameters
        ----------
        table
            The table's name, such as "loads".
        column
            The column's name, such as "p".

        Returns
        -------
        pandas.DataFrame
            A row for each period and a column for each element. An element that has no series keeps its static value.

        Raises
        ------
        CaseError
            If there is no such table or column, or if the column holds text.
        """
        return pd.DataFrame(self.array(table, column).copy(), self._content.labels.copy(), self._index(table))

    def names(self, table: str) -> list[str]:
        """Return the names of a table's elements, in order."""
        return self.column(table, "name").tolist()

    def column(self, table: str, column: str) -> np.ndarray:
        """Return a column's static values as a read-only array. Blank numbers are NaN, and blank text is None."""
        stored = self._columns(table)
        if column not in stored:
            raise CaseError(f"{table} has no column {column!r}{suggestion(column, stored)}")
        if (table, column) == ("buses", "kind"):
            return self._cached("kinds", lambda: bus_kinds(self._content))
        if (table, column) == ("branches", "emergency_rating"):
            return self._cached("emergency", lambda: _emergency_ratings(stored[column], stored["rating"]))
        return stored[column]

    def stated(self, table: str) -> dict[str, np.ndarray]:
        """Return a table's read-only columns, in which an inferred bus kind or emergency rating is still blank."""
        return dict(self._columns(table))

    def array(self, table: str, column: str) -> np.ndarray:
        """Return a numeric column as read-only floats [period, element], with its series merged in."""
        return self._cached(("array", table, column), lambda: self._array(table, column))

    def positions(self, table: str, column: str = "bus") -> np.ndarray:
        """Return the row of the bus, or other element, that each cell of a column names. A blank cell gives -1."""
        names = self.column(table, column)
        target = self._content.tables[SCHEMA[table].columns[column].refers_to or "buses"]
        return self._cached(("positions", table, column), lambda: target.find(names.tolist()))

    def extra_columns(self) -> list[tuple[str, str, str | None]]:
        """Return the user's own columns and series, as (table, column, the known column that it may misspell)."""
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

    def replace(self, **given: pd.DataFrame | Mapping[str, pd.DataFrame] | str | float | None) -> Case:
        """Return a case in which whole tables, settings or all the series are replaced.

        Parameters
        ----------
        **given
            The same keywords as those of `Case`. None removes a table, together with its series and the rows of other
            tables that belong to its elements. A new `power_unit` converts no numbers.

        Returns
        -------
        Case
            The edited case.

        Raises
        ------
        CaseError
            If the new case is not valid, if a series would override a value that was changed, or if removing a table
            would leave a reserve product without offers.

        Examples
        --------
        >>> case = dm.example("case9")
        >>> labelled = case.replace(generators=case.generators.assign(fuel=["coal", "gas", "gas"]))
        """
        faults, removed = Faults(), [table for table in NAMED_TABLES if table in given and given[table] is None]
        base = removal.without_series_of(self._content, removed)
        content = assemble(given, faults, base)
        removal.drop_dependent_rows(content, removed, given, faults)
        for table, column in (("buses", "kind"), ("branches", "emergency_rating")):
            old, new = self._content.tables[table], content.tables[table]
            if table in given and len(old) and len(new):  # an inferred value handed back unchanged is still inferred
                rows = old.find(new["name"].tolist())
                same = (rows >= 0) & blanks(old[column])[rows] & (new[column] == self.column(table, column)[rows])
                content.tables[table] = new.changed(**{column: np.where(same, old[column][rows], new[column])})
        if "series" not in given:
            edits.refuse_overridden(base, content, faults)
        validate(content, faults)
        return self._edited(content)

    def set(self, table: str, names: str | int | Iterable[str | int], /, **values: ArrayLike | None) -> Case:
        """Return a case in which some static values of a table are changed.

        Parameters
        ----------
        table
            The table's name, such as "generators".
        names
            One element's name, a list of names, or "*" for all the elements.
        **values
            The new value of each column: one for all these elements, or a list with one for each. None makes a cell
            blank.

        Returns
        -------
        Case
            The edited case.

        Raises
        ------
        CaseError
            If there is no such element or column, if a value is not valid, or if a series would override it.

        Examples
        --------
        >>> smaller = dm.example("case9").set("generators", "gen1", p_max=80)
        >>> print(smaller.generators.loc["gen1", "p_max"])
        80.0
        """
        return self._edited(edits.set_values(self._content, table, names, values))

    def scale(self, table: str, names: str | int | Iterable[str | int], /, **factors: float) -> Case:
        """Return a case in which some columns of a table are multiplied, both their static values and their series.

        Parameters
        ----------
        table
            The table's name, such as "loads".
        names
            One element's name, a list of names, or "*" for all the elements.
        **factors
            The factor for each column.

        Returns
        -------
        Case
            The edited case.

        Raises
        ------
        CaseError
            If there is no such element or column, or if the new values are not valid.

        Examples
        --------
        >>> grown = dm.example("case9").scale("loads", "*", p=1.05, q=1.05)
        """
        return self._edited(edits.scale_values(self._content, table, names, factors))

    def with_series(self, key: str, frame: pd.DataFrame) -> Case:
        """Return a case in which one column varies in time.

        Parameters
        ----------
        key
            The table and the column, such as "generators.p_max".
        frame
            A row for each period and a column for each element. The elements that it leaves out keep their values.

        Returns
        -------
        Case
            The edited case.

        Raises
        ------
        CaseError
            If the column cannot vary in time, if an element is unknown, or if the periods are not those of the case.

        Examples
        --------
        >>> day = dm.example("case9").with_series("generators.p_max", pd.DataFrame({"gen3": [50, 150, 270]}))
        """
        return self._edited(edits.with_series(self._content, key, frame))

    def with_load_profile(
        self,
        factors: Sequence[float] | np.ndarray | pd.Series | pd.DataFrame | profile.Profile,
        *,
        reactive: bool = True,
    ) -> Case:
        """Return a case whose loads follow a profile over time.

        A case of one period takes its periods from the profile. A longer case needs a profile with a row for each of
        its periods.

        Parameters
        ----------
        factors
            One factor for each period, by which every load is multiplied; or a DataFrame with a column for each load;
            or what `read_profile` returns. A column whose header has a unit of power, such as "demand (MW)", holds
            power in place of factors.
        reactive
            Whether reactive demand is multiplied too.

        Returns
        -------
        Case
            The edited case.

        Raises
        ------
        CaseError
            If the profile has gaps, or does not match the case's loads or periods.

        Examples
        --------
        >>> day = dm.example("case9").with_load_profile([0.8, 1.0, 0.9])
        >>> len(day.periods)
        3
        """
        return Case._of(profile.load_profile(self._content, factors, reactive))

    def with_ramp_fraction(self, fraction: float) -> Case:
        """Return a case in which every unit's ramp limits are a share of its capacity.

        Parameters
        ----------
        fraction
            The share of its static `p_max` by which a unit's output may rise or fall in an hour.

        Returns
        -------
        Case
            The case with new values of `ramp_up` and `ramp_down`.

        Raises
        ------
        CaseError
            If the fraction is negative, or if a series would override the new limits.
        """
        if not is_real(fraction) or fraction < 0:
            raise CaseError(f"the ramp fraction must be a number that is not negative, not {fraction!r}")
        p_min, p_max = self.column("generators", "p_min"), self.column("generators", "p_max")
        rate = fraction * np.where(p_max <= 0, np.where(np.isinf(p_min), np.nan, np.abs(p_min)), p_max)
        rate[(p_max == 0) & self._content.covered("generators", "p_max")] = np.nan  # a static 0 says nothing then
        return self.set("generators", self.names("generators"), ramp_up=rate, ramp_down=rate)

    def without_ramps(self) -> Case:
        """Return a case without ramp limits.

        Returns
        -------
        Case
            The case with `ramp_up` and `ramp_down` blank, and without their series.
        """
        content = edits.without_series(self._content, "generators.ramp_up", "generators.ramp_down")
        return Case._of(content).set("generators", self.names("generators"), ramp_up=None, ramp_down=None)

    def with_shedding(self, cost: float) -> Case:
        """Return a case in which every load may be shed at one price.

        Parameters
        ----------
        cost
            The price per unit of energy that is not served. It becomes the `shed_cost` of every load.

        Returns
        -------
        Case
            The edited case.

        Raises
        ------
        CaseError
            If the price is negative, or if a series would override it.
        """
        if not is_real(cost) or cost < 0:
            raise CaseError(f"the cost of shedding must be a number that is not negative, not {cost!r}")
        return self.set("loads", self.names("loads"), shed_cost=cost)

    def with_commitment(self, result: Result | pd.DataFrame) -> Case:
        """Return a case whose committable units are fixed on or off, as in an earlier commitment.

        Parameters
        ----------
        result
            A Result, or a DataFrame of 1 (on) and 0 (off) with a row for each period and a column for each unit. The
            case may have shorter steps than this commitment. With timestamps, it may also have only some of its
            periods.

        Returns
        -------
        Case
            The case with the series "generators.on".

        Raises
        ------
        CaseError
            If the commitment does not match the case's units or periods.
        """
        on = commitment.status_in_periods(self._content, result)
        fixed = self.column("generators", "name")[~self.column("generators", "committable")]
        always_on = [name for name in fixed if name in on.columns and (on[name] == 1).all()]
        return self.with_series("generators.on", on.drop(columns=always_on))

    def with_controls(self, result: Result) -> Case:
        """Return a case whose taps, phase shifts, switches and shunts are held where a result has put them.

        Parameters
        ----------
        result
            A Result of this case, on any network. The controls that it did not decide stay free.

        Returns
        -------
        Case
            The edited case.

        Raises
        ------
        CaseError
            If the result is of another case, or has decided no control and no shunt.
        """
        return held_controls.with_controls(self, result)

    def select_periods(self, which: int | slice | Sequence[int] | np.ndarray) -> Case:
        """Return a case with only some of the periods.

        A new block starts after each gap, so storage, ramps and commitment do not link the periods on its two sides.

        Parameters
        ----------
        which
            A position, a slice or a list of positions, counted from 0.

        Returns
        -------
        Case
            The shorter case.

        Raises
        ------
        CaseError
            If no period is selected, or if a position is out of range, repeated or out of order.
        """
        return Case._of(edits.select_periods(self._content, which))

    def select_days(self, first_day: str | int | date = 0, days: int | None = None) -> Case:
        """Return a case with only these days.

        Parameters
        ----------
        first_day
            A date such as "2020-07-05", or a position, counted from 0.
        days
            How many days. By default, all that follow.

        Returns
        -------
        Case
            The shorter case.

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

        Returns
        -------
        Case
            The case on the new steps.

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

        Returns
        -------
        Case
            The case with a block for each chosen day.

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

        Parameters
        ----------
        full
            The case from which this one was made by `resample` or `representative_days`.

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
        """Return the value that `make` computes, which is computed only once for each key of this case."""
        if key not in self._cache:
            self._cache[key] = value = make()
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
        return self._cache[key]

    def _columns(self, table: str) -> dict[str, np.ndarray]:
        """Return the stored columns of a table, or raise a CaseError if there is no such table."""
        if table not in SCHEMA:
            raise CaseError(f"there is no table {table!r}{suggestion(table, SCHEMA)}")
        return self._content.tables[table].columns

    def _index(self, table: str) -> pd.Index:
        """Return the index of a table's DataFrame: its names, its period labels, or its row numbers."""
        if table in NAMED_TABLES:
            return pd.Index(self.names(table), name="name", dtype=str)
        return self._content.labels.copy() if table == "periods" else pd.RangeIndex(len(self._content.tables[table]))

    def _frame(self, table: str) -> pd.DataFrame:
        """Build the DataFrame of one table."""
        headers = [name for name in self._columns(table) if name != "name" or table not in NAMED_TABLES]
        return pd.DataFrame({name: self.column(table, name) for name in headers}, index=self._index(table))

    def _array(self, table: str, column: str) -> np.ndarray:
        """Compute the values [period, element] of one numeric column."""
        if f"{table}.{column}" not in self._content.series and self.column(table, column).dtype == object:
            raise CaseError(f"{table}.{column} is text, so it has no values over time")
        values = self._content.over_time(table, column)
        if (table, column) == ("branches", "emergency_rating"):
            return _emergency_ratings(values, self.array(table, "rating"))
        return values

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Case):
            return NotImplemented
        mine, theirs = self._content, other._content
        return self is other or (
            mine.settings == theirs.settings
            and mine.labels.tolist() == theirs.labels.tolist()
            and all(self._columns(table).keys() == other._columns(table).keys() for table in SCHEMA)
            and all(same_values(self.column(t, c), other.column(t, c)) for t in SCHEMA for c in self._columns(t))
            and _same_series(mine.series, theirs.series)
            and mine.known_values("reserve_offers", "product") == theirs.known_values("reserve_offers", "product")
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


def _emergency_ratings(stated: np.ndarray, rating: np.ndarray) -> np.ndarray:
    """Return the emergency ratings that apply. A blank one is the normal rating, and no limit becomes NaN."""
    return np.where(np.isnan(stated), rating, np.where(np.isinf(stated), np.nan, stated))


def _same_series(first: Mapping[str, Series], second: Mapping[str, Series]) -> bool:
    """Return whether two cases have the same series, for the same elements and with the same values."""
    return first.keys() == second.keys() and all(
        series.names == second[key].names and same_values(series.values, second[key].values)
        for key, series in first.items()
    )
