"""The arguments and options that several commands take. Each dataclass is a group of options."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import dispatchmodels as dm
from dispatchmodels import registry
from dispatchmodels.cli.help import CASE, EVOLUTION, MODEL, OUTPUT, PARALLEL, SOLVER
from dispatchmodels.errors import CaseError, CaseWarning
from dispatchmodels.report.text import unknown_columns

if TYPE_CHECKING:
    from dispatchmodels.case import Case


def option(metavar: str, text: str, *names: str, heading: str | None = None) -> Any:
    """Return an option that takes a value. `--help` shows its `text` under `heading`."""
    return typer.Option(*names, metavar=metavar, help=text, show_default=False, rich_help_panel=heading)


def switch(name: str, text: str, *aliases: str, heading: str | None = None) -> Any:
    """Return an option that takes no value. `--help` shows its `text` under `heading`."""
    return typer.Option(name, *aliases, help=text, rich_help_panel=heading)


case_option, model_option = partial(option, heading=CASE), partial(option, heading=MODEL)
solver_option, evolution_option = partial(option, heading=SOLVER), partial(option, heading=EVOLUTION)

CaseArgument = Annotated[
    str, typer.Argument(metavar="CASE", help="A case folder or file, or example:NAME.", show_default=False)
]
Out = Annotated[Path | None, option("DIR", "Save the result and report.html in this folder.", heading=OUTPUT)]
Seed = Annotated[int, option("N", "The seed of the random numbers (0).")]
Plain = Annotated[
    bool, switch("--plain", "Turn off lazy limits, scaling and fallbacks, to compare solvers.", heading=SOLVER)
]
QLimits = Annotated[bool, switch("--q-limits", "Hold each unit's reactive limits, and let its bus voltage move.")]
Workers = Annotated[int | None, option("N", "Run in this many processes.", heading=PARALLEL)]
Scheduler = Annotated[str | None, option("ADDRESS", "Run on the Dask cluster with this scheduler.", heading=PARALLEL)]
Fitness = Annotated[
    str | None, evolution_option("FILE.py:FUNCTION", "Minimise this function of a Result, not the cost.")
]
NoPolish = Annotated[bool, switch("--no-polish", "Keep the sizes that the search found.", heading=EVOLUTION)]
SearchWorkers = Annotated[int | None, evolution_option("N", "Evaluate the designs in this many processes.")]
SearchScheduler = Annotated[str | None, evolution_option("ADDRESS", "Evaluate the designs on this Dask cluster.")]


@dataclass(frozen=True)
class CaseEdits:
    """The options that say how to read a case, and how to change it for this run."""

    costs: Annotated[
        Path | None, case_option("FILE", "Take the generators' costs from this table, as PSS/E files need.")
    ] = None
    load_profile: Annotated[
        Path | None, case_option("FILE", "Make the loads follow this file of factors or of power.")
    ] = None
    load_column: Annotated[str | None, case_option("NAME", "Use this column or area of the load profile.")] = None
    load_unit: Annotated[
        str | None,
        case_option("UNIT", "Read the load profile as MW, MWh, factor, %, or shape (scaled to the case's load)."),
    ] = None
    fill_gaps: Annotated[
        bool, switch("--fill-gaps", "Interpolate the load profile's missing values.", heading=CASE)
    ] = False
    ramp_fraction: Annotated[float | None, case_option("F", "Let each unit move by this share of p_max per hour.")] = (
        None
    )
    no_ramps: Annotated[bool, switch("--no-ramps", "Remove the case's ramp limits.", heading=CASE)] = False
    shed_cost: Annotated[float | None, case_option("X", "Let every load be shed at this price per unit of energy.")] = (
        None
    )
    real_time: Annotated[bool, switch("--real-time", "Read RTS-GMLC's real-time series.", heading=CASE)] = False
    first_day: Annotated[
        str | None, case_option("DAY", "Begin on this day: a date, or its position counted from 0.")
    ] = None
    days: Annotated[int | None, case_option("N", "Keep only this many days.")] = None
    representative_days: Annotated[int | None, case_option("N", "Reduce the horizon to this many weighted days.")] = (
        None
    )
    minutes: Annotated[float | None, case_option("M", "Resample the case to steps of this length.")] = None

    def load(self, source: str) -> Case:
        """Read a case, warn of its unknown columns, and return it with the changes applied."""
        case = dm.read_case(source, costs=self.costs, real_time=self.real_time)
        if warning := unknown_columns(case):
            warnings.warn(warning, CaseWarning, stacklevel=2)
        return self.apply(case)

    def apply(self, case: Case) -> Case:
        """Return the case with the changes applied, in the same order as in a batch file."""
        from dispatchmodels.formats import read_profile

        if self.no_ramps and self.ramp_fraction is not None:
            raise CaseError("--ramp-fraction and --no-ramps contradict each other. Give one of them.")
        if self.load_profile is not None:
            profile = read_profile(
                self.load_profile, column=self.load_column, unit=self.load_unit, fill_gaps=self.fill_gaps
            )
            case = case.with_load_profile(profile)
        elif self.load_column is not None or self.load_unit is not None or self.fill_gaps:
            raise CaseError("--load-column, --load-unit and --fill-gaps say how to read a --load-profile. Give one.")
        if self.first_day is not None or self.days is not None:
            first_day: Any = _parse_value(self.first_day or "0")  # select_days refuses a value that is not a day
            case = case.select_days(first_day, self.days)
        if self.representative_days is not None:
            case = case.representative_days(self.representative_days)
        if self.minutes is not None:
            case = case.resample(self.minutes)
        if self.ramp_fraction is not None:
            case = case.with_ramp_fraction(self.ramp_fraction)
        if self.no_ramps:
            case = case.without_ramps()
        if self.shed_cost is not None:
            case = case.with_shedding(self.shed_cost)
        return case


@dataclass(frozen=True)
class SolveFlags:
    """The options that every optimising command takes, which are keywords of `dm.solve`."""

    network: Annotated[
        str | None, model_option("NAME", "Use ac, acr, dc, bloss, copperplate, soc or qc. By default the case decides.")
    ] = None
    susceptance: Annotated[
        str | None, model_option("KIND", "Use DC with reactance (MATPOWER's, the default) or admittance (PGLib's).")
    ] = None
    part: Annotated[list[str] | None, model_option("FILE.py:FUNCTION", "Add a part of your own. May be repeated.")] = (
        None
    )
    without: Annotated[
        list[str] | None, model_option("PART", "Leave out a built-in part or limit. May be repeated.")
    ] = None
    soft: Annotated[
        list[str] | None, model_option("LIMIT=PRICE", "Let a limit be broken at a price: rating=500. May be repeated.")
    ] = None
    contingencies: Annotated[
        str | None, model_option("NAMES", "Stay secure against these outages: all, or names separated by commas.")
    ] = None
    corrective_minutes: Annotated[
        float | None, model_option("M", "Let the units move for this long after an outage.")
    ] = None
    max_open: Annotated[
        int | None, model_option("N", "Open at most this many switches in each period. Only DC opens any.")
    ] = None
    price_reference: Annotated[
        str | None,
        model_option("BUS", "Take the energy part of all prices from this bus; `load` means the load-weighted mean."),
    ] = None
    solver: Annotated[
        str | None, solver_option("NAME", "Use one that `dispatchmodels solvers` lists, or auto (the default).")
    ] = None
    time_limit: Annotated[float | None, solver_option("S", "Stop after this many seconds.")] = None
    mip_gap: Annotated[float | None, solver_option("G", "Stop a search over integers at this relative gap.")] = None
    tolerance: Annotated[float | None, solver_option("T", "Set the solver's convergence tolerance.")] = None
    solver_options: Annotated[
        list[str] | None,
        solver_option(
            "SOLVER.NAME=VALUE", "Set a solver's own option: ipopt.max_iter=500. May be repeated.", "--option"
        ),
    ] = None
    verbose: Annotated[bool, switch("--verbose", "Show the solver's log.", "-v", heading=SOLVER)] = False

    def keywords(self) -> dict[str, Any]:
        """Return the keywords of `dm.solve` for the options that were given."""
        from dispatchmodels.model import load_part

        given = {
            "network": self._network(),
            "solver": self.solver,
            "parts": [load_part(part, Path.cwd()) for part in self.part or ()] or None,
            "without": [name for names in self.without or () for name in split_names(names)] or None,
            "soft": dict(map(_soft_limit, self.soft or ())) or None,
            "contingencies": self.contingencies
            if self.contingencies in (None, "all")
            else split_names(self.contingencies),
            "max_open": self.max_open,
            "corrective_minutes": self.corrective_minutes,
            "price_reference": self.price_reference,
            "time_limit": self.time_limit,
            "mip_gap": self.mip_gap,
            "tolerance": self.tolerance,
            "options": self._options() or None,
            "verbose": self.verbose or None,
        }
        return without_none(**given)

    def _network(self) -> Any:
        """Return the network's name, or a Network object if `--susceptance` is given."""
        if self.susceptance is None:
            return self.network
        if self.network is not None and "susceptance" not in registry.network(self.network).options:
            raise CaseError(f"--susceptance belongs to --network dc, not {self.network}.")
        return registry.load(registry.network(self.network or "dc").network)(susceptance=self.susceptance)

    def _options(self) -> dict[str, dict[str, Any]]:
        """Return the values of `--option`, by solver and then by name."""
        options: dict[str, dict[str, Any]] = {}
        for text in self.solver_options or ():
            key, value = _name_and_value(text, "--option", "ipopt.max_iter=500")
            solver, dot, name = key.partition(".")
            if not dot:
                if self.solver in (None, "auto"):
                    raise CaseError(f"--option {text}: say whose option it is, as in highs.{text}, or give --solver.")
                solver, name = self.solver, key
            options.setdefault(solver, {})[name] = _parse_value(value)
        return options


def without_none(**keywords: Any) -> dict[str, Any]:
    """Return the keywords that are not None, so that a study uses its own defaults for the others."""
    return {name: value for name, value in keywords.items() if value is not None}


def mutation_range(text: str | None) -> tuple[float, ...] | float | None:
    """Return the factor, or the range of factors, that `--mutation` gives."""
    if text is None:
        return None
    try:
        factors = tuple(map(float, text.split(",")))
    except ValueError:
        raise CaseError(f"--mutation takes a number, or two as in 0.2,0.8, not {text!r}.") from None
    return factors[0] if len(factors) == 1 else factors


def split_names(names: str | None) -> list[str]:
    """Return the names in a text that separates them by commas."""
    return [name.strip() for name in (names or "").split(",") if name.strip()]


def _name_and_value(text: str, flag: str, example: str) -> tuple[str, str]:
    """Split NAME=VALUE, or raise a CaseError that shows the flag's `example`."""
    key, _, value = (piece.strip() for piece in text.partition("="))
    if not key or not value:
        raise CaseError(f"{flag} takes a name and a value, as in {example}, not {text!r}.")
    return key, value


def _soft_limit(text: str) -> tuple[str, float]:
    """Return the limit and the price that one `--soft` gives."""
    limit, price = _name_and_value(text, "--soft", "rating=500")
    try:
        return limit, float(price)
    except ValueError:
        raise CaseError(f"--soft {text}: the price must be a number.") from None


def _parse_value(text: str) -> bool | int | float | str:
    """Return the number or the truth value that a text spells, or else the text itself."""
    for convert in (int, float):
        try:
            return convert(text)
        except ValueError:
            continue
    return {"true": True, "false": False}.get(text.lower(), text)
