"""Converting MATPOWER's tables to a Case, with MATPOWER's meaning for every 0 and every special value."""

from __future__ import annotations

import numpy as np

from dispatchmodels.case import Case
from dispatchmodels.case.tables import RawTable, warn
from dispatchmodels.errors import CaseError
from dispatchmodels.formats.matpower import columns, fields
from dispatchmodels.formats.matpower.costs import check_rows, cost_matrix, read_costs
from dispatchmodels.formats.matpower.mpc import Matrix, Mpc, blank_where, blank_zeros, is_matrix

Tables = dict[str, RawTable]
# Of these columns, the last that is not 0 sets the ramp limit. MOST also uses twice RAMP_30; it has no such fallback.
_RAMPS_PER_HOUR = {"RAMP_AGC": 60, "RAMP_10": 6, "RAMP_30": 2}


def to_case(mpc: Mpc, name: str, has_cost_table: bool = False) -> Case:
    fields.check_fields(mpc)
    bus = mpc.matrix("bus", columns.BUS, 13)
    gen = mpc.matrix("gen", columns.GEN, 10)
    branch = mpc.matrix("branch", columns.BRANCH, 11)
    if not len(bus):
        raise CaseError(f"{mpc.at('bus')} has no rows")
    if fields.version(mpc) == 1:
        gen, branch = _version_1(mpc, "gen", gen, (10, 14)), _version_1(mpc, "branch", branch, (11, 15, 17))
    for matrix in (bus, gen, branch):
        matrix.warn_of_unknown_columns()
    with np.errstate(all="ignore"):
        tables = _buses(mpc, bus) | _branches(mpc, branch) | _generators(mpc, gen) | _links(mpc) | _storage(mpc)
    hours = mpc.number("time_elapsed") if mpc.has("time_elapsed") else None
    case = Case(name=name, base_power=mpc.number("baseMVA"), step_hours=hours, **tables)
    if len(gen) and not mpc.has("gencost") and not has_cost_table:
        warn(f"{mpc.source}: there is no gencost, so all generation is free: the case is fit for power flow only")
    return case


def _version_1(mpc: Mpc, key: str, matrix: Matrix, widths: tuple[int, ...]) -> Matrix:
    """Return the input columns of a version 1 table. Any later columns hold results."""
    if matrix.values.shape[1] not in widths and (np.abs(matrix.values[:, widths[0] :]) % 360 != 0).any():
        warn(f"{mpc.at(key)} is version 1, so its columns after the {widths[0]}th are left unused, as in MATPOWER")
    return Matrix(matrix.values[:, : widths[0]], matrix.headers, matrix.origin)


def _bus_names(matrix: Matrix, header: str) -> np.ndarray:
    numbers = matrix[header]
    matrix.refuse((numbers != np.floor(numbers)) | (np.abs(numbers) > 2**53), f"{header} must be a whole number")
    return np.array(list(map(str, numbers.astype(np.int64).tolist())), dtype=object)


def _buses(mpc: Mpc, bus: Matrix) -> Tables:
    names, kind = _bus_names(bus, "BUS_I"), bus["BUS_TYPE"]
    bus.refuse(~np.isin(kind, list(columns.BUS_KINDS)), "BUS_TYPE must be 1, 2, 3 or 4")
    unlimited = (bus["VMAX"] == 0) & (bus["VMIN"] == 0)
    bus.warn(unlimited & (kind != 4), "VMIN and VMAX are both 0, so the defaults of 0.9 and 1.1 are used")
    buses = {
        "name": names,
        "kind": np.array([None, *columns.BUS_KINDS.values()], dtype=object)[kind.astype(int)],
        "v_min": blank_where(unlimited, bus["VMIN"]),
        "v_max": blank_where(unlimited, bus["VMAX"]),
        "base_kv": blank_zeros(bus["BASE_KV"]),
        "area": bus["BUS_AREA"],
        "vm_start": blank_zeros(bus["VM"]),
    }
    at = np.flatnonzero((bus["PD"] != 0) | (bus["QD"] != 0))
    loads = {"name": "load" + names[at], "bus": names[at], "p": bus["PD"][at], "q": bus["QD"][at]}
    buses |= bus.renamed(columns.SAME_BUS) | fields.labels(mpc, "buses", len(bus))
    return {"buses": bus.table(buses), "loads": bus.table(loads, at)}


def _branches(mpc: Mpc, branch: Matrix) -> Tables:
    low, high = branch["ANGMIN"], branch["ANGMAX"]
    free = (low == 0) & (high == 0)  # MATPOWER takes a single 0 as a limit, and two as none
    table = {
        "name": branch.numbered("branch"),
        "from_bus": _bus_names(branch, "F_BUS"),
        "to_bus": _bus_names(branch, "T_BUS"),
        "rating": blank_zeros(branch["RATE_A"]),
        "emergency_rating": blank_where(branch["RATE_C"] == branch["RATE_A"], blank_zeros(branch["RATE_C"])),
        "tap": blank_zeros(branch["TAP"]),
        "angle_min": blank_where(free | (low <= -360), low),
        "angle_max": blank_where(free | (high >= 360), high),
        "in_service": branch["BR_STATUS"],
    }
    table |= branch.renamed(columns.SAME_BRANCH) | fields.labels(mpc, "branches", len(branch))
    return {"branches": branch.table(table)}


def _generators(mpc: Mpc, gen: Matrix) -> Tables:
    names, gencost = gen.numbered("gen"), cost_matrix(mpc, "gencost")
    each = "one for each generator, and then optionally one each for reactive power"
    check_rows(mpc, "gencost", len(gencost), (len(gen), 2 * len(gen)), each)
    active = read_costs(gencost, 0, names, 3, ("generator", "p"))
    reactive = read_costs(gencost, len(gen), names, 2, ("generator", "q"))
    ramp = np.full(len(gen), np.nan)
    for header, per_hour in _RAMPS_PER_HOUR.items():
        ramp = np.where(gen[header] != 0, gen[header] * per_hour, ramp)
    table = {
        "name": names,
        "bus": _bus_names(gen, "GEN_BUS"),
        "v_set": blank_zeros(gen["VG"]),
        "ramp_up": ramp,
        "ramp_down": ramp,
        "q_per_p": power_factor(gen),
        "in_service": gen["GEN_STATUS"] > 0,
    }
    if len(gencost):
        table |= {"startup_cost": gencost["STARTUP"][: len(gen)], "shutdown_cost": gencost["SHUTDOWN"][: len(gen)]}
    table |= {f"c{power}": values for power, values in enumerate(active.coefficients)}
    table |= {f"q_c{power}": values for power, values in enumerate(reactive.coefficients)}
    table |= gen.renamed(columns.SAME_GEN) | _pq_curve(gen) | fields.labels(mpc, "generators", len(gen))
    return {"generators": gen.table(table), "cost_points": active.points, "q_cost_points": reactive.points}


def power_factor(gen: Matrix) -> np.ndarray:
    """Return Q/P for each dispatchable load, and a blank for other units.

    A unit with PMIN < PMAX = 0 and one Q limit of 0 is a load, at the power factor of PMIN and the other limit.
    """
    is_load = (gen["PMIN"] < 0) & (gen["PMAX"] == 0) & ((gen["QMIN"] == 0) != (gen["QMAX"] == 0))
    return blank_where(~is_load, (gen["QMIN"] + gen["QMAX"]) / gen["PMIN"])


def _pq_curve(gen: Matrix) -> dict[str, np.ndarray]:
    """Return the columns of the units' capability curves, which are blank for a unit without one."""
    curve = gen.renamed(columns.PQ_CURVE)
    unused = curve["pc1"] >= curve["pc2"]
    backwards = (curve["pc1"] > curve["pc2"]) & (gen["GEN_STATUS"] > 0)
    gen.refuse(backwards, "PC1 must be below PC2, or both 0 for no capability curve")
    return {column: blank_where(unused, values) for column, values in curve.items()}


def _links(mpc: Mpc) -> Tables:
    if not mpc.has("dcline"):
        return {}
    line, cost = mpc.matrix("dcline", columns.DCLINE, 17), cost_matrix(mpc, "dclinecost")
    line.warn_of_unknown_columns()
    check_rows(mpc, "dclinecost", len(cost), (len(line),), "one for each DC line")
    names, on = line.numbered("dcline"), line["BR_STATUS"] > 0
    costs = read_costs(cost, 0, names, 2, ("link", "p"))
    reverses = on & (line["PMIN"] < 0) & (line["LOSS1"] != 0)
    line.warn(reverses, "in reverse flow LOSS1 is a loss here, while MATPOWER makes it a gain")
    table = {
        "name": names,
        "from_bus": _bus_names(line, "F_BUS"),
        "to_bus": _bus_names(line, "T_BUS"),
        "v_from_set": blank_zeros(line["VF"]),
        "v_to_set": blank_zeros(line["VT"]),
        "in_service": on,
    }
    table |= {f"c{power}": values for power, values in enumerate(costs.coefficients)}
    return {"links": line.table(table | line.renamed(columns.SAME_DCLINE)), "link_cost_points": costs.points}


def _storage(mpc: Mpc) -> Tables:
    """Convert PowerModels' storage table. As in PowerModels, a store may end at any level."""
    if not mpc.has("storage"):
        return {}
    held = mpc.get("storage")
    headers = columns.OLD_STORAGE if is_matrix(held) and held.shape[1] == len(columns.OLD_STORAGE) else columns.STORAGE
    store = mpc.matrix("storage", headers, len(headers))
    store.warn_of_unknown_columns()
    size, converter, on = store["energy_rating"], store["thermal_rating"], store["status"] > 0
    store.refuse(on & (store["energy"] > size), "energy is above energy_rating")
    for header in ("r", "x", "p_loss", "q_loss"):
        if header in headers:
            store.warn(on & (store[header] != 0), f"the converter's {header} is not modelled, and is left out")
    table: dict[str, np.ndarray] = store.renamed(columns.SAME_STORAGE) | {
        "name": store.numbered("storage"),
        "bus": _bus_names(store, "storage_bus"),
        "p_charge_max": np.minimum(store["charge_rating"], converter),
        "p_discharge_max": np.minimum(store["discharge_rating"], converter),
        "q_min": np.maximum(store["qmin"], -converter),
        "q_max": np.minimum(store["qmax"], converter),
        "soc_initial": np.where(size > 0, np.minimum(store["energy"] / size, 1), 0.0),
        "terminal": np.full(len(store), "free", dtype=object),
        "in_service": on,
    }
    corner = np.hypot(
        np.maximum(table["p_charge_max"], table["p_discharge_max"]), np.maximum(-table["q_min"], table["q_max"])
    )
    store.warn(on & (corner > converter), "thermal_rating limits P and Q each, not the apparent power")
    return {"storage": store.table(table)}
