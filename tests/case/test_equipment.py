import pandas as pd
import pytest

import dispatchmodels as dm


def test_pv_gives_its_rating_at_test_conditions():
    assert dm.pv_output(1000, 25 - 31.25, rated_power=80) == pytest.approx(80)  # the cell is then at 25 °C


def test_pv_follows_light_and_heat():
    """At 800 W/m² and 20 °C the cell is at its NOCT, 22 °C above 25 °C."""
    light = pd.Series([-2, 400, 800], ["night", "morning", "noon"])
    output = dm.pv_output(light, [5, 11.5, 20], rated_power=100, noct=47, temperature_coefficient=0.005)
    assert output.to_dict() == pytest.approx({"night": 0, "morning": 40, "noon": 80 * 0.89})


@pytest.mark.parametrize(
    ("arguments", "keywords", "message"),
    [
        ((800, 293), {}, "temperature must be a number from -100 to 100"),
        ((800, 20), {"temperature_coefficient": -0.004}, "a loss"),
        (([800, None], 20), {}, "irradiance must be a number"),
        (("bright", 20), {}, "must be numbers"),
        (([1, 2, 3], [20, 20]), {}, "same periods"),
        ((pd.Series([1], [0]), pd.Series([20], [1])), {}, "same periods"),
    ],
)
def test_pv_refuses_slips(arguments, keywords, message):
    with pytest.raises(dm.CaseError, match=message):
        dm.pv_output(*arguments, rated_power=1, **keywords)


def test_amp_hours():
    assert dm.battery_energy(250, 72, power_unit="kW") == 18
    assert dm.battery_energy([1000, 500], 800, power_unit="MW").tolist() == [0.8, 0.4]
    with pytest.raises(dm.CaseError, match="'kW' or 'MW'"):
        dm.battery_energy(1, 1, power_unit="W")
