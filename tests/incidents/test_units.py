import pytest

from gateway.sensors import shown_units
from gateway.sensors.quantities import quantity_of

AIR = "air_temperature_2m"


def test_values_and_differences_convert_differently():
    assert shown_units.show_value(AIR, 10, "F") == "50.0 °F"
    assert shown_units.show_difference(AIR, 10, "F") == "18.0 °F"
    assert shown_units.show_difference(AIR, 10, "C") == "10.0 °C"
    assert shown_units.show_value("soil_moisture", 10, "F") == "10.0 %"
    assert shown_units.from_shown(AIR, 131, "F") == pytest.approx(55)


def test_a_sentence_keeps_them_apart_and_leaves_the_name_alone():
    air = quantity_of(AIR)
    stored = f"Bay 5.0 °C: fell {air.format_difference(10)} to {air.format(-17.8)}, at 2.50 V."
    assert (
        shown_units.show_sentence(stored, "F") == "Bay 5.0 °C: fell 18.0 °F to 0.0 °F, at 2.50 V."
    )
    assert (
        shown_units.show_sentence(stored, "C") == "Bay 5.0 °C: fell 10.0 °C to -17.8 °C, at 2.50 V."
    )
