"""Small two-stage problems with known answers."""

import pandas as pd

import dispatchmodels as dm

WIND = {"calm": [10, 10, 0, 10], "mid": [40, 60, 70, 50], "windy": [80, 110, 130, 100]}
CHANCES = {"calm": 0.1, "mid": 0.5, "windy": 0.4}


def commitment_case(wind, shed_cost=300):
    units = pd.DataFrame(
        [
            ("coal", 60, 150, 200, 18, 800, 3, 5, True),
            ("gas", 30, 80, 500, 40, 600, 2, -5, True),
            ("peak", 10, 50, 700, 80, 400, 1, -5, True),
            ("wind", 0, 130, 0, 0, 0, 0, None, False),
        ],
        columns=["name", "p_min", "p_max", "c0", "c1", "startup_cost", "min_up", "initial_hours", "committable"],
    )
    series = {"loads.p": pd.DataFrame({"town": [150, 220, 260, 180]}), "generators.p_max": pd.DataFrame({"wind": wind})}
    return dm.Case(generators=units, loads=pd.DataFrame({"name": ["town"], "shed_cost": [shed_cost]}), series=series)


def commitment_cases(**given):
    return {name: commitment_case(wind, **given) for name, wind in WIND.items()}
