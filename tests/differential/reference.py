"""The dispatch problem, written again from the manual alone. It shares no code with the package.

It is a plain mixed-integer program in the case's own units, with bus angles, and a copy of the network for each outage.
HiGHS solves it without presolve, and squares are met by cutting planes.
"""

import math
from collections import defaultdict
from itertools import pairwise

import highspy

INF = math.inf
BASE_POWER = 100
BIG_M = 3000  # MW. No sample can move this much, so it replaces every larger limit.


class Program:
    """Minimise `cost` + Σ weight · x² over `squares` + the penalty price · `penalised`."""

    def __init__(self):
        self.highs = highspy.Highs()
        options = {"output_flag": False, "presolve": "off", "threads": 1, "mip_rel_gap": 0.0, "mip_abs_gap": 1e-5}
        options |= {"mip_feasibility_tolerance": 1e-9, "mip_heuristic_run_feasibility_jump": False}
        for name, value in options.items():
            self.highs.setOptionValue(name, value)
        self.zero = self.variable(0, 0)
        self.cost, self.penalised = 1.0 * self.zero, 1.0 * self.zero
        self.squares = {}  # by (table, name, period): (weight, x)

    def variable(self, lower=0, upper=INF):
        return self.highs.addVariable(lower, upper)

    def binary(self):
        return self.highs.addBinary()

    def require(self, *relations):
        for relation in relations:
            self.highs.addConstr(relation)

    def total(self, terms):
        return sum(terms, 1.0 * self.zero)

    def minimise(self, objective):
        """Return the least value, or None if there is no solution."""
        highspy.Highs.resetGlobalScheduler(True)
        self.highs.minimize(objective)
        if self.highs.getModelStatus() == highspy.HighsModelStatus.kUnknown and not self._is_nearly_optimal():
            self.highs.clearSolver()  # beside a price of 1e8, either simplex method may give up, but seldom both
            strategy = self.highs.getOptionValue("simplex_strategy")[1]
            self.highs.setOptionValue("simplex_strategy", 4 if strategy == 1 else 1)
            self.highs.run()
            self.highs.setOptionValue("simplex_strategy", strategy)
        status = self.highs.getModelStatus()
        if status == highspy.HighsModelStatus.kInfeasible:
            return None
        is_optimal = status == highspy.HighsModelStatus.kOptimal or self._is_nearly_optimal()
        assert is_optimal, f"the reference ended with {status}"
        return self.highs.val(objective)

    def _is_nearly_optimal(self):
        """Next to a price of 1e9, rounding alone can exceed HiGHS's tolerance on the duals."""
        info = self.highs.getInfo()
        return info.num_primal_infeasibilities == 0 and 0 <= info.max_dual_infeasibility < 1e-4


def at(row, column, t, default=None):
    value = row.get(column, default)
    return value[t] if isinstance(value, list) else value


class Dispatch(Program):
    """With a `schedule`, its discrete decisions are fixed, which leaves the problem that prices come from."""

    def __init__(self, sample, schedule=None):
        super().__init__()
        self.sample, self.schedule = sample, schedule
        periods = sample.rows("periods")
        self.periods = range(len(periods))
        self.hours = [period["hours"] for period in periods]
        self.weight = [period["weight"] for period in periods]
        self.counted = [period["weight"] * period["hours"] for period in periods]
        self.blocks = [[t for t in self.periods if periods[t]["block"] == name] for name in "ab"]
        self.blocks = [block for block in self.blocks if block]
        self.injections = defaultdict(list)  # by (bus, period)
        self.held = defaultdict(dict)  # by (product, period), then by device
        self.output = {}
        for block in self.blocks:
            for unit in sample.rows("generators"):
                self._generator(unit, block)
            for battery in sample.rows("storage"):
                self._battery(battery, block)
        for budget in sample.rows("budgets"):
            self._budget(budget)
        for connection in sample.rows("connections"):
            self._connection(connection)
        self.trades = {}  # power bought from outside, which is 0 unless prices are under test
        for t in self.periods:
            self._loads(t)
            self._links(t)
            self._requirements(t)
            self._network(t)

    def _charge(self, price, power, t):
        if price == self.sample.penalty:
            self.penalised += self.counted[t] * power
        else:
            self.cost += self.counted[t] * price * power

    def _square(self, key, weight, x):
        if weight:
            self.squares[key] = weight * self.counted[key[2]], x

    def _began_within(self, hours, block, t):
        """The periods up to t that began less than `hours` before t."""
        return [s for s in block if s <= t and sum(self.hours[s:t]) < hours]

    def _status(self, unit, block):
        """Return on, start and stop by period, and whether the unit is kept off by its minimum time."""
        if not unit.get("committable"):
            never = dict.fromkeys(block, self.zero)
            return dict.fromkeys(block, self.variable(1, 1)), never, never, never
        history = unit.get("initial_hours", INF if "p_initial" in unit else None)
        on, start, stop, resting = {}, {}, {}, {}
        for t in block:
            decided = self.schedule and self.schedule["on", unit["name"], t]
            on[t] = self.variable(decided, decided) if self.schedule else self.binary()
            start[t], stop[t] = self.variable(0, 1), self.variable(0, 1)
            before = on[t - 1] if t != block[0] else on[t] if history is None else float(history > 0)
            self.require(on[t] - before == start[t] - stop[t], start[t] <= on[t], stop[t] <= 1 - on[t])
            self.require(start[t] + before <= 1, on[t] >= float(unit.get("must_run", False)))
            since = INF if history is None else abs(history) + sum(self.hours[block[0] : t])

            def recent(events, hours, was_on, t=t, since=since):
                earlier = since < hours and (history > 0) == was_on
                return self.total(events[s] for s in self._began_within(hours, block, t)) + float(earlier)

            resting[t] = recent(stop, unit.get("min_down", 0), False)
            self.require(recent(start, unit.get("min_up", 0), True) <= on[t], resting[t] <= 1 - on[t])
            paid = self.variable()
            self.require(paid >= unit.get("startup_cost", 0) * start[t])
            for row in self._rows_of("startup_costs", unit):
                self.require(paid >= row["cost"] * (start[t] - recent(stop, row["hours_off"], False)))
            self.cost += self.weight[t] * (paid + unit.get("shutdown_cost", 0) * stop[t])
        return on, start, stop, resting

    def _rows_of(self, table, unit):
        return [row for row in self.sample.rows(table) if row["generator"] == unit["name"]]

    def _generator(self, unit, block):
        on, start, stop, resting = self._status(unit, block)
        name, fuel, p_min = unit["name"], unit.get("fuel_price", 1), unit.get("p_min", 0)
        before = unit.get("p_initial", 0 if unit.get("initial_hours", 1) < 0 else None)
        for t in block:
            p_max = min(at(unit, "p_max", t), BIG_M)
            at_start, at_stop = (min(unit.get(column, INF), p_max) for column in ("startup_ramp", "shutdown_ramp"))
            p = self.output[name, t] = self.variable(0, p_max)
            up, down = (self._running_reserve(unit, direction, t) for direction in ("up", "down"))
            self._standby_reserve(unit, 1 - on[t], resting[t], at_start, t)
            self.require(p - down >= p_min * on[t], p + up <= p_max * on[t] - (p_max - at_start) * start[t])
            if t != block[-1]:
                self.require(p + up <= p_max * on[t] - (p_max - at_stop) * stop[t + 1])
            if before is not None:
                rise, fall = (min(unit.get(ramp, INF) * self.hours[t], BIG_M) for ramp in ("ramp_up", "ramp_down"))
                up, down = up * self._shares_ramp("up"), down * self._shares_ramp("down")
                stays = on[t] - start[t]
                self.require(p + up - before <= rise * stays + at_start * start[t] - p_min * stop[t])
                self.require(down - p + before <= fall * stays + at_stop * stop[t] - p_min * start[t])
            before = p
            self.injections[unit["bus"], t].append(p)
            self._charge(fuel * unit.get("c0", 0), on[t], t)
            self._charge(fuel * unit["c1"], p, t)
            self._square(("generators", name, t), fuel * unit.get("c2", 0), p)
            self._curve_and_zones(unit, p, on[t], p_max, t)

    def _curve_and_zones(self, unit, p, on, p_max, t):
        points = [(row["p"], row["cost"]) for row in self._rows_of("cost_points", unit)]
        slopes = [(c1 - c0) / (p1 - p0) for (p0, c0), (p1, c1) in pairwise(points)]
        lines = [(slope, cost - slope * power) for slope, (power, cost) in zip(slopes, points, strict=False)]
        if lines and all(a <= b + 1e-9 for a, b in pairwise(slopes)):
            cost = self.variable(-INF)
            self.require(*(cost >= slope * p + constant * on for slope, constant in lines))
            self._charge(1, cost, t)
        elif lines:
            knots = [0, *(power for power, _ in points[1:-1]), BIG_M]
            self._one_of([(*ends, *line) for ends, line in zip(pairwise(knots), lines, strict=True)], unit, p, on, t)
        for zone in self._rows_of("zones", unit):
            self._one_of([(0, zone["low"], 0, 0), (zone["high"], p_max, 0, 0)], unit, p, on, t)

    def _one_of(self, pieces, unit, p, on, t):
        """A running unit is on one of the pieces (low, high, slope, constant)."""
        if self.schedule:
            power = self.schedule["generators", unit["name"], t]
            pieces = [piece for piece in pieces if piece[0] - 1e-4 <= power <= piece[1] + 1e-4]
            # At a knot either piece may have been chosen, so the output stays there.
            pieces = [(max(piece[0] for piece in pieces), *pieces[0][1:])]
        chosen = [self.variable(0, 1) if self.schedule else self.binary() for _ in pieces]
        parts = [self.variable() for _ in pieces]
        self.require(self.total(chosen) == on, self.total(parts) == p)
        for (low, high, slope, constant), z, part in zip(pieces, chosen, parts, strict=True):
            self.require(part >= low * z, part <= high * z)
            self._charge(1, slope * part + constant * z, t)

    def _products(self, direction):
        return [product for product in self.sample.rows("reserves") if product["direction"] == direction]

    def _shares_ramp(self, direction):
        return float(any("response_minutes" not in product for product in self._products(direction)))

    def _hold(self, device, products, t):
        """Return (response time, variable) for each product."""
        held = [(product.get("response_minutes", INF), self.variable()) for product in products]
        for product, (_, r) in zip(products, held, strict=True):
            by_device = self.held[product["name"], t]
            by_device[device["name"]] = r + by_device.get(device["name"], 0)
        return held

    def _running_reserve(self, unit, direction, t):
        held = self._hold(unit, self._products(direction) if unit.get("reserve", True) else [], t)
        for minutes, _ in held:
            limit = unit.get(f"ramp_{direction}", INF) * minutes / 60
            self.require(self.total(r for faster, r in held if faster <= minutes) <= min(limit, BIG_M))
        return self.total(r for _, r in held)

    def _standby_reserve(self, unit, off, resting, at_start, t):
        if not unit.get("committable") or not unit.get("reserve", True):
            return
        delay = unit.get("startup_minutes", 0)
        products = [product for product in self._products("up") if product.get("kind") == "standby"]
        products = [product for product in products if delay <= product.get("response_minutes", 60 * self.hours[t])]
        held = self._hold(unit, products, t)
        for minutes, _ in held:
            limit = min(at_start, unit["p_min"] + unit.get("ramp_up", INF) * (minutes - delay) / 60)
            self.require(self.total(r for faster, r in held if faster <= minutes) <= limit * (off - resting))

    def _requirements(self, t):
        load = sum(row["p"][t] for row in self.sample.rows("loads"))
        for product in self.sample.rows("reserves"):
            by_device = self.held[product["name"], t]
            held = self.total(by_device.values())
            self._offers(product, by_device, t)
            self.require(held >= max(product["requirement"], product.get("load_share", 0) * load))
            for unit in self.sample.rows("generators") if product.get("cover_largest") else ():
                self.require(held - by_device.get(unit["name"], 0) >= self.output[unit["name"], t])

    def _offers(self, product, by_device, t):
        offers = [offer for offer in self.sample.rows("reserve_offers") if offer["product"] == product["name"]]
        for device, held in by_device.items() if offers else ():
            steps = [
                (offer, self.variable(0, at(offer, "p_max", t, INF))) for offer in offers if offer["element"] == device
            ]
            self.require(held == self.total(r for _, r in steps))
            for offer, r in steps:
                self._charge(at(offer, "price", t, 0), r, t)

    def _budget(self, budget):
        units = [unit for unit in self.sample.rows("generators") if budget.get("fuel") in (None, unit.get("fuel"))]
        units = [unit for unit in units if unit["name"] in budget.get("generators", unit["name"]).split(";")]
        amount = self.total(
            self.counted[t] * (at(unit, "co2", t, 0) if "factor" in budget else 1) * self.output[unit["name"], t]
            for unit in units
            for t in self.periods
        )
        self.require(amount >= budget.get("min", -INF), amount <= budget.get("max", INF))
        self.cost += budget.get("price", 0) * amount

    def _connection(self, grid):
        peak = self.variable(grid.get("peak_initial", 0))
        self.cost += grid.get("demand_charge", 0) * peak
        for t in self.periods:
            limits = (at(grid, column, t, INF) for column in ("import_max", "export_max"))
            bought, sold, p = self._one_way(("connections", grid["name"], t), *limits)
            self.require(bought <= peak)
            self.injections[grid["bus"], t].append(p)
            self._charge(at(grid, "import_price", t, 0), bought, t)
            self._charge(-at(grid, "export_price", t, 0), sold, t)

    def _one_way(self, key, forward_max, backward_max):
        """Return a flow's forward and backward parts, of which only one is positive, and the net flow."""
        forward_max, backward_max = min(forward_max, BIG_M), min(backward_max, BIG_M)
        if self.schedule:  # an idle device may have been given either direction, so it stays idle
            forward_max *= self.schedule[key] > 1e-4
            backward_max *= self.schedule[key] < -1e-4
        forward, backward, net = self.variable(0, forward_max), self.variable(0, backward_max), self.variable(-INF)
        self.require(net == forward - backward)
        if forward_max and backward_max:
            z = self.binary()
            self.require(forward <= forward_max * z, backward <= backward_max * (1 - z))
        return forward, backward, net

    def _battery(self, battery, block):
        size, into, out = battery["energy_max"], *(battery.get(f"{way}charge_efficiency", 1) for way in ("", "dis"))
        least, most = (
            {t: at(battery, column, t, blank) * size for t in block}
            for column, blank in (("soc_min", 0), ("soc_max", 1))
        )
        energy = {t: self.variable(least[t], most[t]) for t in block}
        rivers = [row for row in self.sample.rows("inflows") if row["storage"] == battery["name"]]
        before = energy[block[-1]] if battery["terminal"] == "cyclic" else battery.get("soc_initial", 0.5) * size
        if battery["terminal"] == "initial":
            self.require(energy[block[-1]] == before)
        for t in block:
            key, h = ("storage", battery["name"], t), self.hours[t]
            discharge, charge, p = self._one_way(key, battery["p_discharge_max"], battery["p_charge_max"])
            kept = (1 - battery.get("standing_loss", 0)) ** h * before
            inflow = sum(at(river, "p", t) for river in rivers)
            taken = self.variable(0, inflow)
            self.require(energy[t] == kept + h * (taken + into * charge - discharge * (1 / out)))
            if products := self._products("up"):
                reach = p + self.total(r for _, r in self._hold(battery, products, t))
                self.require(reach <= min(battery["p_discharge_max"], BIG_M))
                for loss in (1 / out, into) if isinstance(battery.get("soc_min"), list) else (1 / out,):
                    self.require(kept + h * inflow - h * loss * reach >= least[t])
            if products := self._products("down"):
                reach = self.total(r for _, r in self._hold(battery, products, t)) - p
                self.require(reach <= min(battery["p_charge_max"], BIG_M))
                ceiling = most.get(
                    t - 1, INF if battery["terminal"] == "cyclic" else battery.get("soc_initial", 0.5) * size
                )
                if isinstance(battery.get("soc_max"), list) and most[t] < ceiling:
                    self.require(energy[t] - h * taken + h / out * (reach + p) <= most[t])
                else:
                    self.require(kept + h * into * reach <= most[t])
            before = energy[t]
            self.injections[battery["bus"], t].append(p)
            self._charge(battery.get("discharge_cost", 0), discharge, t)
            self._square(key, battery.get("c2", 0), p)

    def _loads(self, t):
        for load in self.sample.rows("loads"):
            shed = self.variable(0, load["p"][t] if "shed_cost" in load else 0)
            self.injections[load["bus"], t].append(shed - load["p"][t])
            self._charge(load.get("shed_cost", 0), shed, t)

    def _links(self, t):
        for link in self.sample.rows("links"):
            key = "links", link["name"], t
            forward, backward, p_from = self._one_way(key, link["p_max"], -link["p_min"])
            loss = link.get("loss0", 0) + link.get("loss1", 0) * (forward + backward)
            self.injections[link["from_bus"], t].append(-1.0 * p_from)
            self.injections[link["to_bus"], t].append(p_from - loss)
            self._charge(link.get("c1", 0), p_from, t)
            self._square(key, link.get("c2", 0), p_from)

    def _network(self, t):
        buses, branches = self.sample.rows("buses"), self.sample.rows("branches")
        for bus in buses:
            self.trades[bus["name"], t] = self.variable(0, 0)
            self.injections[bus["name"], t].append(self.trades[bus["name"], t])
        if self.sample.network == "copperplate":
            self.require(self.total(p for bus in buses for p in self.injections[bus["name"], t]) == 0)
            return
        self._flows(branches, t, after_outage=False)
        for lost in branches if self.sample.contingencies else ():
            rest = [branch for branch in branches if branch is not lost]
            if lost["to_bus"] in _reachable(lost["from_bus"], rest):
                self._flows(rest, t, after_outage=True)

    def _flows(self, branches, t, after_outage):
        buses = self.sample.rows("buses")
        is_reference = {bus["name"]: bus["name"] == min(_reachable(bus["name"], branches)) for bus in buses}
        angle = {name: self.zero if fixed else self.variable(-INF) for name, fixed in is_reference.items()}  # degrees
        leaving = defaultdict(list)
        for branch in branches:
            rating = branch.get("rating", INF)
            rating = min(branch.get("emergency_rating", rating) if after_outage else rating, BIG_M)
            flow, across = self.variable(-rating, rating), angle[branch["from_bus"]] - angle[branch["to_bus"]]
            per_degree = math.radians(BASE_POWER) / (branch["x"] * branch.get("tap", 1))
            self.require(flow == per_degree * (across - branch.get("phase_shift", 0)))
            if not after_outage:
                self.require(across >= branch.get("angle_min", -INF), across <= branch.get("angle_max", INF))
            leaving[branch["from_bus"]].append(flow)
            leaving[branch["to_bus"]].append(-1.0 * flow)
        for bus in buses:
            injected = self.total(self.injections[bus["name"], t]) - bus.get("g_shunt", 0)
            self.require(injected == self.total(leaving[bus["name"]]))


def _reachable(bus, branches):
    found = {bus}
    for _ in branches:
        for branch in branches:
            if found & (ends := {branch["from_bus"], branch["to_bus"]}):
                found |= ends
    return found
