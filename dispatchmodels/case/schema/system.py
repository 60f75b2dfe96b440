"""The tables of the network, its devices, their costs and the horizon."""

from __future__ import annotations

from dataclasses import replace

from dispatchmodels.case.schema.columns import cap, flag, lower, number, reference, text, upper
from dispatchmodels.registry.columns import BUS, IN_SERVICE, Column, TableSchema


def _varying(column: Column) -> Column:
    """Return a column of format 1 that may be a series from format 2 on."""
    return replace(column, varies=True, series_format=2)


_ENDS = (reference("from_bus", "buses", "One end"), reference("to_bus", "buses", "The other end"))
_GENERATOR = reference("generator", "generators", "The unit")
_POINT_COST = number("cost", "money/h", None, "Cost at that point", required=True)
_BATTERY = (
    number("charge_efficiency", "share", 1, "Share of charging energy that is stored", domain="efficiency"),
    number("discharge_efficiency", "share", 1, "Share of withdrawn energy that is delivered", domain="efficiency"),
    number("standing_loss", "share/h", 0, "Share of the stored energy lost per hour", domain="share"),
    number("soc_min", "share", 0, "Least state of charge", domain="share"),
    number("soc_max", "share", 1, "Greatest state of charge", domain="share"),
    number("soc_initial", "share", 0.5, "State of charge at the start of each block", domain="share"),
    text(
        "terminal",
        "A block ends at `soc_initial`, where it began at a level that the model chooses, or anywhere",
        default="initial",
        choices=("initial", "cyclic", "free"),
    ),
    number("c2", "money/power^2/h", 0, "Cost on net power squared", domain="nonnegative"),
)

_BUSES = (
    text(
        "kind",
        "Role in power flow. Blank: `pv` with a unit, `slack` at each island's connection or largest unit, else `pq`. "
        "`isolated` leaves out the bus and all that is connected to it",
        choices=("pq", "pv", "slack", "isolated"),
        derived=True,
    ),
    number("v_min", "p.u.", 0.9, "Least voltage", domain="nonnegative", varies=True),
    upper("v_max", "p.u.", 1.1, "Greatest voltage", domain="positive", varies=True),
    number("g_shunt", "power", 0, "Power consumed at 1 p.u."),
    number("b_shunt", "reactive", 0, "Reactive power injected at 1 p.u."),
    number("base_kv", "kV", None, "Nominal voltage", domain="nonnegative"),
    text("area", "Area, for reserves"),
    number("vm_start", "p.u.", None, "Voltage that power flow starts from"),
    number("va_start", "degrees", None, "Angle that power flow starts from; a slack bus keeps it"),
)
_BRANCHES = (
    *_ENDS,
    number("r", "p.u.", 0, "Series resistance"),
    number("x", "p.u.", None, "Series reactance", required=True),
    number("b", "p.u.", 0, "Total charging susceptance"),
    number("g", "p.u.", 0, "Total shunt conductance, such as a transformer's iron loss"),
    cap("rating", "apparent", "Greatest flow at either end", varies=True),
    cap("emergency_rating", "apparent", "Greatest flow after an outage. Blank: the rating", derived=True, varies=True),
    number("tap", "p.u.", 1, "Turns ratio at the from end", domain="positive"),
    number("phase_shift", "degrees", 0, "Phase shift at the from end; positive delays"),
    lower("angle_min", "degrees", None, "Least angle of `from_bus` less that of `to_bus`"),
    upper("angle_max", "degrees", None, "Greatest such angle"),
    _varying(IN_SERVICE),
)
_GENERATORS = (
    BUS,
    lower("p_min", "power", 0, "Least output while on", varies=True),
    upper("p_max", "power", None, "Greatest output. The column must be present", varies=True),
    lower("q_min", "reactive", None, "Least reactive output", varies=True),
    upper("q_max", "reactive", None, "Greatest reactive output", varies=True),
    number("c0", "money/h", 0, "Cost while on", varies=True),
    number("c1", "money/energy", 0, "Cost on P", varies=True),
    number("c2", "money/power^2/h", 0, "Cost on P²", varies=True),
    number("c3", "money/power^3/h", 0, "Cost on P³", varies=True),
    number("fuel_price", "", 1, "Multiplies `c0` to `c3`", varies=True),
    cap("ramp_up", "power/h", "Fastest rise of output", varies=True),
    cap("ramp_down", "power/h", "Fastest fall of output", varies=True),
    number("p_initial", "power", None, "Output before each block; may lie outside the limits. Blank: a free start"),
    number("p_set", "power", None, "Output in power flow", varies=True),
    number("q_set", "reactive", None, "Reactive output in power flow, at a `pq` bus", varies=True),
    number("v_set", "p.u.", None, "Voltage held in power flow", domain="positive", varies=True),
    number("valve_e", "money/h", 0, "Valve points add abs(`valve_e` sin(`valve_f` (`p_min` − P)))"),
    number("valve_f", "rad/power", 0, "Frequency of the valve-point term"),
    flag("committable", False, "The study decides when the unit is on"),
    flag("must_run", False, "A committable unit stays on", varies=True),
    flag("on", None, "Fixes whether the unit is on. Blank: not fixed", varies=True),
    number("min_up", "h", 0, "Least time on after a start", domain="nonnegative"),
    number("min_down", "h", 0, "Least time off after a stop", domain="nonnegative"),
    number("startup_cost", "money", 0, "Cost of a start"),
    number("shutdown_cost", "money", 0, "Cost of a stop"),
    cap("startup_ramp", "power", "Greatest output in the period of a start"),
    cap("shutdown_ramp", "power", "Greatest output in the period before a stop"),
    number("initial_hours", "h", None, "Time on (positive) or off (negative) before each block"),
    flag("reserve", True, "May hold reserve"),
    upper("startup_minutes", "min", 0, "Time from off to `p_min`, for standby reserve", domain="nonnegative"),
    number("q_c0", "money/h", 0, "Constant of the cost of reactive output"),
    number("q_c1", "money/reactive/h", 0, "Cost on Q"),
    number("q_c2", "money/reactive^2/h", 0, "Cost on Q²"),
    number("q_per_p", "", None, "Fixes Q/P, as for a dispatchable load"),
    number("pc1", "power", None, "Lower output of the PQ capability curve"),
    number("pc2", "power", None, "Upper output of that curve"),
    number("qc1_min", "reactive", None, "Least Q at `pc1`"),
    number("qc1_max", "reactive", None, "Greatest Q at `pc1`"),
    number("qc2_min", "reactive", None, "Least Q at `pc2`"),
    number("qc2_max", "reactive", None, "Greatest Q at `pc2`"),
    IN_SERVICE,
)
_LOADS = (
    BUS,
    number("p", "power", None, "Demand. May be blank if a series or `q` is given", varies=True),
    number("q", "reactive", 0, "Reactive demand", varies=True),
    cap("shed_cost", "money/energy", "Price of shedding a positive `p`. Blank: must be served", varies=True),
    IN_SERVICE,
)
_STORAGE = (
    BUS,
    number("energy_max", "energy", None, "Size; may be 0", required=True, domain="nonnegative"),
    cap("p_charge_max", "power", "Greatest charging power", varies=True),
    cap("p_discharge_max", "power", "Greatest discharging power", varies=True),
    lower("q_min", "reactive", 0, "Least reactive output"),
    upper("q_max", "reactive", 0, "Greatest reactive output"),
    *(_varying(column) if column.name in ("soc_min", "soc_max") else column for column in _BATTERY),
    number("discharge_cost", "money/energy", 0, "Cost on the energy delivered", varies=True),
    number("energy_final", "energy", None, "Energy at each block's end, in place of the `terminal` rule"),
    flag("reserve", True, "May hold reserve"),
    IN_SERVICE,
)
_LINKS = (
    *_ENDS,
    lower("p_min", "power", 0, "Least power taken from `from_bus`; negative allows reverse flow", varies=True),
    upper("p_max", "power", None, "Greatest power taken from `from_bus`", varies=True),
    number("loss0", "power", 0, "Constant loss"),
    number("loss1", "share", 0, "Loss per unit of flow, in either direction", domain="share"),
    lower("q_from_min", "reactive", 0, "Least reactive injection at `from_bus`"),
    upper("q_from_max", "reactive", 0, "Greatest reactive injection at `from_bus`"),
    lower("q_to_min", "reactive", 0, "Least reactive injection at `to_bus`"),
    upper("q_to_max", "reactive", 0, "Greatest reactive injection at `to_bus`"),
    number("c0", "money/h", 0, "Constant cost"),
    number("c1", "money/energy", 0, "Cost on the power taken from `from_bus`"),
    number("c2", "money/power^2/h", 0, "Cost on its square"),
    number("p_set", "power", None, "Power taken from `from_bus` in power flow", varies=True),
    number("v_from_set", "p.u.", None, "Voltage held at `from_bus` in power flow", domain="positive"),
    number("v_to_set", "p.u.", None, "Voltage held at `to_bus` in power flow", domain="positive"),
    IN_SERVICE,
)
_RESERVES = (
    text("direction", "Which way output must be able to move", default="up", choices=("up", "down")),
    text("kind", "Whether units that are off may hold it", default="spinning", choices=("spinning", "standby")),
    number("requirement", "power", 0, "Fixed requirement", domain="nonnegative", varies=True),
    number("load_share", "share", 0, "Requirement as a share of the load", domain="nonnegative", varies=True),
    flag("cover_largest", False, "Must cover the loss of any one unit"),
    cap("response_minutes", "min", "Time in which it must be delivered"),
    text("area", "Only this area's buses count. Blank: all"),
    IN_SERVICE,
)
_CANDIDATES = (
    text("bus", "Where it may go, separated by `;`. Blank: any bus", lists=("buses",)),
    number("energy_min", "energy", 0, "Least size", domain="nonnegative"),
    cap("energy_max", "energy", "Greatest size"),
    cap("charge_rate", "power/energy", "Charging power per unit of size"),
    cap("discharge_rate", "power/energy", "Discharging power per unit of size"),
    number("annual_cost", "money/size/year", None, "Yearly cost per unit of size", domain="nonnegative"),
    number("price", "money/size", None, "Investment per unit of size, if no `annual_cost`", domain="nonnegative"),
    number("interest", "share", None, "Yearly interest on `price`", domain="share"),
    number("years", "years", None, "Life over which `price` is repaid", domain="positive"),
    number("voltage", "V", None, "If given, the chosen size is also reported in Ah", domain="positive"),
    *_BATTERY,
    IN_SERVICE,
)
_PERIODS = (
    number("hours", "h", None, "Duration. Blank: `step_hours`", domain="positive"),
    number("weight", "", 1, "How often its cost counts; the same throughout a block", domain="positive"),
    text("block", "Ramps and storage restart in each block", default="0"),
)
_COST_POINTS = (_GENERATOR, number("p", "power", None, "Output", required=True), _POINT_COST)
_Q_COST_POINTS = (_GENERATOR, number("q", "reactive", None, "Reactive output", required=True), _POINT_COST)
_LINK_COST_POINTS = (
    reference("link", "links", "The link"),
    number("p", "power", None, "Power taken from `from_bus`", required=True),
    _POINT_COST,
)
_STARTUP_COSTS = (
    _GENERATOR,
    number("hours_off", "h", None, "Time off from which this cost holds", required=True, domain="nonnegative"),
    number("cost", "money", None, "Cost of such a start", required=True),
)
_ZONES = (
    _GENERATOR,
    number("low", "power", None, "Where the zone begins", required=True),
    number("high", "power", None, "Where it ends; both ends are allowed outputs", required=True),
)
_LOSS_COEFFICIENTS = (
    text("term", "Which coefficient", required=True, choices=("B", "B0", "B00")),
    text("i", "First unit, for `B` and `B0`", refers_to="generators"),
    text("j", "Second unit, for `B`. A lone B[i,j] is mirrored", refers_to="generators"),
    number("value", "", None, "In the power unit: loss = P'BP + B0·P + B00", required=True),
)

_P, _Q, _SOC = ("p_min", "p_max"), ("q_min", "q_max"), ("soc_min", "soc_max")
_LINK_Q = (("q_from_min", "q_from_max"), ("q_to_min", "q_to_max"))
TABLES = (
    TableSchema("buses", "Nodes of the network", _BUSES, ordered=(("v_min", "v_max"),)),
    TableSchema("branches", "Lines and transformers", _BRANCHES, ordered=(("angle_min", "angle_max"),)),
    TableSchema("generators", "Thermal units, PV and wind", _GENERATORS, ordered=(_P, _Q)),
    TableSchema("loads", "Demand", _LOADS),
    TableSchema("storage", "Batteries and other stores", _STORAGE, ordered=(_Q, _SOC)),
    TableSchema("links", "HVDC links", _LINKS, ordered=(_P, *_LINK_Q)),
    TableSchema("reserves", "Reserve products", _RESERVES),
    TableSchema(
        "storage_candidates", "Batteries to site and size", _CANDIDATES, True, (("energy_min", "energy_max"), _SOC)
    ),
    TableSchema("periods", "The horizon, by `period`: a number or a timestamp", _PERIODS, named=False),
    TableSchema("cost_points", "Piecewise-linear costs, added to the polynomial", _COST_POINTS, named=False),
    TableSchema("q_cost_points", "Piecewise-linear costs of reactive output", _Q_COST_POINTS, named=False),
    TableSchema("link_cost_points", "Piecewise-linear costs of links", _LINK_COST_POINTS, named=False),
    TableSchema("startup_costs", "Start-up costs by time off", _STARTUP_COSTS, named=False),
    TableSchema("zones", "Forbidden output", _ZONES, named=False, ordered=(("low", "high"),)),
    TableSchema("loss_coefficients", "Kron's loss formula", _LOSS_COEFFICIENTS, named=False),
)
