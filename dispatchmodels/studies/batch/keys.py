"""The settings that a scenario may have."""

SOLVE = (
    "network",
    "susceptance",
    "solver",
    "parts",
    "without",
    "soft",
    "contingencies",
    "max_open",
    "corrective_minutes",
    "price_reference",
    "bound",
    "diagnose",
    "time_limit",
    "tolerance",
    "mip_gap",
    "options",
    "plain",
    "objective",
    "multistart",
    "seed",
    "verbose",
    "start",
    "window",
    "overlap",
)
CASE_EDITS = (
    *("load_profile", "load_column", "load_unit", "fill_gaps", "ramp_fraction", "no_ramps", "shed_cost"),
    *("real_time", "first_day", "days", "representative_days", "minutes"),
)
TABLES = {  # the settings that add to those of earlier layers instead of replacing them, each with an example
    "series": '"generators.p_max" = "pv.csv"',
    "set": '"generators.gen5.p_max" = 80',
    "scale": '"loads.*.p" = 1.05',
    "labels": "year = 2030",
}
LISTS = ("parts", "without", "contingencies", "tables")
WHOLE_NUMBERS = ("first_day", "days", "representative_days", "max_open", "multistart", "seed", "window", "overlap")
KEYS = ("case", "costs", *CASE_EDITS, *TABLES, *SOLVE, "deadline", "tables")
