"""The five case studies: what each one drives, with which controller, and the fuel economy that the paper reports."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import brentq

from phev.cycles.cycle import Cycle
from phev.cycles.loading import load_cycle
from phev.master.fmu import Value
from plant_fmu.components import body, driveline
from plant_fmu.vehicle import Vehicle
from plant_fmu.vehicle_file import load_vehicle

CLIMBING_POWER = 45e3
"""In W: what the paper's engine gives on the highway's climb."""


@dataclass(frozen=True)
class Case:
    name: str
    cycle: str | Cycle
    paper_mpg: float
    basis: str
    """`calibrated`, `predicted`, or `reconstructed` where the speed profile is our own."""
    whole_cycle: bool = False
    settings: Mapping[str, Value] = field(default_factory=dict)


def all_cases() -> list[Case]:
    # Cases 1 and 2 compare two minimisers of one index, so the NMPC has the paper's SOC weight alone, and the
    # replay's step.
    like_for_like = {"soc_end_margin": 1.0, "step": 0.1}
    return [
        Case("sawtooth_optimal", "sawtooth", 14.2, "reconstructed", whole_cycle=True),
        Case("sawtooth_nmpc", "sawtooth", 14.7, "reconstructed", settings=like_for_like),
        Case("hwfet_grade", graded_highway(), 27.5, "predicted"),
        Case("hwfet_flat", "hwfet", 32.0, "calibrated"),
        Case("us06", "us06", 23.0, "predicted"),
    ]


def climbable_grade(vehicle: Vehicle, p_ice: float, v: float) -> float:
    """The slope on which the engine alone holds a speed, in rad."""
    force = driveline.engine_force(vehicle, p_ice, v)
    return float(brentq(lambda grade: body.road_load(vehicle.body, v, grade) - force, -1, 1))


def graded_highway() -> Cycle:
    """HWFET under one sine period of grade, uphill first. Its steepest slope takes 45 kW at the cycle's mean speed."""
    flat = load_cycle("hwfet")
    amplitude = climbable_grade(load_vehicle("paper"), CLIMBING_POWER, flat.distance / flat.duration)
    note = (
        f"The grade is a reconstruction. The paper gives no amplitude; ours, {np.degrees(amplitude):.1f}°, is the "
        f"slope that {CLIMBING_POWER / 1e3:g} kW of engine power climbs at the cycle's mean speed."
    )
    grade = amplitude * np.sin(2 * np.pi * flat.time / flat.duration)
    return Cycle(name="hwfet_grade", time=flat.time, speed=flat.speed, grade=grade, notes=(note,))
