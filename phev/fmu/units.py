"""Units as modelling tools spell them: Modelica's `N.m` and `kg/m3`, Simulink's `N*m` and `m/s^2`, and shorthand."""

import re
from dataclasses import dataclass
from math import isclose, pi, tau

from fmpy.model_description import ModelDescription


@dataclass(frozen=True)
class Unit:
    """A value in this unit is `factor * value + offset` in SI."""

    factor: float = 1.0
    dimension: tuple[int, ...] = (0, 0, 0, 0, 0)
    """The exponents of kg, m, s, A and K."""
    offset: float = 0.0
    angular: int = 0
    """The exponent of rad. It is no dimension, but it tells a grade in degrees from a grade in percent."""

    def times(self, other: "Unit", power: int = 1) -> "Unit":
        dimension = tuple(a + power * b for a, b in zip(self.dimension, other.dimension, strict=True))
        return Unit(self.factor * other.factor**power, dimension, angular=self.angular + power * other.angular)


def _unit(factor: float = 1.0, kg: int = 0, m: int = 0, s: int = 0, a: int = 0, angular: int = 0) -> Unit:
    return Unit(factor, (kg, m, s, a, 0), angular=angular)


_MILE, _FOOT, _POUND, _POUND_FORCE = 1609.344, 0.3048, 0.45359237, 4.4482216152605
_KELVIN = (0, 0, 0, 0, 1)
_PREFIXES = {"k": 1e3, "M": 1e6, "c": 1e-2, "m": 1e-3}
_METRIC = {
    "m": _unit(m=1),
    "g": _unit(1e-3, kg=1),
    "s": _unit(s=1),
    "A": _unit(a=1),
    "N": _unit(kg=1, m=1, s=-2),
    "Nm": _unit(kg=1, m=2, s=-2),
    "J": _unit(kg=1, m=2, s=-2),
    "W": _unit(kg=1, m=2, s=-3),
    "Wh": _unit(3600, kg=1, m=2, s=-2),
    "C": _unit(s=1, a=1),
    "Hz": _unit(s=-1),
    "Ah": _unit(3600, s=1, a=1),
    "V": _unit(kg=1, m=2, s=-3, a=-1),
    "Ohm": _unit(kg=1, m=2, s=-3, a=-2),
    "Pa": _unit(kg=1, m=-1, s=-2),
    "l": _unit(1e-3, m=3),
    "L": _unit(1e-3, m=3),
}
# These match in any case. The metric ones cannot: mW is not MW.
_WORDS = {
    "1|-|pu|frac|fraction": _unit(),
    "%|percent|pct": _unit(0.01),
    "rad": _unit(angular=1),
    "deg|°|degree|degrees": _unit(pi / 180, angular=1),
    "rev": _unit(tau, angular=1),
    "rpm|1/min|min-1|r/min|u/min": _unit(tau / 60, s=-1, angular=1),
    "radps": _unit(s=-1, angular=1),
    "sec": _unit(s=1),
    "min": _unit(60, s=1),
    "h|hr": _unit(3600, s=1),
    "mi": _unit(_MILE, m=1),
    "ft": _unit(_FOOT, m=1),
    "mps": _unit(m=1, s=-1),
    "kph|kmh|kmph|km/h": _unit(1 / 3.6, m=1, s=-1),
    "mph": _unit(_MILE / 3600, m=1, s=-1),
    "t": _unit(1000, kg=1),
    "lb|lbm": _unit(_POUND, kg=1),
    "lbf": _unit(_POUND_FORCE, kg=1, m=1, s=-2),
    "kw": _unit(1000, kg=1, m=2, s=-3),
    "hp": _unit(550 * _FOOT * _POUND_FORCE, kg=1, m=2, s=-3),
    "gal": _unit(3.785411784e-3, m=3),
    "bar": _unit(1e5, kg=1, m=-1, s=-2),
    "k": Unit(1.0, _KELVIN),
    "degc|°c": Unit(1.0, _KELVIN, 273.15),
}
_BY_WORD = {word: unit for words, unit in _WORDS.items() for word in words.split("|")}


def parse_unit(text: str) -> Unit | None:
    """The unit that a text spells, or None if it is not one that we know."""
    text = text.strip().strip("[]").replace("^", "").replace("²", "2").replace("³", "3")
    if whole := _symbol(text):
        return whole
    unit = Unit()
    for position, group in enumerate(text.split("/")):
        for term in re.split(r"[.*·⋅\s]+|-(?!\d)", group.strip().strip("()")):
            match = re.fullmatch(r"(1$|\D+?)(-?\d)?", term)
            symbol = _symbol(match[1]) if match else None
            if not match or not symbol:
                return None
            unit = unit.times(symbol, int(match[2] or 1) * (-1 if position else 1))
    return unit


def base_unit(text: str) -> dict[str, str] | None:
    """The attributes of the `BaseUnit` element by which FMI and SSP define a unit, or None if we do not know it."""
    if (unit := parse_unit(text)) is None:
        return None
    exponents = zip(("kg", "m", "s", "A", "K", "rad"), (*unit.dimension, unit.angular), strict=True)
    attributes = {**dict(exponents), "factor": 0 if isclose(unit.factor, 1) else unit.factor, "offset": unit.offset}
    return {name: repr(value) for name, value in attributes.items() if value}


def unit_in(description: ModelDescription, text: str) -> Unit | None:
    """A unit that we know, or else one that the FMU defines, as a unit or as a display unit."""
    if known := parse_unit(text):
        return known
    for defined in description.unitDefinitions:
        base = defined.baseUnit
        unit = parse_unit(defined.name or "")
        if base and not unit:
            unit = Unit(base.factor, (base.kg, base.m, base.s, base.A, base.K), base.offset, angular=base.rad)
        if unit and defined.name == text:
            return unit
        for shown in defined.displayUnits:
            if unit and shown.name == text and shown.factor:
                factor = unit.factor / shown.factor
                return Unit(factor, unit.dimension, unit.offset - factor * shown.offset, unit.angular)
    return None


def _symbol(text: str) -> Unit | None:
    if text in _METRIC:
        return _METRIC[text]
    if text.lower() in _BY_WORD:
        return _BY_WORD[text.lower()]
    if text[:1] in _PREFIXES and text[1:] in _METRIC:
        return _unit(_PREFIXES[text[0]]).times(_METRIC[text[1:]])
    return None
