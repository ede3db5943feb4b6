import math

import pytest

from phev.fmu.units import base_unit


@pytest.mark.parametrize(
    ("unit", "expected"),
    [
        ("1", {}),
        ("m/s2", {"m": 1, "s": -2}),
        ("N.m", {"kg": 1, "m": 2, "s": -2}),
        ("1/W2", {"kg": -2, "m": -4, "s": 6}),
        ("s2/m2", {"s": 2, "m": -2}),
        ("m.s-1", {"m": 1, "s": -1}),
        ("J/(kg.s)", {"m": 2, "s": -3}),
        ("km/h", {"m": 1, "s": -1, "factor": 1 / 3.6}),
        ("g/kWh", {"m": -2, "s": 2, "factor": 1e-3 / 3.6e6}),
        ("rev/min", {"rad": 1, "s": -1, "factor": math.tau / 60}),
        ("%", {"factor": 0.01}),
    ],
)
def test_units_reduce_to_si(unit, expected):
    assert {key: float(value) for key, value in base_unit(unit).items()} == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize("unit", ["furlong", "m/s/s", "degC", "m**2"])
def test_an_unknown_unit_is_not_guessed(unit):
    assert base_unit(unit) is None
