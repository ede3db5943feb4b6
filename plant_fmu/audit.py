"""Where a run's energy came from and went."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from plant_fmu.components import engine
from plant_fmu.components.battery import stored_energy
from plant_fmu.components.body import kinetic_energy
from plant_fmu.parameters import with_parameters
from plant_fmu.vehicle import Vehicle

SINKS = {
    "engine": "e_engine_loss",
    "CVT": "e_cvt_loss",
    "clutch slip": "e_slip_loss",
    "coupling": "e_coupling_loss",
    "electric drive": "e_drive_loss",
    "battery losses": "e_battery_loss",
    "friction brakes": "e_brake",
    "air drag": "e_drag",
    "rolling": "e_rolling",
}


@dataclass(frozen=True)
class Audit:
    """Energies in J, none negative. A store is a source if it ended lower, and a sink if it ended higher."""

    sources: dict[str, float]
    sinks: dict[str, float]
    residual: float
    """The imbalance as a fraction of the sources."""


def energy_audit(vehicle: Vehicle, parameters: Mapping[str, float], trace: Mapping[str, NDArray[np.float64]]) -> Audit:
    """Balance the stores, found from fuel, SOC and speed, against the losses that the plant integrated."""
    vehicle = with_parameters(vehicle, parameters)

    def change(port: str) -> float:
        return float(trace[port][-1] - trace[port][0])

    soc, v = trace["soc"], trace["v"]
    taken = {name: change(port) for name, port in SINKS.items()} | {
        "engine starts": change("engine_starts") * engine.start_energy(vehicle),
        "fuel": -change("fuel") * vehicle.fuel.heating_value,
        "battery charge": stored_energy(vehicle.battery, soc[-1]) - stored_energy(vehicle.battery, soc[0]),
        "speed": float(kinetic_energy(vehicle.body, v[-1]) - kinetic_energy(vehicle.body, v[0])),
        "height": change("e_climb"),
    }
    sources = {name: -energy for name, energy in taken.items() if energy < 0}
    sinks = {name: energy for name, energy in taken.items() if energy > 0}
    return Audit(sources, sinks, abs(sum(taken.values())) / max(sum(sources.values()), 1.0))
