"""A vehicle's scalars as FMU parameters: `mass`, `engine_lag`, `battery_charge_d3` and so on."""

from collections.abc import Iterator, Mapping
from typing import TypeVar

from plant_fmu.block import Expr, Variable
from plant_fmu.quantity import Quantity, Section
from plant_fmu.vehicle import Vehicle

Part = TypeVar("Part", bound=Section)


def _prefix(prefix: str, field: str) -> str:
    return "" if field == "body" else f"{prefix}{field}_"


def _scalars(section: Section, prefix: str) -> Iterator[Variable]:
    for field, info in type(section).model_fields.items():
        value = getattr(section, field)
        if isinstance(value, Section):
            yield from _scalars(value, _prefix(prefix, field))
        elif info.annotation is float:
            (quantity,) = (note for note in info.metadata if isinstance(note, Quantity))
            direction = f" ({prefix.split('_')[1]})" if prefix.count("_") > 1 else ""
            description = quantity.description + direction
            yield Variable(prefix + field, quantity.unit, description, value, quantity.minimum, quantity.maximum)


def vehicle_parameters(vehicle: Vehicle) -> tuple[Variable, ...]:
    """The scalars that the equations use. The fuel's density only turns kilograms into litres, in the bench."""
    return tuple(scalar for scalar in _scalars(vehicle, "") if scalar.name != "fuel_density")


def with_parameters(section: Part, values: Mapping[str, Expr], prefix: str = "") -> Part:
    """A copy of a vehicle with numbers or symbols, unchecked, in place of the scalars that `values` names."""
    changes = {}
    for field in type(section).model_fields:
        value = getattr(section, field)
        if isinstance(value, Section):
            changes[field] = with_parameters(value, values, _prefix(prefix, field))
        elif prefix + field in values:
            changes[field] = values[prefix + field]
    return section.model_copy(update=changes)
