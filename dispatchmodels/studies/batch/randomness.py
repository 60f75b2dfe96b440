"""The setting `random`, and its forecast errors: each value is multiplied by 1 + std·z, where z is standard normal."""

from __future__ import annotations

import zlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from dispatchmodels.case.arguments import is_count
from dispatchmodels.case.cells import is_real
from dispatchmodels.case.patterns import Draft, Target
from dispatchmodels.errors import CaseError
from dispatchmodels.studies.batch.forced_outages import OutageDraw
from dispatchmodels.words import suggestion

_DEFAULTS = {"count": None, "std": None, "outages": False, "seed": 0, "correlation": 0.0, "autocorrelation": 0.0}


class Draw(NamedTuple):
    """The settings and the number of one draw of errors on one target, which alone decide its random numbers."""

    seed: int
    number: int
    std: float
    correlation: float
    autocorrelation: float


def draws(settings: Any) -> list[dict[str, Any]]:
    """Return a layer of settings for each scenario that a `random` table asks for.

    Its `random` has the Draw of each target, and its `outages` an OutageDraw if those are asked for.
    """
    given = _checked(settings)
    shape = float(given["correlation"]), float(given["autocorrelation"])
    seed, spreads = int(given["seed"]), given["std"] or {}
    return [
        {"random": {address: Draw(seed, number, float(std), *shape) for address, std in spreads.items()}}
        | ({"outages": OutageDraw(seed, number)} if given["outages"] else {})
        for number in range(1, given["count"] + 1)
    ]


def count_of(settings: Any) -> int:
    """Return the number of draws that a `random` table asks for."""
    return int(_checked(settings)["count"])


def _checked(settings: Any) -> dict[str, Any]:
    """Return a `random` table with its defaults filled in, or raise a CaseError for all its faults."""
    if not isinstance(settings, Mapping):
        raise CaseError('random must be a table, such as { count = 100, std = { "loads.*.p" = 0.05 } }')
    given: dict[str, Any] = _DEFAULTS | dict(settings)
    faults = [f"{key!r} is not a setting{suggestion(key, _DEFAULTS)}" for key in settings if key not in _DEFAULTS]
    for key, least in (("count", 1), ("seed", 0)):
        if not is_count(given[key], least):
            faults.append(f"{key} must be a whole number of at least {least}, not {given[key]!r}")
    for key in ("correlation", "autocorrelation"):
        if not is_real(given[key]) or not 0 <= given[key] <= 1:
            faults.append(f"{key} must be between 0 and 1, not {given[key]!r}")
    if not isinstance(given["outages"], bool | np.bool_):
        faults.append(f"outages must be true or false, not {given['outages']!r}")
    elif given["outages"] and given["std"] in (None, {}):
        shaping = [key for key in ("correlation", "autocorrelation") if given[key]]
        faults += [f"{key} belongs to the errors of std; units fail independently" for key in shaping]
    elif not isinstance(given["std"], Mapping) or not given["std"]:
        faults.append('std must name what varies and by what share, such as { "loads.*.p" = 0.05 }; or set outages')
    else:
        faults += [
            f"the std of {address} must be between 0 and 1 (a share, not a percentage), not {std!r}"
            for address, std in given["std"].items()
            if not is_real(std) or not 0 <= std <= 1
        ]
    if faults:
        raise CaseError(f"random: {fault}" for fault in faults)
    return given


def factors(draw: Draw, address: str, periods: int, elements: int) -> np.ndarray:
    """Return the factors max(0, 1 + std·z) of a draw, as [period, element].

    z is a first-order autoregression over the periods, with a component that all elements share.
    """
    generator = np.random.default_rng([draw.seed, draw.number, zlib.crc32(address.encode())])
    z = generator.standard_normal((1 + elements, periods)).T
    z = np.sqrt(draw.correlation) * z[:, :1] + np.sqrt(1 - draw.correlation) * z[:, 1:]
    if draw.autocorrelation:
        fresh = np.sqrt(1 - draw.autocorrelation**2)
        for t in range(1, periods):
            z[t] = draw.autocorrelation * z[t - 1] + fresh * z[t]
    return np.maximum(1 + draw.std * z, 0.0)


def perturb(draft: Draft, address: str, draw: Draw) -> None:
    """Multiply the cells at an address by a draw's factors.

    A load keeps its power factor. A unit's `p_max` stays within its installed capacity, and takes `p_min` down with it.
    """
    target = draft.find(address)
    forecast = draft.over_time(target)
    by = factors(draw, address, *forecast.shape)
    actual = forecast * np.where(np.isinf(forecast), 1.0, by)
    if target.key == "loads.p":  # the power factor stays
        reactive = replace(target, column="q")
        _set_where_changed(draft, reactive, draft.over_time(reactive) * by)
    elif target.key == "generators.p_max":
        installed = np.where(draft.covered(target)[target.rows], draft.static(target), np.nan)
        actual = np.where(installed >= forecast.max(axis=0), np.fmin(actual, installed), actual)
        least = replace(target, column="p_min")
        _set_where_changed(draft, least, np.fmin(draft.over_time(least), actual))
    _set_where_changed(draft, target, actual)


def _set_where_changed(draft: Draft, target: Target, values: np.ndarray) -> None:
    """Give a series to those elements of the target whose values [period, element] differ from the draft's."""
    changed = (values != draft.over_time(target)).any(axis=0)
    draft.set_over_time(replace(target, rows=target.rows[changed]), values[:, changed])
