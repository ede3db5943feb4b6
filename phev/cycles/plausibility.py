"""Speeds that no road car has."""

import numpy as np

from phev.cycles.cycle import Floats

_ROAD_SPEED, _ROAD_ACCELERATION = 65.0, 10.0
"""In m/s and m/s²."""


def doubts(time: Floats, speed: Floats) -> list[str]:
    """What no road car does, and so may be a wrong unit in the file."""
    notes = []
    if speed.max() > _ROAD_SPEED:
        notes.append(f"Check the speed's unit: the top speed is {3.6 * speed.max():.0f} km/h.")
    change = _change_in_a_second(time, speed)
    if change.max() > _ROAD_ACCELERATION:
        notes.append(
            f"Check the file near {time[change.argmax()] - time[0]:.0f} s: "
            f"the speed changes by {change.max():.0f} m/s in a second."
        )
    return notes


def is_jagged(time: Floats, speed: Floats) -> bool:
    """Whether impossible changes of speed are common."""
    return bool(np.mean(_change_in_a_second(time, speed) > _ROAD_ACCELERATION) > 0.05)


def _change_in_a_second(time: Floats, speed: Floats) -> Floats:
    return np.abs(np.interp(time + 1, time, speed) - speed)
