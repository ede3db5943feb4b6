"""A vehicle whose scalars are still being fitted."""

from functools import cache

from phev.identify.estimation import Values
from plant_fmu.parameters import with_parameters
from plant_fmu.vehicle import Vehicle
from plant_fmu.vehicle_file import load_vehicle


@cache
def _template() -> Vehicle:
    return load_vehicle("paper")


def draft(values: Values) -> Vehicle:
    """A vehicle with these scalars, for the equations that use no table."""
    return with_parameters(_template(), values)
