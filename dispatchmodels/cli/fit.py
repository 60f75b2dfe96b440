"""The command `fit`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer

from dispatchmodels.cli.answer import Answer
from dispatchmodels.cli.options import option
from dispatchmodels.errors import CaseError
from dispatchmodels.report.screen import Screen

_FILE = (
    "A CSV file or workbook with the column p, and one of cost, heat and incremental_heat. "
    "For several units it also has the column name."
)


def fit(
    file: Annotated[Path, typer.Argument(metavar="FILE", help=_FILE, show_default=False)],
    fuel_price: Annotated[float | None, option("X", "The price of a unit of heat.")] = None,
    no_load_heat: Annotated[float | None, option("H", "Heat per hour at no output, for incremental_heat.")] = None,
    maintenance: Annotated[float, option("SHARE", "Maintenance as a share of the fuel cost.")] = 0.0,
    own_use: Annotated[float, option("SHARE", "The share of its output that the plant consumes.")] = 0.0,
    degree: Annotated[int, typer.Option(metavar="N", help="The degree of the polynomial: 1, 2 or 3.")] = 2,
) -> Answer:
    """Fit cost curves to test points."""
    from dispatchmodels.formats.curve_points import read_curve_points
    from dispatchmodels.studies.cost_fit import fit_cost

    settings: dict[str, Any] = {"fuel_price": fuel_price, "no_load_heat": no_load_heat, "degree": degree}
    settings |= {"maintenance": maintenance, "own_use": own_use}
    units = []
    for name, points in read_curve_points(file).items():
        try:
            found = fit_cost(**points, **settings)
        except CaseError as error:
            raise CaseError(f"{file}{f', {name}' if name else ''}: {error}") from None
        table = found.table(points["p"] * (1 - own_use)).assign(residual=found.residuals).reset_index()
        units.append(
            {"name": name, **found.coefficients, "rms": found.rms, "residuals": found.residuals, "points": table}
        )

    def show(screen: Screen) -> None:
        for unit in units:
            terms = [f"{unit[f'c{k}']:.8g}{power}" for k, power in enumerate(("", "·P", "·P²", "·P³")[: degree + 1])]
            screen.line(f"{unit['name'] or 'Cost'} = {' + '.join(terms).replace('+ -', '- ')} per hour", "bold")
            screen.frame(unit["points"], decimals=4, index=False)
            screen.line(f"  Root mean square of the residuals: {unit['rms']:.4g}\n", "dim")

    return Answer({"status": "fitted", **(units[0] if len(units) == 1 else {}), "units": units}, show)
