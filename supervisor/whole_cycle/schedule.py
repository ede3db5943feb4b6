"""What is fixed before a trip is solved: its reference, the clutch, and where the car is parked."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from plant_fmu.components import body, engine
from plant_fmu.vehicle import Vehicle
from supervisor.split import drive_reach
from supervisor.transcription import FREE, Interval, State

Floats = NDArray[np.float64]
ENGAGEMENT_POINTS = 10


class Trip(NamedTuple):
    """What is given, one sample apart."""

    start: State
    v_ref: Floats
    """At both ends of each interval."""
    grade: Floats
    """In the middle of each interval."""
    soc_min: float
    soc_max: float


def schedule(vehicle: Vehicle, trip: Trip, h: float) -> Interval:
    """An array for each field, with the modes embedded."""
    speeds = _likely_speeds(vehicle, trip, h)
    moving, engagement = 1.0 * (speeds[:-1] + speeds[1:] > 0), _engagement(vehicle, speeds)
    return Interval(
        v_ref_start=trip.v_ref[:-1],
        v_ref_end=trip.v_ref[1:],
        grade=trip.grade,
        # The road holds a parked car, which the model would have to balance with its drive.
        f_extra=(1 - moving) * body.road_load(vehicle.body, 0.0, trip.grade),
        max_em=moving,
        max_gen=moving,
        engine_on=1.0 * (engagement > 0),
        duty=np.full_like(moving, FREE),
        engagement=engagement,
    )


def _likely_speeds(vehicle: Vehicle, trip: Trip, h: float) -> Floats:
    """The car is on its reference, once the drive alone has brought it to the engagement speed."""
    launching = (drive_reach(vehicle, 0.0)[0] - body.road_load(vehicle.body, 0.0, trip.grade)) / vehicle.body.mass
    speeds = [trip.start.v]
    for v_ref, gain in zip(trip.v_ref[1:], h * launching, strict=True):
        speeds.append(v_ref if speeds[-1] > vehicle.cvt.engage_speed else min(v_ref, max(speeds[-1] + gain, 0)))
    return np.array(speeds)


def _engagement(vehicle: Vehicle, speeds: Floats) -> Floats:
    """Each interval's mean. As a function of the planned speed it is so steep that the defect has several roots."""
    points = (np.arange(ENGAGEMENT_POINTS)[:, None] + 0.5) / ENGAGEMENT_POINTS
    mean = engine.engagement(vehicle.cvt, speeds[:-1] + points * np.diff(speeds)).mean(axis=0)
    # The index has no start cost, so it would start the engine for the last instant of a clutch that is opening.
    return mean * ((np.diff(speeds) >= 0) | (mean > 0.5))
