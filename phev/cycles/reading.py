"""The options that settle what a trip file leaves open."""

import math
from dataclasses import dataclass

from phev.cycles.units import Unit, unit_named
from plant_fmu.errors import InputError, suggest


@dataclass(frozen=True)
class Reading:
    """See `load_cycle`. Messages name each option by its flag."""

    column: str | None = None
    speed_unit: Unit | None = None
    time_column: str | None = None
    time_unit: Unit | None = None
    time_step: float | None = None
    grade_column: str | None = None
    grade_unit: Unit | None = None
    table: str | None = None
    trip: int | None = None
    decimal: str | None = None
    max_gap: float | None = None
    max_stop: float | None = None

    def __post_init__(self) -> None:
        for name in ("time_step", "trip", "max_gap", "max_stop"):
            value = getattr(self, name)
            if value is not None and not 0 < value < math.inf:
                raise InputError(f"{_flag(name)} is {value}. Give a positive number.")
        if self.decimal not in (None, "point", "comma"):
            raise InputError(f'--decimal is "{self.decimal}". Choose from point, comma.')
        if self.time_step and (self.time_column or self.time_unit):
            raise InputError("--time-step takes the place of a time column. Leave out --time-column and --time-unit.")

    def flags(self) -> list[str]:
        """The same options on the command line."""
        given = ((name, value.name if isinstance(value, Unit) else value) for name, value in vars(self).items())
        return [word for name, value in given if value is not None for word in (_flag(name), str(value))]


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def unit_option(flag: str, text: str | None, units: tuple[Unit, ...]) -> Unit | None:
    if text is None:
        return None
    if unit := unit_named(text, units):
        return unit
    raise InputError(f'{flag}: "{text}" is not a unit that it takes. {suggest(text, (u.name for u in units))}')
