"""A unit's cost curve, fitted to test points by least squares."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd
from numpy.polynomial import Polynomial
from numpy.polynomial.polynomial import polyval

from dispatchmodels.case.arguments import is_number, require_positive
from dispatchmodels.errors import CaseError, CaseWarning

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


@dataclass(frozen=True, eq=False)
class CostFit:
    """A fitted cost curve. The cost per hour at the net output P is c0 + c1·P + c2·P² + c3·P³.

    Attributes
    ----------
    c0, c1, c2, c3
        The coefficients, which include the fuel price and maintenance.
    residuals
        The given values less the fitted ones, in the unit of the given values.
    heat_price
        The cost of a unit of heat with maintenance, or None if it is not known.
    """

    c0: float
    c1: float
    c2: float
    c3: float
    residuals: np.ndarray
    heat_price: float | None = None

    @property
    def rms(self) -> float:
        """The root mean square of the residuals."""
        return float(np.sqrt(np.mean(self.residuals**2)))

    @property
    def coefficients(self) -> dict[str, float]:
        """The coefficients as columns of a case, for `case.set("generators", "gen1", **fit.coefficients)`."""
        return {"c0": self.c0, "c1": self.c1, "c2": self.c2, "c3": self.c3, "fuel_price": 1.0}

    def cost(self, p: ArrayLike) -> np.ndarray | float:
        """Evaluate the cost curve.

        Parameters
        ----------
        p
            One net output, or several.

        Returns
        -------
        numpy.ndarray or float
            The cost per hour.
        """
        return polyval(cast(np.ndarray, p), (self.c0, self.c1, self.c2, self.c3))

    def incremental_cost(self, p: ArrayLike) -> np.ndarray | float:
        """Evaluate the slope of the cost curve.

        Parameters
        ----------
        p
            One net output, or several.

        Returns
        -------
        numpy.ndarray or float
            The cost of one more unit of energy.
        """
        return polyval(cast(np.ndarray, p), (self.c1, 2 * self.c2, 3 * self.c3))

    def heat_rate(self, p: ArrayLike) -> np.ndarray | float:
        """Evaluate the heat rate.

        Parameters
        ----------
        p
            One net output, or several.

        Returns
        -------
        numpy.ndarray or float
            The heat input per unit of net energy.

        Raises
        ------
        CaseError
            If the curve was fitted to costs without a `fuel_price`.
        """
        with np.errstate(divide="ignore", invalid="ignore"):
            return self.cost(p) / self._price() / np.asarray(p, float)

    def incremental_heat_rate(self, p: ArrayLike) -> np.ndarray | float:
        """Evaluate the incremental heat rate.

        Parameters
        ----------
        p
            One net output, or several.

        Returns
        -------
        numpy.ndarray or float
            The heat input for one more unit of net energy.

        Raises
        ------
        CaseError
            If the curve was fitted to costs without a `fuel_price`.
        """
        return self.incremental_cost(p) / self._price()

    def table(self, p: ArrayLike) -> pd.DataFrame:
        """Tabulate the curves.

        Parameters
        ----------
        p
            One net output, or several.

        Returns
        -------
        pandas.DataFrame
            A row for each output, with the `cost` and the `incremental_cost`. If the price of heat is known, it also
            has the `heat_rate` and the `incremental_heat_rate`.
        """
        p = np.atleast_1d(np.asarray(p, float))
        curves = [self.cost, self.incremental_cost]
        if self.heat_price is not None:
            curves += [self.heat_rate, self.incremental_heat_rate]
        return pd.DataFrame({curve.__name__: curve(p) for curve in curves}, pd.Index(p, name="p"))

    def _price(self) -> float:
        """Return the price of heat, or raise a CaseError if the fit does not know it."""
        if self.heat_price is None:
            raise CaseError("A fit to costs has heat rates only if it is given the fuel_price.")
        return self.heat_price


def fit_cost(
    p: ArrayLike,
    cost: ArrayLike | None = None,
    *,
    heat: ArrayLike | None = None,
    incremental_heat: ArrayLike | None = None,
    no_load_heat: float | None = None,
    fuel_price: float | None = None,
    maintenance: float = 0.0,
    own_use: float = 0.0,
    degree: int = 2,
) -> CostFit:
    """Fit a unit's cost curve to test points by least squares.

    Give exactly one of `cost`, `heat` and `incremental_heat`. No units are converted.

    Parameters
    ----------
    p
        The output at each test point.
    cost
        The cost of fuel per hour at each point.
    heat
        The heat input per hour at each point.
    incremental_heat
        The incremental heat rate at each point.
    no_load_heat
        The heat input per hour at no output. It goes with `incremental_heat`, which does not determine the constant
        term.
    fuel_price
        The price of a unit of heat. If it is left out, heat is priced at 1.
    maintenance
        The cost of maintenance, as a share of the cost of fuel.
    own_use
        The share of `p` that the plant itself consumes. The fitted curve is in terms of the net output.
    degree
        The degree of the polynomial: 1, 2 or 3.

    Returns
    -------
    CostFit
        The curve's coefficients and the residuals.

    Raises
    ------
    CaseError
        If a value is blank or not valid, or if there are too few different outputs for the degree.

    Warns
    -----
    CaseWarning
        If the fitted incremental cost falls as the output rises.

    Examples
    --------
    >>> fit = dm.fit_cost([100, 200, 300, 400], heat=[1244, 2007, 2798, 3617], fuel_price=1.1)
    >>> round(fit.c0, 1), round(fit.c1, 3), round(fit.c2, 5)
    (559.9, 7.931, 0.00154)
    """
    given = {"cost": cost, "heat": heat, "incremental_heat": incremental_heat}
    given = {name: values for name, values in given.items() if values is not None}
    if len(given) != 1:
        raise CaseError("fit_cost needs exactly one of cost, heat and incremental_heat.")
    ((kind, values),) = given.items()
    _check_settings(kind, no_load_heat, fuel_price, maintenance, own_use, degree)
    x, y = _numbers("p", p), _numbers(kind, values)
    if len(x) != len(y):
        raise CaseError(f"p has {len(x)} points, but {kind} has {len(y)}.")
    order = degree - (kind == "incremental_heat")
    if (distinct := len(np.unique(x))) <= order:
        raise CaseError(f"A curve of degree {degree} needs {order + 1} different outputs, and there are {distinct}.")

    # Fitting on a scaled axis avoids the ill-conditioned normal equations of the textbooks.
    fitted = Polynomial.fit(x, y, order).convert() if order else Polynomial([y.mean()])
    curve = fitted.integ(k=[no_load_heat or 0.0]) if kind == "incremental_heat" else fitted
    heat_price = (fuel_price or 1.0) * (1 + maintenance)
    price = 1 + maintenance if kind == "cost" else heat_price
    terms = np.pad(np.asarray(curve.coef, float), (0, 4 - len(curve.coef)))
    c0, c1, c2, c3 = (terms * price / (1 - own_use) ** np.arange(4)).tolist()
    fit = CostFit(c0, c1, c2, c3, y - fitted(x), None if kind == "cost" and fuel_price is None else heat_price)
    slopes = fit.incremental_cost(np.linspace(x.min(), x.max(), 50) * (1 - own_use))
    if (np.diff(slopes) < -1e-9 * np.abs(slopes).max()).any():
        message = "The fitted incremental cost falls as output rises, so lambda iteration cannot dispatch this curve."
        warnings.warn(message, CaseWarning, stacklevel=2)
    return fit


def _check_settings(kind: str, no_load: Any, fuel_price: Any, maintenance: Any, own_use: Any, degree: Any) -> None:
    """Raise a CaseError if a setting of `fit_cost` is out of range, or does not suit the kind of test points."""
    require_positive(fuel_price=fuel_price)
    ranges = {
        "maintenance": (maintenance, np.inf, "a share of the fuel cost, such as 0.05"),
        "own_use": (own_use, 1, "a share of the output, from 0 to below 1"),
        "no_load_heat": (no_load or 0, np.inf, "a number that is not negative"),
    }
    for name, (value, above, meaning) in ranges.items():
        if not (is_number(value) and 0 <= value < above):
            raise CaseError(f"{name} must be {meaning}, not {value!r}.")
    if degree not in (1, 2, 3) or isinstance(degree, float):
        raise CaseError(f"degree must be 1, 2 or 3, not {degree!r}.")
    if no_load is not None and kind != "incremental_heat":
        raise CaseError(f"no_load_heat belongs with incremental_heat; points of {kind} already fix it.")


def _numbers(name: str, given: Any) -> np.ndarray:
    """Return the test points of the argument `name` as an array of finite numbers, or raise a CaseError."""
    try:
        values = np.asarray(given, float)
    except (TypeError, ValueError) as error:
        raise CaseError(f"{name} must be a list of numbers ({error}).") from None
    if values.ndim != 1:
        raise CaseError(f"{name} must be a list of numbers, one for each test point.")
    if (bad := np.flatnonzero(~np.isfinite(values))).size:
        raise CaseError(f"Point {bad[0] + 1} of {name} is blank or not finite.")
    return values
