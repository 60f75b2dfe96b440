"""Turn a case with investments into the case that a model is built from, and into the system as built."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np

from dispatchmodels.case.case import Case
from dispatchmodels.case.content import Content
from dispatchmodels.case.investment.records import SCALED_COLUMNS, Investment, investments_of, rows_about
from dispatchmodels.case.rules.outages import FAILING_TABLES, failing_elements
from dispatchmodels.case.rules.rule import listed_names
from dispatchmodels.case.schema import SCHEMA
from dispatchmodels.case.series import Series
from dispatchmodels.case.tables import Table
from dispatchmodels.errors import CaseError

_SET_POINTS = {"generators": ("p_set", "q_set"), "links": ("p_set",)}  # only a power flow reads these


def as_built(case: Case, sizes: Mapping[str, float]) -> Case:
    """Return the system with each investment built at its size, and without those rows of the investments table."""
    case = with_sizes_fixed(case, {name: sizes[name] for name in case.active.names("investments")})
    investments = investments_of(case)
    return with_sizes(with_modules(case, investments), investments, sizes)


def with_sizes_fixed(case: Case, sizes: Mapping[str, float]) -> Case:
    """Return the case with the `min` and the `max` of each of these investments set to its size."""
    names, values = list(sizes.keys()), [float(sizes[name]) for name in sizes.keys()]  # noqa: SIM118 (it may be a Series)
    return case.set("investments", names, min=values, max=values) if names else case


def with_modules(case: Case, investments: Mapping[str, Investment]) -> Case:
    """Return the case with the fixed sizes built, and with a separate element for each module that needs one."""
    for investment in investments.values():
        table, element = investment.table, investment.element
        count = investment.least if investment.form == "corridor" else investment.most
        if investment.has_open_size or count == 1:
            continue
        content = case._content.copy()
        if investment.form == "scaled":
            _scale_element(content, case, investment, count)
        elif count == 0:
            _take_out_of_service(content, table, element)
        elif investment.modules:
            _copy_element(content, case, investment)
        else:
            _join_circuits(content, element, count)
        case = Case._of(content)
    return case


def with_sizes(case: Case, investments: Mapping[str, Investment], sizes: Mapping[str, float]) -> Case:
    """Return a case from `with_modules` with its open sizes built, and without those investments.

    The number of each investment's separate modules must be fixed already.
    """
    content = case._content.copy()
    for name, investment in investments.items():
        if investment.optional_modules:
            raise CaseError(f"investments, {name}: fix the number of its modules, and build the model again.")
        if investment.has_open_size:
            _scale_element(content, case, investment, float(sizes[name]))
    rows = content.tables["investments"]
    content.tables["investments"] = rows.take(~np.isin(rows["name"], list(investments)))
    return Case._of(content)


def contingencies_by_module(case: Case, names: Iterable[str], investments: Mapping[str, Investment]) -> list[str]:
    """Return a list of contingencies in which each element that is built in modules is replaced by its modules."""
    modules = {(each.table, each.element): each.modules for each in investments.values() if each.modules}
    tables, renamed = case._content.tables, []
    for name in names:
        owners = [table for table in FAILING_TABLES if name in tables[table].position]
        if name in tables["outages"].position or not any((table, name) in modules for table in owners):
            renamed.append(name)
        else:
            renamed += [module for table in owners for module in modules.get((table, name), [name])]
    return renamed


def _scale_element(content: Content, case: Case, investment: Investment, size: float) -> None:
    """Multiply an element's limits, constant costs and set points by its size, also in the rows that refer to it."""
    table, element = investment.table, investment.element
    for column in (*SCALED_COLUMNS[table], *_SET_POINTS.get(table, ())):
        _multiply(content, table, element, column, size)
    for other, _, about in rows_about(case, table, element):
        for column in SCALED_COLUMNS.get(other, ()):
            for name in case.column(other, "name")[about]:
                _multiply(content, other, name, column, size)


def _multiply(content: Content, table: str, element: str, column: str, factor: float) -> None:
    """Multiply one element's value, and its series. No limit stays no limit, unless the factor is 0."""
    rows, known = content.tables[table], SCHEMA[table].columns[column]

    def multiplied(values: np.ndarray, position: int) -> np.ndarray:
        values = values.copy()
        values[..., position] = (
            0 if factor == 0 and known.limit and not known.derived else values[..., position] * factor
        )
        return values

    with np.errstate(invalid="ignore"):
        content.tables[table] = rows.changed(**{column: multiplied(rows[column], rows.position[element])})
        series = content.series.get(f"{table}.{column}")
        if series is not None and element in series.names:
            values = multiplied(series.values, series.names.index(element))
            content.series[f"{table}.{column}"] = Series(series.names, values, series.origin)


def _take_out_of_service(content: Content, table: str, element: str) -> None:
    """Take one element out of service in all periods."""
    rows, key = content.tables[table], f"{table}.in_service"
    content.tables[table] = rows.changed(in_service=rows["in_service"] & (rows["name"] != element))
    if (series := content.series.pop(key, None)) and (others := [name for name in series.names if name != element]):
        content.series[key] = Series(tuple(others), series.values[:, np.isin(series.names, others)], series.origin)


def _join_circuits(content: Content, branch: str, count: float) -> None:
    """Make a branch stand for `count` parallel circuits, of which its outage takes only one."""
    for column in ("r", "x"):
        _multiply(content, "branches", branch, column, 1 / count)
    for column in ("b", "g", *SCALED_COLUMNS["branches"]):
        _multiply(content, "branches", branch, column, count)
    outages = content.tables["outages"]
    if branch not in outages.position:
        elements = _name_in_outage(content, "branches", branch)
        row = {"name": branch, "elements": elements, "share": 1 / count, "in_service": True}
        blank = {name: None if values.dtype == object else np.nan for name, values in outages.columns.items()}
        columns = {name: np.r_[outages[name], [value]] for name, value in (blank | row).items()}
        content.tables["outages"] = Table(columns, outages.origin)


def _copy_element(content: Content, case: Case, investment: Investment) -> None:
    """Replace an element by its modules, and give each module a copy of the rows that refer to the element."""
    table, element, modules = investment.table, investment.element, investment.modules
    _repeat_rows(content, table, case.column(table, "name") == element, len(modules))
    for other, column, about in rows_about(case, table, element):
        count = 1 if other == "investments" else len(modules)
        if count > 1:
            _repeat_rows(content, other, about, count)
        names = content.tables[other][column].copy()
        names[np.repeat(about, np.where(about, count, 1))] = modules[:count] * about.sum()
        content.tables[other] = content.tables[other].changed(**{column: names})
    _list_modules(content, case._content, investment)


def _list_modules(content: Content, before: Content, investment: Investment) -> None:
    """Name the modules in place of their element in the outages and the budgets that list it."""
    table, element, modules = investment.table, investment.element, investment.modules
    outages, budgets = content.tables["outages"], content.tables["budgets"]
    failing, counted = outages["elements"].copy(), budgets["generators"].copy()
    for row, cell in enumerate(failing):
        listed = failing_elements(before, cell)
        if [(table, element)] in listed.values():
            own = [_name_in_outage(content, table, module) for module in modules]
            failing[row] = ";".join(
                new for name, found in listed.items() for new in (own if found == [(table, element)] else [name])
            )
    for row, cell in enumerate(counted if table == "generators" else ()):
        if cell is not None and element in (units := listed_names(cell, [element])):
            counted[row] = ";".join(new for name in units for new in (modules if name == element else [name]))
    content.tables["outages"] = outages.changed(elements=failing)
    content.tables["budgets"] = budgets.changed(generators=counted)


def _name_in_outage(content: Content, table: str, element: str) -> str:
    """Return an element's name as an outage lists it: with its table in front, if another table has that name too."""
    is_shared = any(element in content.tables[other].position for other in FAILING_TABLES if other != table)
    return f"{table}.{element}" if is_shared else element


def _repeat_rows(content: Content, table: str, which: np.ndarray, count: int) -> None:
    """Repeat some rows of a table, with their series. Copies with names are numbered: "gas#1", "gas#2", ..."""
    old, repeats = content.tables[table], np.where(which, count, 1)
    content.tables[table] = old.take(np.repeat(np.arange(len(old)), repeats))
    if not SCHEMA[table].named:
        return
    copies = {name: [f"{name}#{n}" for n in range(1, count + 1)] for name in old["name"][which]}

    def renamed(names: list[str]) -> list[str]:
        return [new for name in names for new in copies.get(name, [name])]

    content.tables[table] = content.tables[table].changed(name=np.array(renamed(old["name"].tolist()), object))
    for key, series in content.series.items():
        if key.partition(".")[0] == table:
            values = np.repeat(series.values, repeats[old.find(series.names)], axis=1)
            content.series[key] = Series(tuple(renamed(list(series.names))), values, series.origin)
