"""Fuel corrected for the change in state of charge, by a factor that depends on the vehicle alone."""

import math
from functools import lru_cache

import numpy as np

from plant_fmu.components import battery, engine
from plant_fmu.flow import Controls, power_flow
from plant_fmu.vehicle import Vehicle

ROAD_SPEEDS = np.linspace(10.0, 30.0, 9)
"""In m/s: where most fuel is burnt."""
ENGINE_LOADS = (0.2, 0.7)
"""Shares of the engine's maximum power, between which the slope of its fuel is taken."""
DRIVE_LOAD = 0.25
"""A share of the drive's torque limit."""
SOC = 0.6


@lru_cache(maxsize=64)
def equivalence_factor(vehicle: Vehicle) -> float:
    """The fuel energy that one joule of the pack's rated energy is worth.

    With the engine running, storing a joule costs more fuel than spending it saves. The factor is the geometric mean
    of the two, so that neither a surplus nor a deficit is favoured.
    """
    return math.sqrt(_exchange_rate(vehicle, DRIVE_LOAD, 0.0) * _exchange_rate(vehicle, 0.0, DRIVE_LOAD))


def _exchange_rate(vehicle: Vehicle, u_em: float, u_gen: float) -> float:
    """Fuel power over stored power, when the engine makes up for the drive's force."""
    v = ROAD_SPEEDS
    low, high = (load * engine.max_power(vehicle, v) for load in ENGINE_LOADS)
    fuel_per_watt = (engine.fuel_power(vehicle, high, v) - engine.fuel_power(vehicle, low, v)) / (high - low)
    flow = power_flow(vehicle, 1.0, v, Controls(0.0, 0.0, u_em, u_gen, 0.0))
    extra_engine_power = -flow.f_ed / flow.f_ice
    stored = battery.soc_rate(vehicle.battery, SOC, flow.p_discharge, flow.p_charge) * vehicle.battery.energy
    return abs(float(np.sum(fuel_per_watt * extra_engine_power) / (np.sum(stored) or math.inf)))


def fuel_per_soc(vehicle: Vehicle) -> float:
    """The fuel that a whole unit of SOC is worth, in kg."""
    return equivalence_factor(vehicle) * vehicle.battery.energy / vehicle.fuel.heating_value


def corrected_fuel(vehicle: Vehicle, fuel: float, soc_start: float, soc_end: float) -> float:
    """What the run would have burnt had it ended with the charge that it began with, in kg."""
    return fuel + fuel_per_soc(vehicle) * (soc_start - soc_end)
