"""The units that a vehicle file may use, as multiples of the SI unit that the equations take."""

from math import pi

FACTORS: dict[str, dict[str, float]] = {
    "1": {"1": 1.0, "-": 1.0, "%": 0.01},
    "kg": {"kg": 1.0, "g": 1e-3, "t": 1e3, "lb": 0.45359237},
    "s": {"s": 1.0, "ms": 1e-3},
    "m2": {"m2": 1.0, "ft2": 0.3048**2},
    "kg/m3": {"kg/m3": 1.0, "g/l": 1.0, "g/L": 1.0, "kg/l": 1e3, "kg/L": 1e3},
    "m/s": {"m/s": 1.0, "km/h": 1 / 3.6, "mph": 0.44704},
    "rad/s": {"rad/s": 1.0, "rpm": pi / 30, "rev/min": pi / 30},
    "rad/m": {"rad/m": 1.0, "rpm/(km/h)": pi / 30 * 3.6},
    "N": {"N": 1.0, "kN": 1e3},
    "N.m": {"N.m": 1.0, "Nm": 1.0},
    "W": {"W": 1.0, "kW": 1e3},
    "1/W": {"1/W": 1.0, "1/kW": 1e-3},
    "J": {"J": 1.0, "kJ": 1e3, "MJ": 1e6, "Wh": 3600.0, "kWh": 3.6e6},
    "J/kg": {"J/kg": 1.0, "J/g": 1e3, "kJ/kg": 1e3, "MJ/kg": 1e6},
    "kg/s": {"kg/s": 1.0, "g/s": 1e-3, "kg/h": 1 / 3600, "g/h": 1e-3 / 3600},
}
