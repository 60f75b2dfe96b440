"""Convert the figures of a data sheet: PV output, battery sizes in Ah, and the yearly cost of an investment."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from dispatchmodels.case.schema import POWER_UNITS
from dispatchmodels.errors import CaseError

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import ArrayLike


def pv_output(
    irradiance: ArrayLike,
    temperature: ArrayLike,
    *,
    rated_power: ArrayLike,
    temperature_coefficient: ArrayLike = 0.004,
    noct: ArrayLike = 45.0,
) -> float | np.ndarray | pd.Series:
    """Return the output of a PV plant, from the irradiance and the air temperature.

    Parameters
    ----------
    irradiance
        The irradiance in W/m², as a number, an array or a Series.
    temperature
        The temperature of the air, in °C.
    rated_power
        The output at 1000 W/m², with the cells at 25 °C.
    temperature_coefficient
        The share by which the output falls for each °C that the cells are warmer than 25 °C.
    noct
        The nominal operating cell temperature, in °C. The cells are (`noct` − 20) / 800 °C warmer than the air for each
        W/m².

    Returns
    -------
    float, numpy.ndarray or pandas.Series
        The output, in the unit of `rated_power`. It is a Series if the weather was given as one.

    Raises
    ------
    CaseError
        If a value is blank or out of range, or if the irradiance and the temperature cover different periods.

    Examples
    --------
    >>> print(dm.pv_output(800, 30, rated_power=100).round(1))
    70.4
    """
    irradiance, temperature = _numbers("irradiance", irradiance), _numbers("temperature", temperature, -100, 100)
    loss = _numbers("temperature_coefficient (a loss: 0.004 for −0.4 %/°C)", temperature_coefficient, 0, 0.05)
    rated, noct = _numbers("rated_power", rated_power, 0), _numbers("noct", noct, 20, 100)
    try:
        light = np.maximum(irradiance, 0.0)  # sensors read a little below 0 at night
        cell = temperature + light * (noct - 20) / 800
        output = np.maximum(rated * light / 1000 * (1 - loss * (cell - 25)), 0.0)
    except ValueError:
        output = np.nan
    if np.isnan(np.asarray(output)).any():
        raise CaseError("irradiance and temperature must cover the same periods.")
    return output


def battery_energy(amp_hours: ArrayLike, voltage: ArrayLike, *, power_unit: str) -> float | np.ndarray | pd.Series:
    """Return the energy of a battery whose size is given in ampere-hours.

    Parameters
    ----------
    amp_hours
        The size in Ah.
    voltage
        The battery's voltage in V.
    power_unit
        "kW" for an answer in kWh, or "MW" for one in MWh.

    Returns
    -------
    float, numpy.ndarray or pandas.Series
        The energy.

    Raises
    ------
    CaseError
        If a value is negative, or if the unit is unknown.

    Examples
    --------
    >>> print(dm.battery_energy(2500, 72, power_unit="kW"))
    180.0
    """
    if power_unit not in POWER_UNITS:
        raise CaseError(f"power_unit is 'kW' or 'MW', not {power_unit!r}.")
    return _numbers("amp_hours", amp_hours, 0) * _numbers("voltage", voltage, 0) / POWER_UNITS[power_unit]


def annuity(interest: float, years: float) -> float:
    """Return the share of an investment that is paid each year, if equal yearly payments repay it with interest."""
    return float(interest / -np.expm1(-years * np.log1p(interest))) if interest else 1 / years


def _numbers(name: str, given: Any, least: float = -np.inf, most: float = np.inf) -> Any:
    """Return an argument as floats, or raise a CaseError if it is out of range. A Series or a DataFrame stays one."""
    try:
        values = np.asarray(given, float)
    except (TypeError, ValueError):
        raise CaseError(f"{name} must be numbers.") from None
    if (wrong := values[~(np.isfinite(values) & (least <= values) & (values <= most))]).size:
        limits = f" from {least:g} to {most:g}" if most < np.inf else " that is not negative" if least == 0 else ""
        raise CaseError(f"{name} must be a number{limits}, not {wrong[0]:g}.")
    return given.astype(float) if hasattr(given, "astype") else values[()]
