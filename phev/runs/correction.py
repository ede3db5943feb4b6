"""Fuel corrected for the change in state of charge, by a factor that depends on the vehicle alone."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from phev.cycles.loading import load_cycle
from plant_fmu.vehicle import Vehicle
from supervisor.reference.steps import trace_steps

YARDSTICK = "wltc_3b"
SOC = 0.6
ENGINE_LEVELS = 4
"""Engine powers tried on either side of the one that rests the drive."""
HIGHEST_FACTOR = 16.0
BISECTIONS = 14


@lru_cache(maxsize=64)
def equivalence_factor(vehicle: Vehicle) -> float:
    """The fuel energy that one joule of the pack's rated energy is worth.

    It is the price at which the cheapest power split in each second of the WLTC just sustains the charge. That is the
    Lagrange multiplier of the charge balance, and so the slope of the least fuel against the final SOC.
    """
    fuel, stored = _splits(vehicle)
    seconds = np.arange(len(fuel))
    low, high = 0.0, HIGHEST_FACTOR
    for _ in range(BISECTIONS):
        price = (low + high) / 2
        cheapest = np.argmin(fuel - price * stored, axis=1)
        low, high = (price, high) if stored[seconds, cheapest].sum() < 0 else (low, price)
    return (low + high) / 2


def _splits(vehicle: Vehicle) -> tuple[np.ndarray, np.ndarray]:
    """The fuel burnt and the rated energy stored, in J, for each second and each engine power, the first being off."""
    # The linearised law's gain at zero power is no part of what charge is worth.
    vehicle = vehicle.model_copy(update={"battery": vehicle.battery.model_copy(update={"linearised": False})})
    cycle = load_cycle(YARDSTICK)
    distance = np.cumsum((cycle.speed + np.append(0, cycle.speed[:-1])) / 2)
    steps = trace_steps(vehicle, cycle.time, cycle.speed, cycle.grade[1:], distance)
    # A vehicle too weak for the cycle could sustain its charge at no price, so it is asked only for what it has.
    reach = np.maximum(steps.engine_motoring, steps.push)
    steps = replace(steps, demand=np.minimum(steps.demand, reach))[:, None]
    u_ice = steps.engine_choices(SOC, ENGINE_LEVELS)
    fuel = np.hstack([np.where(steps.can_stop(SOC), 0.0, np.inf), steps.fuel(u_ice)])
    stored = (steps.next_soc(SOC, np.pad(u_ice, ((0, 0), (1, 0)))) - SOC) * vehicle.battery.energy
    return fuel, stored


def fuel_per_soc(vehicle: Vehicle) -> float:
    """The fuel that a whole unit of SOC is worth, in kg."""
    return equivalence_factor(vehicle) * vehicle.battery.energy / vehicle.fuel.heating_value


def corrected_fuel(vehicle: Vehicle, fuel: float, soc_start: float, soc_end: float) -> float:
    """What the run would have burnt had it ended with the charge that it began with, in kg."""
    return fuel + fuel_per_soc(vehicle) * (soc_start - soc_end)
