"""Where the car fell behind its trip."""

import numpy as np
from numpy.typing import NDArray

from phev.cycles.cycle import Cycle

SPEED_TOLERANCE = 0.894
"""In m/s, which is 2 mph."""
TIME_TOLERANCE = 1.0
SHORTEST_STRETCH = 2.0
"""Both in s."""

Floats = NDArray[np.float64]


def stretches_behind(cycle: Cycle, time: Floats, v: Floats, distance: Floats) -> list[dict[str, float]]:
    """Each stretch in which the car stays too far below the lowest reference speed of the seconds around it."""
    shifts = np.linspace(-TIME_TOLERANCE, TIME_TOLERANCE, 5)
    lowest = np.minimum.reduce([np.interp(time + shift, cycle.time, cycle.speed) for shift in shifts])
    shortfall = np.interp(time, cycle.time, cycle.speed) - v
    edges = np.flatnonzero(np.diff(v < lowest - SPEED_TOLERANCE, prepend=False, append=False))
    ends = np.append(time, time[-1])
    return [
        {
            "start_s": float(time[first]),
            "end_s": float(ends[after]),
            "distance_m": float(distance[first]),
            "shortfall_max_mps": float(shortfall[first:after].max()),
        }
        for first, after in edges.reshape(-1, 2)
        if ends[after] - time[first] >= SHORTEST_STRETCH
    ]


def describe(stretches: list[dict[str, float]]) -> str:
    """One sentence on how often, and where worst."""
    total = sum(stretch["end_s"] - stretch["start_s"] for stretch in stretches)
    worst = max(stretches, key=lambda stretch: stretch["shortfall_max_mps"])
    where = (
        f"from {worst['start_s']:g} to {worst['end_s']:g} s, at km {worst['distance_m'] / 1000:.1f}, "
        f"by up to {worst['shortfall_max_mps']:.1f} m/s"
    )
    if len(stretches) == 1:
        return f"The car fell behind the trip {where}."
    return f"The car fell behind the trip {len(stretches)} times, for {total:g} s in all; most of all {where}."
