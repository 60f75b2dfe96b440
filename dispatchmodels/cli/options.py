"""Arguments and options that several commands take. Each dataclass is a group of them, with what they mean."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import dispatchmodels as dm
from dispatchmodels import registry
from dispatchmodels.errors import CaseError, CaseWarning
from dispatchmodels.report.text import unknown_columns

if TYPE_CHECKING:
    from dispatchmodels.case import Case


def option(metavar: str, text: str, *names: str) -> Any:
    """An option that takes a value."""
    return typer.Option(*names, metavar=metavar, help=text, show_default=False)


CaseArgument = Annotated[
    str, typer.Argument(metavar="CASE", help="A case folder or file, or example:NAME.", show_default=False)
]
Out = Annotated[Path | None, option("DIR", "Save the result and report.html in this folder.")]
Seed = Annotated[int, typer.Option(metavar="N", help="Seed of the random numbers.")]
Plain = Annotated[bool, typer.Option("--plain", help="No lazy limits, scaling or fallbacks: for comparing solvers.")]
Workers = Annotated[int | None, option("N", "Processes to run side by side.")]


@dataclass(frozen=True)
class CaseEdits:
    """Changes to the case that was read."""

    costs: Annotated[
        Path | None, option("FILE", "Generators' costs, as for a PSS/E file: name (or bus and id), c0, c1 and c2.")
    ] = None
    load_profile: Annotated[
        Path | None, option("FILE", "Demand by period: a `factor` column, power, or a system operator's load file.")
    ] = None
    load_column: Annotated[str | None, option("NAME", "The profile's column or area to use, if it has several.")] = None
    load_unit: Annotated[
        str | None,
        option("UNIT", "What its numbers are: MW, MWh, factor, %, or shape (the peak is the case's demand)."),
    ] = None
    fill_gaps: Annotated[bool, typer.Option("--fill-gaps", help="Interpolate the profile's missing values.")] = False
    ramp_fraction: Annotated[float | None, option("F", "Let each unit move by this share of p_max per hour.")] = None
    no_ramps: Annotated[bool, typer.Option("--no-ramps", help="Drop the case's ramp limits.")] = False
    shed_cost: Annotated[float | None, option("X", "Let every load be shed at this price per unit of energy.")] = None
    real_time: Annotated[bool, typer.Option("--real-time", help="Read RTS-GMLC's real-time series.")] = False
    first_day: Annotated[str | None, option("DAY", "Begin on this day: a date, or its position counted from 0.")] = None
    days: Annotated[int | None, option("N", "Keep only this many days.")] = None
    representative_days: Annotated[int | None, option("N", "Reduce the horizon to this many weighted days.")] = None
    minutes: Annotated[float | None, option("M", "Put the case on steps of this length.")] = None

    def load(self, source: str) -> Case:
        """Read a case, warn of the columns that are not known, and edit it."""
        case = dm.read_case(source, costs=self.costs, real_time=self.real_time)
        if warning := unknown_columns(case):
            warnings.warn(warning, CaseWarning, stacklevel=2)
        return self.apply(case)

    def apply(self, case: Case) -> Case:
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
            first_day: Any = _typed(self.first_day or "0")  # select_days refuses what is no day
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
    """The keywords of `dm.solve` that every optimising study takes."""

    network: Annotated[
        str | None, option("N", "ac, acr, dc, bloss, copperplate, soc or qc. Left out, it follows from the case.")
    ] = None
    susceptance: Annotated[
        str | None, option("KIND", "The DC convention: reactance (MATPOWER's, the default) or admittance (PGLib's).")
    ] = None
    solver: Annotated[str | None, option("S", "auto (the default), or one that `dispatchmodels solvers` lists.")] = None
    part: Annotated[list[str] | None, option("FILE.py:FUNCTION", "Add a part of your own. May be repeated.")] = None
    without: Annotated[list[str] | None, option("PART", "Leave out a built-in part. May be repeated.")] = None
    soft: Annotated[
        list[str] | None, option("LIMIT=PRICE", "Let a limit be broken at a price: rating=500. May be repeated.")
    ] = None
    contingencies: Annotated[
        str | None, option("NAMES", "Stay secure against each outage: all, or names separated by commas.")
    ] = None
    corrective_minutes: Annotated[
        float | None, option("MINUTES", "Let the units move for this long after an outage.")
    ] = None
    max_open: Annotated[int | None, option("N", "Open at most this many switches in each period. DC only.")] = None
    price_reference: Annotated[
        str | None, option("BUS", "The bus whose price is the energy part of all prices, or `load`.")
    ] = None
    time_limit: Annotated[float | None, option("S", "Stop after this many seconds.")] = None
    mip_gap: Annotated[float | None, option("G", "Stop a search over integers at this relative gap.")] = None
    tolerance: Annotated[float | None, option("T", "The solver's convergence tolerance.")] = None
    solver_option: Annotated[
        list[str] | None,
        option("SOLVER.NAME=VALUE", "A solver's own option: ipopt.max_iter=500. May be repeated.", "--option"),
    ] = None
    verbose: Annotated[bool, typer.Option("--verbose", "-v", help="Show the solver's log.")] = False

    def keywords(self) -> dict[str, Any]:
        """The keywords that were given, and no others."""
        from dispatchmodels.model import load_part

        given = {
            "network": self._network(),
            "solver": self.solver,
            "parts": [load_part(part, Path.cwd()) for part in self.part or ()] or None,
            "without": [name for names in self.without or () for name in _split(names)] or None,
            "soft": dict(map(_price, self.soft or ())) or None,
            "contingencies": self.contingencies if self.contingencies in (None, "all") else _split(self.contingencies),
            "max_open": self.max_open,
            "corrective_minutes": self.corrective_minutes,
            "price_reference": self.price_reference,
            "time_limit": self.time_limit,
            "mip_gap": self.mip_gap,
            "tolerance": self.tolerance,
            "options": self._options() or None,
            "verbose": self.verbose or None,
        }
        return {name: value for name, value in given.items() if value is not None}

    def _network(self) -> Any:
        if self.susceptance is None:
            return self.network
        if self.network is not None and "susceptance" not in registry.network(self.network).options:
            raise CaseError(f"--susceptance belongs to --network dc, not {self.network}.")
        return registry.load(registry.network(self.network or "dc").network)(susceptance=self.susceptance)

    def _options(self) -> dict[str, dict[str, Any]]:
        options: dict[str, dict[str, Any]] = {}
        for text in self.solver_option or ():
            key, value = _pair(text, "--option", "ipopt.max_iter=500")
            solver, dot, name = key.partition(".")
            if not dot:
                if self.solver in (None, "auto"):
                    raise CaseError(f"--option {text}: say whose option it is, as in highs.{text}, or give --solver.")
                solver, name = self.solver, key
            options.setdefault(solver, {})[name] = _typed(value)
        return options


def _split(names: str | None) -> list[str]:
    return [name.strip() for name in (names or "").split(",") if name.strip()]


def _pair(text: str, flag: str, example: str) -> tuple[str, str]:
    key, _, value = (piece.strip() for piece in text.partition("="))
    if not key or not value:
        raise CaseError(f"{flag} takes a name and a value, as in {example}, not {text!r}.")
    return key, value


def _price(text: str) -> tuple[str, float]:
    limit, price = _pair(text, "--soft", "rating=500")
    try:
        return limit, float(price)
    except ValueError:
        raise CaseError(f"--soft {text}: the price must be a number.") from None


def _typed(text: str) -> bool | int | float | str:
    for convert in (int, float):
        try:
            return convert(text)
        except ValueError:
            continue
    return {"true": True, "false": False}.get(text.lower(), text)
