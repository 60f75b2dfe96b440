"""Changes to a sample that must not change its answer."""

import random
from copy import deepcopy
from dataclasses import replace

import dispatchmodels as dm
from tests.differential.compare import cost_tolerance, energy_tolerance, penalised_energy, solved

_POWER = {
    *("p", "p_min", "p_max", "p_initial", "ramp_up", "ramp_down", "startup_ramp", "shutdown_ramp", "low", "high"),
    *("g_shunt", "rating", "emergency_rating", "energy_max", "p_charge_max", "p_discharge_max", "loss0", "requirement"),
    *("import_max", "export_max", "peak_initial", "min", "max"),
}
# Each column of money, with the exponent of power in its denominator.
_MONEY = {"c0": 0, "cost": 0, "startup_cost": 0, "shutdown_cost": 0}
_MONEY |= {"c1": 1, "shed_cost": 1, "discharge_cost": 1, "c2": 2}
_MONEY |= {"import_price": 1, "export_price": 1, "demand_charge": 1, "price": 1}


def _converted(sample, power, money):
    def convert(column, value):
        if isinstance(value, list):
            return [convert(column, item) for item in value]
        if column in _MONEY:
            return value * money / power ** _MONEY[column]
        return value * power if column in _POWER else value

    tables = {
        table: [{column: convert(column, value) for column, value in row.items()} for row in rows]
        for table, rows in sample.tables.items()
    }
    settings = {"power_unit": "kW" if power > 1 else "MW", "base_power": 100 * power}
    return replace(sample, tables=tables, settings=settings, penalty=convert("c1", sample.penalty))


def _shuffled(sample, dice):
    ordered = ("periods", "cost_points")
    tables = {name: rows if name in ordered else dice.sample(rows, len(rows)) for name, rows in sample.tables.items()}
    return replace(sample, tables=tables)


def _with_idle_unit(sample, dice):
    """The unit is dearer than any penalty. It is held off if the sample needs one, since it might then be of use."""
    tables = deepcopy(sample.tables)
    bus = dice.choice(sample.rows("buses"))["name"]
    tables["generators"].append({"name": "idle", "bus": bus, "p_max": 500, "c1": 1e10, "reserve": False})
    return replace(sample, tables=tables)


CHANGES = ("power_unit", "currency", "shuffled_rows", "idle_unit", "built_model")


def compare_changed(sample, change, seed):
    """Raise an AssertionError if the change alters the answer. Return "optimal" or "infeasible"."""
    dice, power, money = random.Random(seed), 1, 1
    original = solved(sample.case(), **sample.keywords)
    energy = original and penalised_energy(sample, original)
    if change == "power_unit":
        power = dice.choice([1000, 0.001])
    elif change == "currency":
        money = dice.choice([1e-3, 150, 4e4])
    changed = _converted(sample, power, money)
    if change == "shuffled_rows":
        changed = _shuffled(sample, dice)
    elif change == "idle_unit":
        changed = _with_idle_unit(sample, dice)
        if original is None or energy > energy_tolerance(sample):
            changed.rows("generators")[-1]["p_max"] = 0

    if change == "built_model":
        result = solved(dm.build(sample.case(), **sample.keywords))
    else:
        result = solved(changed.case(), **sample.keywords)
    assert (result is None) == (original is None), f"{change}: only one of the two is feasible"
    if original is None:
        return "infeasible"
    assert result.status == original.status == "optimal", f"{change}: {original.status} became {result.status}"
    new_energy = penalised_energy(changed, result) / power
    assert abs(new_energy - energy) <= energy_tolerance(sample), f"{change}: {energy} penalised became {new_energy}"
    cost, new_cost = (
        original.objective - sample.penalty * energy,
        result.objective / money - sample.penalty * new_energy,
    )
    assert abs(new_cost - cost) <= cost_tolerance(sample, cost), f"{change}: the cost {cost} became {new_cost}"
    return "optimal"
