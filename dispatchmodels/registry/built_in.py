"""The records of the built-in devices, services and networks."""

from __future__ import annotations

from dispatchmodels.registry.records import Device, NetworkEntry, Part, Service

_CHECK = "dispatchmodels.results.check"
_DEVICES, _SERVICES, _NETWORKS, _TABLES, _WINDOWS = (
    f"dispatchmodels.model.{package}" for package in ("devices", "services", "networks", "tables", "windows")
)

PARTS: tuple[Part, ...] = (
    Service(  # first, since it puts the sizes into the data that the devices read
        name="investments",
        declare=f"{_SERVICES}.investments:declare_investments",
        equations=f"{_SERVICES}.investments:investments",
        limits=f"{_SERVICES}.investments:investment_limits",
        tables=f"{_TABLES}.investments:investment_tables",
        check=f"{_CHECK}.investments:check_investments",
    ),
    Device(
        name="generators",
        declare=f"{_DEVICES}.generators:declare_generators",
        equations=f"{_DEVICES}.generators:generators",
        limits=f"{_DEVICES}.output_limits:output_limits",
        tables=f"{_TABLES}.devices:generator_tables",
        recompute_costs=f"{_TABLES}.costs:recompute_generation_costs",
        check=f"{_CHECK}.generators:check_generators",
        window=f"{_WINDOWS}.generators:GeneratorWindows",
    ),
    Service(
        name="capability",
        equations=f"{_SERVICES}.capability:capability",
        recompute_costs=f"{_TABLES}.costs:recompute_reactive_costs",
        check=f"{_CHECK}.capability:check_capability",
    ),
    Service(
        name="valve_points",
        equations=f"{_SERVICES}.valve_points:valve_points",
        recompute_costs=f"{_TABLES}.costs:recompute_valve_costs",
    ),
    Service(name="zones", equations=f"{_SERVICES}.zones:zones", check=f"{_CHECK}.generators:check_zones"),
    Service(
        name="commitment",
        equations=f"{_SERVICES}.commitment:commitment",
        recompute_costs=f"{_TABLES}.costs:recompute_startup_costs",
        check=f"{_CHECK}.commitment:check_commitment",
    ),
    Device(
        name="shedding",
        table="loads",
        declare=f"{_DEVICES}.loads:declare_loads",
        tables=f"{_TABLES}.devices:load_tables",
        check=f"{_CHECK}.loads:check_loads",
    ),
    Service(name="inflows", equations=f"{_DEVICES}.inflows:inflows", check=f"{_CHECK}.storage:check_inflows"),
    Device(
        name="storage",
        declare=f"{_DEVICES}.storage:declare_storage",
        equations=f"{_DEVICES}.storage:storage",
        limits=f"{_DEVICES}.storage_reserve:storage_reserve",
        tables=f"{_TABLES}.devices:storage_tables",
        check=f"{_CHECK}.storage:check_storage",
        window=f"{_WINDOWS}.storage:StorageWindows",
    ),
    Device(
        name="links",
        equations=f"{_DEVICES}.links:links",
        tables=f"{_TABLES}.devices:link_tables",
        recompute_costs=f"{_TABLES}.costs:recompute_link_costs",
        check=f"{_CHECK}.links:check_links",
    ),
    Service(
        name="apparent_limits",
        equations=f"{_SERVICES}.apparent_limits:apparent_limits",
        check=f"{_CHECK}.controls:check_apparent_limits",
    ),
    Service(
        name="controls",
        declare=f"{_SERVICES}.controls:declare_controls",
        tables=f"{_TABLES}.controls:control_tables",
        recompute_costs=f"{_TABLES}.controls:recompute_control_moves",
        check=f"{_CHECK}.controls:check_controls",
    ),
    Service(
        name="shunts",
        declare=f"{_SERVICES}.shunts:declare_shunts",
        tables=f"{_TABLES}.controls:shunt_tables",
        recompute_costs=f"{_TABLES}.controls:recompute_shunt_moves",
        check=f"{_CHECK}.controls:check_shunts",
    ),
    Service(
        name="reserves",
        equations=f"{_SERVICES}.reserves:reserves",
        tables=f"{_TABLES}.reserves:reserve_tables",
        check=f"{_CHECK}.reserves:check_reserves",
    ),
    Service(
        name="budgets",
        equations=f"{_SERVICES}.budgets:budgets",
        tables=f"{_TABLES}.budgets:budget_tables",
        check=f"{_CHECK}.budgets:check_budgets",
        window=f"{_WINDOWS}.budgets:BudgetWindows",
    ),
    Service(
        name="ramps",
        equations=f"{_SERVICES}.switching_ramps:switching_ramps",
        limits=f"{_SERVICES}.ramps:ramps",
        check=f"{_CHECK}.generators:check_ramps",
    ),
    Service(
        name="security",
        equations=f"{_SERVICES}.security:contingencies",
        limits=f"{_SERVICES}.security:security",
        tables=f"{_TABLES}.security:security_tables",
        check=f"{_CHECK}.security:check_security",
    ),
)

_AC_CONTROLS = ("tap", "shift", "shunt")
NETWORKS = (
    NetworkEntry(
        name="ac",
        label="AC",
        network=f"{_NETWORKS}.ac:AC",
        tables=f"{_TABLES}.networks:ac_tables",
        splits_prices=True,
        check=f"{_CHECK}.branches:check_ac",
        outage_check=f"{_CHECK}.security:check_ac_outages",
        reactive=True,
        relaxed_by="soc",
        controls=_AC_CONTROLS,
    ),
    NetworkEntry(
        name="acr",
        label="AC (rectangular)",
        network=f"{_NETWORKS}.acr:ACR",
        tables=f"{_TABLES}.networks:ac_tables",
        splits_prices=True,
        check=f"{_CHECK}.branches:check_ac",
        outage_check=f"{_CHECK}.security:check_ac_outages",
        reactive=True,
        relaxed_by="soc",
        controls=_AC_CONTROLS,
    ),
    NetworkEntry(
        name="dc",
        label="DC",
        network=f"{_NETWORKS}.dc:DC",
        tables=f"{_TABLES}.networks:dc_tables",
        splits_prices=True,
        check=f"{_CHECK}.branches:check_dc",
        outage_check=f"{_CHECK}.security:check_dc_outages",
        lossless=True,
        controls=("shift", "switch"),
        options=("susceptance",),
    ),
    NetworkEntry(
        name="bloss",
        label="B-loss",
        network=f"{_NETWORKS}.one_node:BLoss",
        tables=f"{_TABLES}.networks:bloss_tables",
        splits_prices=True,
        check=f"{_CHECK}.one_node:check_bloss",
        one_node=True,
        loss_formula=True,
    ),
    NetworkEntry(
        name="copperplate",
        network=f"{_NETWORKS}.one_node:Copperplate",
        tables=f"{_TABLES}.networks:copperplate_tables",
        splits_prices=True,
        check=f"{_CHECK}.one_node:check_copperplate",
        one_node=True,
        lossless=True,
    ),
    NetworkEntry(
        name="soc",
        label="SOC-relaxed",
        network=f"{_NETWORKS}.soc:SOC",
        tables=f"{_TABLES}.networks:soc_tables",
        check=f"{_CHECK}.networks:check_soc",
        reactive=True,
        bounds_ac=True,
        controls=_AC_CONTROLS,
    ),
    NetworkEntry(
        name="qc",
        label="QC-relaxed",
        network=f"{_NETWORKS}.qc:QC",
        tables=f"{_TABLES}.networks:qc_tables",
        check=f"{_CHECK}.branches:check_qc",
        reactive=True,
        bounds_ac=True,
        controls=_AC_CONTROLS,
    ),
)
