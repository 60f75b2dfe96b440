"""Cases small enough to diagnose by hand."""

import pandas as pd
import pytest

import dispatchmodels as dm


def two_towns(load=80.0, rating=50.0, **more):
    """A 200 MW plant at 20 $/MWh in the north, and a town in the south, at the end of one lossless line."""
    tables = {
        "buses": pd.DataFrame({"name": ["north", "south"]}),
        "branches": pd.DataFrame(
            [{"name": "line", "from_bus": "north", "to_bus": "south", "x": 0.05, "rating": rating}]
        ),
        "generators": pd.DataFrame([{"name": "plant", "bus": "north", "p_max": 200, "c1": 20}]),
        "loads": pd.DataFrame([{"name": "town", "bus": "south", "p": load}]),
    }
    return dm.Case(**{**tables, **more})


def one_node(load, *units, **more):
    generators = pd.DataFrame([{"name": f"g{k}", "c1": 20, **unit} for k, unit in enumerate(units, 1)])
    return dm.Case(generators=generators, loads=pd.DataFrame([{"name": "town", "p": load}]), **more)


def refused(*args, **keywords):
    with pytest.raises(dm.InfeasibleError) as caught:
        dm.solve(*args, **keywords)
    return caught.value


def amounts(frame):
    """{(constraint, element, period, unit): amount}"""
    return {(row.constraint, row.element, row.period, row.unit): row.amount for row in frame.itertuples()}
