"""The rows of the investments table, and what each one does to its element."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from dispatchmodels.case.case import Case
from dispatchmodels.case.equipment import annuity
from dispatchmodels.case.schema import SCHEMA
from dispatchmodels.errors import CaseError
from dispatchmodels.words import some_names

Form = Literal["scaled", "modules", "committed", "circuits", "corridor"]
MOST_MODULES = 200  # the limit for one investment, if each of its modules needs equations of its own
_LINK_Q = ("q_from_min", "q_from_max", "q_to_min", "q_to_max")
# The columns that are in proportion to an element's size: its own, and those of the rows that name it.
SCALED_COLUMNS = {
    "generators": ("p_min", "p_max", "q_min", "q_max", "ramp_up", "ramp_down", "p_initial", "c0", "q_c0"),
    "storage": ("energy_max", "p_charge_max", "p_discharge_max", "q_min", "q_max", "energy_final"),
    "links": ("p_min", "p_max", *_LINK_Q, "loss0", "c0"),
    "branches": ("rating", "emergency_rating"),
    "apparent_limits": ("s_max",),
    "reserve_offers": ("p_max",),
}
_NONLINEAR = {"generators": ("c2", "c3", "q_c2"), "storage": ("c2",), "links": ("c2",)}
_START_COLUMNS = ("ramp_up", "ramp_down", "p_initial", "startup_cost", "shutdown_cost", "startup_ramp", "shutdown_ramp")
_SIZED_BY = {"generators": ("p_min", "p_max"), "links": ("p_min", "p_max"), "branches": ("rating",)}


@dataclass(frozen=True)
class Investment:
    """An investment in service. `most` is infinite if there is no limit, and `annual_cost` is that of one module.

    Attributes
    ----------
    form
        "scaled": the element's limits are multiplied by the size. "modules": each module is an element of its own.
        "committed": each is a unit of its own, whose equations all depend on whether it is on. "circuits": each is a
        parallel circuit. "corridor": the least number of circuits are built, and further ones are relaxed.
    """

    table: str
    element: str
    least: float
    most: float
    annual_cost: float
    whole: bool
    form: Form

    @property
    def has_open_size(self) -> bool:
        """Whether the size is still to be decided, as a variable that multiplies the element's data."""
        return self.form == "scaled" and self.least < self.most

    @property
    def modules(self) -> list[str]:
        """The names of the elements that stand for the modules in a model. A single one keeps the element's name."""
        if self.form in ("scaled", "corridor") or (self.form == "circuits" and self.least == self.most):
            return []
        return [self.element] if self.most == 1 else [f"{self.element}#{n}" for n in range(1, int(self.most) + 1)]

    @property
    def optional_modules(self) -> list[str]:
        """The names of the modules that may or may not be built."""
        return self.modules[int(self.least) :]


def investments_of(case: Case, corridors: bool = False) -> dict[str, Investment]:
    """Return the investments in service, by name. Raise a CaseError for those that cannot be sized as they ask.

    With `corridors`, an investment in whole circuits takes the relaxed form "corridor".
    """
    case, found, faults = case.active, {}, []
    for name, row in case.investments.iterrows() if case.names("investments") else ():
        table, element, whole = row["table"], row["element"], bool(row["whole"])
        least, most = float(row["min"]), math.inf if np.isnan(row["max"]) else float(row["max"])
        if whole:
            least, most = float(np.ceil(least)), float(np.floor(most))
        cost = row["annual_cost"]
        if np.isnan(cost):
            cost = row["price"] * annuity(row["interest"], row["years"])
        form, reason = _form(case, table, element, whole)
        found[name] = Investment(table, element, least, most, float(cost), whole, form)
        faults += [f"investments, {name}: {cause}" for cause in _faults(case, found[name], reason)]
        if corridors and form == "circuits":
            found[name] = replace(found[name], form="corridor")
    if faults:
        raise CaseError(faults)
    return found


def refuse_investments(case: Case) -> None:
    """Raise a CaseError if a case has investments in service. Any study but planning needs the sizes to be known."""
    if len(case.column("investments", "name")) and (names := case.active.names("investments")):
        raise CaseError(
            f"The case has investments ({some_names(names)}), so its sizes are still open. Choose them with dm.plan "
            "or `dispatchmodels plan`; the plan's result.case is the system as built. To use each element as it "
            'stands, take them out of service: case.set("investments", "*", in_service=False).'
        )


def rows_about(case: Case, table: str, element: str) -> Iterator[tuple[str, str, np.ndarray]]:
    """Yield each table with rows that refer to an element, with the referring column and a mask of those rows."""
    for name, schema in SCHEMA.items():
        for column in schema.fields:
            if column.refers_to == table or column.table_column:
                about = case.column(name, column.name) == element
                if column.table_column:
                    about &= case.column(name, column.table_column) == table
                if about.any():
                    yield name, column.name, about


def _values(case: Case, table: str, element: str, column: str) -> np.ndarray:
    """Return one element's value in each period."""
    return case.array(table, column)[:, case.names(table).index(element)]


def _form(case: Case, table: str, element: str, whole: bool) -> tuple[Form, str]:
    """Return the form of an investment, and the reason that its element cannot simply be scaled, or "" if it can."""
    if table == "branches":
        return ("circuits", "counts circuits") if whole else ("scaled", "")

    def has(*columns: str) -> bool:
        return any(np.nan_to_num(_values(case, table, element, name), posinf=0).any() for name in columns)

    tables = {name for name, _, _ in rows_about(case, table, element)}
    if table == "generators":
        is_stopped = (_values(case, table, element, "on") == 0).any()
        if has("committable") or (is_stopped and (has(*_START_COLUMNS) or "startup_costs" in tables)):
            return "committed", "starts and stops"
        if has("valve_e") or tables & {"cost_points", "q_cost_points"}:
            return "committed", "has a nonlinear cost"
        if has("pc1", "pc2") or "zones" in tables:
            return "committed", "has a PQ curve or prohibited zones"
    if has(*_NONLINEAR[table]) or "link_cost_points" in tables:
        return "modules", "has a nonlinear cost"
    return "scaled", ""


def _faults(case: Case, investment: Investment, reason: str) -> Iterator[str]:
    """Yield the causes for which an investment cannot be sized as it asks. `reason` is the one that `_form` gave."""
    table, element = investment.table, investment.element
    if not investment.whole:
        if reason:
            yield f"{element!r} {reason}, so it can only be built in whole modules; set whole to true"
        for column in _SIZED_BY.get(table, ()):
            if not np.isfinite(_values(case, table, element, column)).all():
                yield f"{element!r} has no limit in {column}, so a size means nothing; give the {column} of one module"
    elif (
        reason
        and investment.most > MOST_MODULES
        and (investment.form != "circuits" or investment.least < investment.most)
    ):
        yield f"{element!r} {reason}, so each module has equations of its own; give a max of at most {MOST_MODULES}"
    elif len(investment.modules) > 1:
        if taken := set(investment.modules) & set(case.names(table)):
            yield f"one of its modules would be called {min(taken)!r}, and {table} has that name already"
        for name, _, _ in rows_about(case, table, element):
            if name in ("inflows", "loss_coefficients", "controls"):
                yield (
                    f"{element!r} is named in {name}, which cannot be shared among its modules; give each module "
                    f"a row of its own in {table}, and an investment with max 1"
                )


def module_capacity(case: Case, investment: Investment) -> float:
    """Return what one module is rated for: its greatest power, or a store's energy. It is NaN if there is no limit."""
    columns = {"storage": ("energy_max",), "branches": ("rating",)}.get(investment.table, ("p_min", "p_max"))
    most = np.abs([_values(case, investment.table, investment.element, column) for column in columns]).max()
    return float(most) if np.isfinite(most) else math.nan


def sizes_beyond_need(case: Case) -> dict[str, float]:
    """Return, for each investment, a size with which it alone could serve all the load, whatever its `max`."""
    case, sizes = case.active, {}
    load, hours = np.abs(case.array("loads", "p")).sum(axis=1), case.column("periods", "hours")
    load = load if load.any() else np.full(len(load), case.base_power)
    for name, investment in investments_of(case).items():
        values = partial(_values, case, investment.table, investment.element)
        shares = [module_capacity(case, investment) / load.max()]
        if investment.table == "generators":
            shares.append(float(values("p_max") @ hours / (load @ hours)))
        elif investment.table == "storage":
            longest = (load * case.periods["hours"]).groupby(case.periods["block"]).sum().max()
            shares = [module_capacity(case, investment) / longest, values("p_discharge_max").max() / load.max()]
        share = min((share for share in shares if 0 < share < math.inf), default=1.0)
        sizes[name] = investment.least + float(np.ceil(2 / share))
    return sizes
