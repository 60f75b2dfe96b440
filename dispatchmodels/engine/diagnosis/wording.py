"""The sentences of a diagnosis."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import groupby, zip_longest

import numpy as np

from dispatchmodels.case import Case
from dispatchmodels.case.periods import starts_block
from dispatchmodels.engine.diagnosis.changes import Change, rounded_up
from dispatchmodels.engine.diagnosis.edits import FLAGS, cell_of, is_edited_by_period, new_value
from dispatchmodels.words import some_of

_MAX_SENTENCES, _MAX_NAMES = 6, 3
_VALUE_DIGITS, _EXACT_DIGITS = 6, 12
_SENTENCE_BY_NAME = {
    "rating": "{element} needs {amount} more rating",
    "emergency_rating": "{member} (branch, outage) needs {amount} more",
    **{
        f"outage_{name}": "after the outage {index[1]}, " + text
        for name, text in {
            "v_min": "bus {index[0]} needs a v_min {amount} lower",
            "v_max": "bus {index[0]} needs a v_max {amount} higher",
            **{name: f"{{index[0]}} needs its {name} {{amount}} higher" for name in ("import_max", "export_max")},
            "connection_q_min": "{index[0]} needs its q_min {amount} lower",
            "connection_q_max": "{index[0]} needs its q_max {amount} higher",
            "ramp_up": "{index[0]} needs to ramp up {amount} faster",
            "ramp_down": "{index[0]} needs to ramp down {amount} faster",
            **{f"{kind}_min": f"{{index[0]}} needs its {kind}_min {{amount}} lower" for kind in ("p", "q", "qc")},
            **{f"{kind}_max": f"{{index[0]}} needs its {kind}_max {{amount}} higher" for kind in ("p", "q", "qc", "s")},
        }.items()
    },
    "requirement": "the reserve {element} falls {amount} short of its requirement",
    "load_share": "the reserve {element} needs its load_share {amount} lower",
    "cover_largest": "the reserve {index[0]} falls {amount} short of covering the loss of {index[1]}",
    "offer_max": "the reserve offer {element} needs its p_max {amount} higher",
    "budget_min": "the budget {element} needs its min {amount} lower",
    "budget_max": "the budget {element} needs its max {amount} higher",
    "max_open": "max_open needs to be {amount} higher",
    "zones": "{element} needs to run {amount} inside a prohibited zone",
    "angle": "{element} needs {amount} more room in its angle limits",
    "ramp_up": "{element} needs to ramp up {amount} faster",
    "ramp_down": "{element} needs to ramp down {amount} faster",
    "startup_ramp": "{element} needs its startup_ramp {amount} higher",
    "shutdown_ramp": "{element} needs its shutdown_ramp {amount} higher",
    "min_up": "{element} needs its min_up {amount} shorter, to stop",
    "min_down": "{element} needs its min_down {amount} shorter, to start",
    "must_run": "{element} is must_run, but needs to be off",
    "on": "{element} is held {held} by the column `on`, but needs to be {needed}",
    "terminal": "{element} needs to end with {amount} {more} than its terminal energy",
    "look_ahead_energy": "{element} needs to end the window {amount} out of reach of its terminal energy or limits",
    "look_ahead_output": "{element} needs to end the window {amount} out of reach of its later limits",
    "v_min": "bus {element} needs a v_min {amount} lower",
    "v_max": "bus {element} needs a v_max {amount} higher",
    "balance": "{amount} of load cannot be served{place}",
    "surplus": "a surplus of {amount} has nowhere to go{place}",
    "balance_q": "{amount} of reactive power is lacking{place}",
    "surplus_q": "a surplus of {amount} of reactive power has nowhere to go{place}",
}
_SENTENCE_BY_KIND = {
    "user's row": "your constraint `{member}` is {amount} too tight",
    "user's bound": "the {side} bound of your variable `{member}` is {amount} too tight",
    "user's limit": "your limit `{member}` is {amount} too tight",
    "fixed": "`{member}` is fixed {amount} too {wrong}",
}


def sentences(case: Case, changes: Iterable[Change]) -> list[str]:
    """Return a sentence for each limit and element, the largest first.

    Amounts in different units cannot be ranked, so the kinds of limit take turns.
    """
    by_limit: dict[str, dict[tuple[str | None, int], list[Change]]] = {}
    for change in sorted(changes, key=lambda change: -change.amount):
        by_limit.setdefault(change.name, {}).setdefault((change.element, change.sign), []).append(change)
    turns = zip_longest(*(by_element.values() for by_element in by_limit.values()))
    groups = [group for turn in turns for group in turn if group]
    lines = [_sentence(case, group) for group in groups[:_MAX_SENTENCES]]
    if len(groups) > _MAX_SENTENCES:
        lines.append(where_the_rest_is(len(groups) - _MAX_SENTENCES))
    return lines


def where_the_rest_is(count: int) -> str:
    """Return the last item of a list that leaves out this many, which says where the user finds them all."""
    return f"and {count} more; all are in the table error.diagnosis, which --out writes as diagnosis.csv"


def total_unserved(case: Case, changes: Iterable[Change]) -> list[str]:
    """Return a sentence on the unserved energy, if it is spread over several buses or periods."""
    hours = case.column("periods", "hours")
    unserved = [change for change in changes if (change.name, change.kind) == ("balance", "imbalance")]
    if len(unserved) < 2:
        return []
    energy = sum(change.amount * hours[change.period] for change in unserved)
    return [f"in all, {quantity(energy, f'{case.power_unit}h')} cannot be served"]


def quantity(amount: float, unit: str, digits: int = 4) -> str:
    """Return a number with its unit, to `digits` significant digits but with every digit before the point."""
    digits = max(digits, len(f"{abs(amount):.0f}"))
    return f"{np.format_float_positional(amount, digits, fractional=False, trim='-')} {unit}".strip()


def first_few(names: Sequence[str]) -> str:
    """Return the first few names, and how many more there are."""
    return some_of(names, _MAX_NAMES)


def period_ranges(case: Case, periods: Iterable[int]) -> str:
    """Return periods as text, such as "periods 3 to 7, 9"."""
    labels, periods = case.periods.index, sorted(set(periods))
    runs = [[t for _, t in run] for _, run in groupby(enumerate(periods), lambda pair: pair[1] - pair[0])]
    words = [f"{labels[run[0]]}" + f" to {labels[run[-1]]}" * (len(run) > 1) for run in runs]
    return f"period{'s' * (len(periods) > 1)} {first_few(words)}"


def _sentence(case: Case, changes: list[Change]) -> str:
    """Return the sentence on the changes to one limit of one element. The largest change must come first."""
    largest = changes[0]
    rises = largest.sign > 0
    digits = _VALUE_DIGITS if largest.kind == "imbalance" else _EXACT_DIGITS
    amount = quantity(largest.shown_amount, "" if largest.name == "load_share" else largest.unit, digits)
    if largest.name.endswith(("_min", "_max")):
        default = "{element} needs its {name} {amount} " + ("higher" if rises else "lower")
    else:
        default = "{member} needs {amount} more room"
    text = (_SENTENCE_BY_KIND.get(largest.kind) or _SENTENCE_BY_NAME.get(largest.name, default)).format(
        name=largest.name,
        element=largest.element,
        index=largest.index,
        member=largest.name if largest.element is None else f"{largest.name}[{largest.element}]",
        amount=f"up to {amount}" if len(changes) > 1 else amount,
        place=_place(case, largest),
        side="upper" if rises else "lower",
        more="more" if rises else "less",
        wrong="low" if rises else "high",
        held="off" if rises else "on",
        needed="on" if rises else "off",
    )
    return text + _when(case, changes) + _suggested_edit(case, largest)


def _suggested_edit(case: Case, change: Change) -> str:
    """Return a phrase such as " (set p_max to 50)", or "" if no single value in the case makes the change."""
    cell = cell_of(change)
    if cell is None or is_edited_by_period(case, cell):
        return ""
    value = new_value(case, cell, change, change.shown_amount)
    if change.name != "terminal":  # a terminal energy must be met exactly, so rounding it either way may do harm
        value = change.sign * rounded_up(change.sign * value, _VALUE_DIGITS) + 0.0
    shown = str(bool(value)).lower() if cell.column in FLAGS else quantity(value, "", _EXACT_DIGITS)
    return f" (set {cell.column} to {shown})"


def _place(case: Case, change: Change) -> str:
    """Return a phrase that names the bus of an imbalance, and its loads or units."""
    if change.kind != "imbalance" or change.element not in case.names("buses"):
        return ""
    table = "loads" if change.name.startswith("balance") else "generators"
    there = case.column(table, "name")[case.column(table, "bus") == change.element].tolist()
    return f" at bus {change.element}" + (f" ({first_few(there)})" if there else "")


def _when(case: Case, changes: list[Change]) -> str:
    """Return a phrase that names the periods of the changes to one limit."""
    largest, labels = changes[0], case.periods.index
    if largest.period is None:
        return ""
    if len(changes) > 1:
        periods = period_ranges(case, [change.period for change in changes if change.period is not None])
        varies = not np.isclose(largest.amount, changes[-1].amount, rtol=1e-4, atol=0)
        return f" in {periods}" + (f", most in {labels[largest.period]}" if varies else "")
    if largest.name in ("ramp_up", "ramp_down") and not starts_block(case.column("periods", "block"))[largest.period]:
        return f" between periods {labels[largest.period - 1]} and {labels[largest.period]}"
    return f" in period {labels[largest.period]}"
