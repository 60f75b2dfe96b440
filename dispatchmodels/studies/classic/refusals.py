"""Refuse, by name, the features of a case that the classic methods cannot represent."""

from __future__ import annotations

import numpy as np

from dispatchmodels.case import Case
from dispatchmodels.case.plugins import devices_in
from dispatchmodels.errors import CaseError
from dispatchmodels.words import some_names


def refuse_unsupported(case: Case) -> None:
    """Raise a CaseError that lists each feature of the case that one lambda for each period cannot represent."""
    units = np.array(case.names("generators"), object)

    def column(name: str) -> np.ndarray:
        return case.column("generators", name)

    undecided = column("committable").astype(bool) & np.isnan(case.array("generators", "on")).any(axis=0)
    switches = (case.array("generators", "on") == 0).any(axis=0) | column("committable").astype(bool)
    pays_to_switch = (column("startup_cost") != 0) | (column("shutdown_cost") != 0)
    pays_to_switch |= np.isin(units, case.column("startup_costs", "generator"))
    buys, sells = (~np.isfinite(case.array("generators", limit)).all(axis=0) for limit in ("p_min", "p_max"))
    found = {
        "valve points": units[(column("valve_e") != 0) & (column("valve_f") != 0)],
        "prohibited zones": case.column("zones", "generator"),
        "commitment": units[undecided],
        "start-up costs": units[switches & pays_to_switch & ~undecided],
        "storage": case.names("storage"),
        "unlimited trade": units[buys | sells] if buys.any() and (buys | sells).sum() > 1 and sells.any() else [],
        "links": case.names("links"),
        "controls": case.names("controls"),
        "switched shunts": case.names("shunts"),
        "limits on apparent power": case.names("apparent_limits"),
        "reserves": case.names("reserves"),
        "budgets": case.names("budgets"),
        "grid connections": case.names("connections"),
        **{device.table: case.names(device.table) for device in devices_in(case)},
    }
    faults = [
        f"One lambda for each period cannot represent the {feature} of {some_names(names)}. Use solve, which can."
        for feature, names in found.items()
        if len(names)
    ]
    if not len(units):
        faults.append("The case has no generator in service.")
    if faults:
        raise CaseError(faults)


def refuse_shedding(case: Case, t: int, price: float) -> None:
    """Refuse a period in which shedding some load would cost less than serving it at this price."""
    would_shed = (case.array("loads", "shed_cost")[t] < price) & (case.array("loads", "p")[t] > 0)
    if would_shed.any():
        names = some_names(np.array(case.names("loads"))[would_shed])
        raise CaseError(
            f"In period {case.periods.index[t]} it pays to shed {names}, "
            "and the classic methods serve every load. Use solve, which sheds."
        )
