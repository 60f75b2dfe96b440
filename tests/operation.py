"""Small cases, and ways to spoil a result, for the tests of commitment, reserves, security, links and rolling."""

from dataclasses import replace

import pandas as pd

import dispatchmodels as dm
from tests.small import table


def one_node(units, load, **more):
    series = {"loads.p": pd.DataFrame({"town": load})} | more.pop("series", {})
    tables = {name: table(**given) if isinstance(given, dict) else given for name, given in more.items()}
    return dm.Case(generators=table(**units), loads=table(town={"p": 0}), series=series, **tables)


def triangle(**more):
    """Cheap power at a, dear power at b, and 150 MW of load at b. Two thirds of a transfer take the direct line."""
    ends = {"ab": ("a", "b"), "ac": ("a", "c"), "cb": ("c", "b")}
    tables = {
        "buses": {"a": {}, "b": {}, "c": {}},
        "branches": {name: {"from_bus": f, "to_bus": t, "x": 0.1, "rating": 110} for name, (f, t) in ends.items()},
        "generators": {"cheap": {"bus": "a", "p_max": 200, "c1": 10}, "dear": {"bus": "b", "p_max": 200, "c1": 30}},
        "loads": {"town": {"bus": "b", "p": 150}},
    }
    return dm.Case(**{name: table(**tables.get(name, {}) | more.get(name, {})) for name in tables | more})


def broken(case, result, **edits):
    """The limits that the check finds broken. `generators__p={(period, name): value}` edits the result first."""
    tables = {key: frame.copy() for key, frame in result.tables.items()}
    for key, cells in edits.items():
        for (period, name), value in cells.items():
            tables[key.replace("__", ".")].loc[period, name] = value
    return set(dm.check(case, replace(result, tables=tables)).violations["constraint"])
