"""Units in Modelica's notation, reduced to the SI base units in which FMI and SSP define them."""

import math
import re
from collections import Counter

_DERIVED: dict[str, tuple[float, dict[str, int]]] = {
    **{base: (1, {base: 1}) for base in ("kg", "m", "s", "A", "K", "mol", "cd", "rad")},
    "g": (1e-3, {"kg": 1}),
    "N": (1, {"kg": 1, "m": 1, "s": -2}),
    "Nm": (1, {"kg": 1, "m": 2, "s": -2}),
    "J": (1, {"kg": 1, "m": 2, "s": -2}),
    "Wh": (3600, {"kg": 1, "m": 2, "s": -2}),
    "W": (1, {"kg": 1, "m": 2, "s": -3}),
    "Pa": (1, {"kg": 1, "m": -1, "s": -2}),
    "V": (1, {"kg": 1, "m": 2, "s": -3, "A": -1}),
    "Ohm": (1, {"kg": 1, "m": 2, "s": -3, "A": -2}),
    "C": (1, {"A": 1, "s": 1}),
    "Ah": (3600, {"A": 1, "s": 1}),
    "Hz": (1, {"s": -1}),
    "min": (60, {"s": 1}),
    "h": (3600, {"s": 1}),
    "l": (1e-3, {"m": 3}),
    "L": (1e-3, {"m": 3}),
    "mph": (0.44704, {"m": 1, "s": -1}),
    "deg": (math.pi / 180, {"rad": 1}),
    "rev": (2 * math.pi, {"rad": 1}),
    "rpm": (math.pi / 30, {"rad": 1, "s": -1}),
    "%": (0.01, {}),
}
_PREFIXES = {"": 1.0, "m": 1e-3, "c": 1e-2, "k": 1e3, "M": 1e6}
_SYMBOLS = {
    prefix + symbol: (scale * factor, exponents)
    for prefix, scale in reversed(_PREFIXES.items())
    for symbol, (factor, exponents) in _DERIVED.items()
}


def base_unit(unit: str) -> dict[str, str] | None:
    """The attributes of a unit's `BaseUnit` element, or None for a unit that we cannot reduce."""
    numerator, _, denominator = unit.partition("/")
    factor, exponents = 1.0, Counter[str]()
    for sign, product in ((1, numerator), (-1, denominator or "1")):
        for term in product.removeprefix("(").removesuffix(")").split("."):
            if term == "1":
                continue
            match = re.fullmatch(r"([A-Za-z%]+)(-?\d)?", term)
            if not match or match[1] not in _SYMBOLS:
                return None
            power = sign * int(match[2] or 1)
            scale, bases = _SYMBOLS[match[1]]
            factor *= scale**power
            exponents.update({base: power * exponent for base, exponent in bases.items()})
    attributes = {base: str(exponent) for base, exponent in exponents.items() if exponent}
    return attributes if math.isclose(factor, 1) else {**attributes, "factor": repr(factor)}
