import pytest
from fmpy import read_model_description
from scipy import constants

from phev.foreign.units import parse_unit, unit_in


@pytest.mark.parametrize(
    ("spellings", "si", "factor"),
    [
        (["km/h", "kph", "KM/H", "[km/h]", "km.h-1"], "m/s", constants.kmh),
        (["mph", "mi/h"], "m/s", constants.mph),
        (["rpm", "RPM", "1/min", "rev/min"], "rad/s", 2 * constants.pi / 60),
        (["N.m", "N*m", "Nm", "N m", "N-m", "N·m"], "kg.m2/s2", 1),
        (["lbf.ft", "ft*lbf"], "N.m", constants.lbf * constants.foot),
        (["hp"], "W", constants.hp),
        (["mW"], "W", 1e-3),
        (["MW"], "W", 1e6),
        (["g/h"], "kg/s", 1e-3 / constants.hour),
        (["gal/h"], "m3/s", constants.gallon / constants.hour),
        (["m/s^2", "m/s²", "m/(s.s)"], "m/s2", 1),
        (["%", "percent"], "1", 0.01),
    ],
)
def test_spellings_agree_with_scipys_constants(spellings, si, factor):
    for spelling in spellings:
        assert parse_unit(spelling).dimension == parse_unit(si).dimension, spelling
        assert parse_unit(spelling).factor == pytest.approx(factor), spelling


@pytest.mark.parametrize("text", ["", "furlong", "m/", "10 km", "kkm"])
def test_what_is_no_unit_is_not_guessed(text):
    assert parse_unit(text) is None


def test_the_fmus_own_definitions_are_used(described):
    definitions = """<UnitDefinitions>
        <Unit name="knot"><BaseUnit m="1" s="-1" factor="0.5144"/></Unit>
        <Unit name="K"><BaseUnit K="1"/><DisplayUnit name="degF" factor="1.8" offset="-459.67"/></Unit>
    </UnitDefinitions>"""
    description = read_model_description(described([], definitions), validate=False)
    assert unit_in(description, "knot").factor == 0.5144
    fahrenheit = unit_in(description, "degF")
    assert 212 * fahrenheit.factor + fahrenheit.offset == pytest.approx(373.15)
