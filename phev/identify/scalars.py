"""The values that a user may give to a fit, and those that it reports."""

from collections.abc import Mapping

import numpy as np

from phev.identify.draft import draft
from phev.identify.envelope import TOP_SPEED
from phev.identify.log import Log
from plant_fmu.components import drive, engine
from plant_fmu.errors import InputError, suggest
from plant_fmu.parameters import vehicle_parameters
from plant_fmu.vehicle import Fuel, Vehicle

DERIVED = ("battery_charge", "battery_discharge", "battery_nominal")
"""The battery's law is fitted as a whole."""


def checked(known: Mapping[str, float | bool | str]) -> dict[str, float]:
    """The known values, each a scalar of the vehicle within its range."""
    ranges = {scalar.name: (scalar.unit, scalar.minimum, scalar.maximum) for scalar in vehicle_parameters(draft({}))}
    density = Fuel.model_fields["density"].metadata[0]
    ranges["fuel_density"] = density.unit, density.minimum, density.maximum
    ranges = {name: limits for name, limits in ranges.items() if not name.startswith(DERIVED)}
    for name, value in known.items():
        if name not in ranges:
            raise InputError(f"--set {name}: a fit cannot be given this value. {suggest(name, ranges)}")
        unit, low, high = ranges[name]
        if isinstance(value, bool | str) or not low <= value <= high:  # type: ignore[operator]
            raise InputError(f"--set {name}: is {value}. Give a number from {low:g} to {high:g}, in {unit}.")
    return {name: float(value) for name, value in known.items()}


def key_values(vehicle: Vehicle, log: Log) -> dict[str, float | None]:
    """What an engineer would check against a data sheet, in SI. A torque is None if only powers were seen."""
    has_torque = {shaft: log.any_of((f"w_{shaft}", f"tau_{shaft}", f"tau_{shaft}_ref")) for shaft in ("ice", "ed")}
    v = np.linspace(0, TOP_SPEED, 77)
    return {
        "mass": vehicle.body.mass,
        "drag_area": vehicle.body.drag_area,
        "rolling_resistance": vehicle.body.rolling_resistance,
        "brake_force": vehicle.body.brake_force,
        "engine_torque": max(vehicle.engine.max_torque.torque) if has_torque["ice"] else None,
        "engine_power": float(engine.max_power(vehicle, v).max()),
        "engine_lag": vehicle.engine.lag,
        "drive_torque": max(vehicle.drive.max_torque.torque) if has_torque["ed"] else None,
        "drive_power": float((drive.max_force(vehicle.drive, v) * v).max()),
        "battery_energy": vehicle.battery.energy,
    }
