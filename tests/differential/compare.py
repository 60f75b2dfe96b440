"""Hold the package's answer for a sample against the reference: status, cost, bound and prices."""

import math
from dataclasses import dataclass

import dispatchmodels as dm
from tests.differential.reference import INF, Dispatch

# A greater penalty gives the same schedule, since every ordinary cost has long given way to it.
_GREATEST_PENALTY = 1e6
_PRIMAL_SIMPLEX = 4


@dataclass
class Optimum:
    ordinary_cost: float
    penalised_energy: float


def solved(case, **keywords):
    """Return the Result, or None if the package has proven that there is no schedule."""
    try:
        return dm.solve(case, diagnose=False, **keywords)
    except dm.InfeasibleError as error:
        assert error.proven, "infeasibility is not proven"
        return None


def compare(sample, solver="auto"):
    """Raise an AssertionError on any disagreement. Return "optimal" or "infeasible"."""
    result = solved(sample.case(), solver=solver, **sample.keywords)
    schedule = result and _schedule(sample, result)
    optimum = reference_optimum(sample, schedule or {})
    if result is None:
        assert optimum is None, f"called infeasible, but the reference finds {optimum}"
        return "infeasible"
    assert optimum is not None, f"{result.status} at {result.objective}, but the reference is infeasible"
    assert result.status == "optimal", f"the status is {result.status}: {result.notes}"

    # The two parts of the cost are compared apart, or a penalty would hide every other error.
    energy = penalised_energy(sample, result)
    ordinary = result.objective - sample.penalty * energy
    allowed = cost_tolerance(sample, optimum.ordinary_cost)
    assert abs(energy - optimum.penalised_energy) <= energy_tolerance(sample), f"{energy} penalised, not {optimum}"
    assert abs(ordinary - optimum.ordinary_cost) <= allowed, f"the ordinary cost is {ordinary}, not {optimum}"
    least = optimum.ordinary_cost + sample.penalty * optimum.penalised_energy
    allowed += sample.penalty * min(energy_tolerance(sample), optimum.penalised_energy)
    assert abs(result.objective - least) <= allowed, f"the cost is {result.objective}, not {least}"
    assert result.bound is None or abs(result.bound - least) <= 2 * allowed, f"the bound is {result.bound}, not {least}"
    check_prices(sample, result)
    return "optimal"


def counted_hours(sample):
    return [period["hours"] * period["weight"] for period in sample.rows("periods")]


def cost_tolerance(sample, cost):
    return 2e-6 * abs(cost) + 0.01 * sum(counted_hours(sample))


def energy_tolerance(sample):
    return 1e-4 * sum(counted_hours(sample))


def penalised_energy(sample, result):
    units = [result.generators.p[row["name"]] for row in sample.rows("generators") if row["c1"] == sample.penalty]
    loads = [result.loads.shed[row["name"]] for row in sample.rows("loads") if row.get("shed_cost") == sample.penalty]
    return float(sum(power.to_numpy() @ counted_hours(sample) for power in units + loads))


def _schedule(sample, result):
    tables = {"generators": result.generators.p}
    if any(unit.get("committable") for unit in sample.rows("generators")):
        tables["on"] = result.generators.on
    if sample.rows("storage"):
        tables["storage"] = result.storage.p
    if sample.rows("links"):
        tables["links"] = result.links.p_from
    if sample.rows("connections"):
        tables["connections"] = result.connections.p
    return {
        (table, name, t): float(value)
        for table, frame in tables.items()
        for name in frame
        for t, value in enumerate(frame[name])
    }


def reference_optimum(sample, hints):
    """Solve by cutting planes. The hints only place the first tangents, which are valid wherever they are."""
    model = Dispatch(sample)
    above = {key: model.variable() for key in model.squares}

    def add_tangent(key, point):
        weight, x = model.squares[key]
        model.require(above[key] >= weight * (2 * point * x - point**2))

    for key in model.squares:
        hint = round(hints.get(key, 0), 4)
        for step in (0, 0.05, 1, 5, 15, 40, 100):
            for point in {hint - step, hint + step}:
                add_tangent(key, point if abs(point) > 1e-3 else 0)
    objective = model.cost + model.total(above.values()) + min(sample.penalty, _GREATEST_PENALTY) * model.penalised
    for _ in range(100):
        if model.minimise(objective) is None:
            return None
        value = model.highs.val
        points = {key: value(x) for key, (_, x) in model.squares.items()}
        squares = sum(weight * points[key] ** 2 for key, (weight, _) in model.squares.items())
        cost = value(model.cost) + squares
        if squares - sum(value(variable) for variable in above.values()) <= cost_tolerance(sample, cost) / 4:
            return Optimum(cost, value(model.penalised))
        for key, point in points.items():
            add_tangent(key, point if abs(point) > 1e-3 else 0)
    raise AssertionError("the reference did not converge")


def check_prices(sample, result):
    """Prices need not be unique. They are right if buying or selling up to 1 MW at them, anywhere, gains nothing."""
    schedule = _schedule(sample, result)
    model = Dispatch(sample, schedule)
    model.highs.setOptionValue("simplex_strategy", _PRIMAL_SIMPLEX)  # the dual one gives up on prices of 1e9
    # An optimum and its duals stay optimal when each square is replaced by its tangent there.
    objective = model.cost + sample.penalty * model.penalised
    for key, (weight, x) in model.squares.items():
        objective += 2 * weight * schedule[key] * x
        model.require(x >= schedule[key] - 1, x <= schedule[key] + 1)
    without_trade = model.minimise(objective)
    assert without_trade is not None, "the reference does not allow these discrete decisions"

    prices, dearest = result.buses.price, 0.0
    for (bus, t), trade in model.trades.items():
        price = prices[bus].iloc[t]
        if not math.isnan(price) and not _has_blackout(sample, result, t):
            model.highs.changeColBounds(trade.index, -1, 1)
            objective += model.counted[t] * price * trade
            dearest = max(dearest, abs(price))
    with_trade = model.minimise(objective)
    gain = without_trade - (-INF if with_trade is None else with_trade)
    allowed = (0.02 + 1e-10 * dearest) * sum(model.counted)
    assert gain <= allowed, f"trading at the prices gains {gain}:\n{prices}"


def _has_blackout(sample, result, t):
    """Whether an island may have shed all of its load. Its price is then set by a rule, and need not be a dual."""
    dark = [result.loads.shed[load["name"]].iloc[t] > load["p"][t] - 1e-3 for load in sample.rows("loads")]
    return any(dark) if sample.rows("links") else all(dark)
