"""The unit of a time column that states none."""

import re

import numpy as np

from phev.cycles import units
from phev.cycles.cells import sample
from phev.cycles.cycle import Floats
from phev.cycles.table import Column
from phev.cycles.units import Unit
from plant_fmu.errors import InputError

UNITS = {unit.name: unit for unit in units.TIME}
_EPOCH = (6e8, 4.2e9)
"""Unix times from 1989 to 2103, in s."""


def last_field(place: str, column: Column, values: Floats) -> Unit | None:
    """What `12:30` ends in. None for a stopwatch, which starts near zero or passes 24."""
    if form := re.search(r"\b(h+:m+|m+:s+)\b(?!:)", column.name, re.IGNORECASE):
        return UNITS["min" if form[1][0] in "hH" else "s"]
    if values[np.isfinite(values)][0] >= 60 and np.nanmax(values) < 25 * 60:
        raise InputError(
            f'{place}: "{sample(column)[0]}" could be hours and minutes, or minutes and seconds. '
            "Add --time-unit min or s, for its last field."
        )
    return None


def is_unix(values: Floats, unit: Unit) -> bool:
    return bool(_EPOCH[0] < np.median(values) * unit.factor < _EPOCH[1])


def unpacked(values: Floats) -> Floats:
    seconds = 3600 * (values // 10_000 % 100) + 60 * (values // 100 % 100) + values % 100
    return seconds + 86400 * np.cumsum(np.diff(seconds, prepend=seconds[0]) < -86000)


def is_packed_clock(values: Floats) -> bool:
    """GPS receivers write 10:23:59 as 102359, and follow it with 102400."""
    new_minute = np.diff(values // 100) != 0
    if not (new_minute.any() and (values % 100 < 60).all() and (values // 100 % 100 < 60).all()):
        return False
    steps = np.diff(unpacked(values))
    return bool(np.median(steps) < 10 and 0 < np.median(steps[new_minute]) <= max(1, 2 * np.median(steps)))


def evident_unit(place: str, values: Floats, speed: Floats | None) -> Unit:
    """The unit in which the car gathers speed as cars do. The units lie a factor of 60 or more apart."""
    steps = np.abs(np.diff(values[np.isfinite(values)]))
    step = float(np.median(steps[steps > 0]))
    passages = np.empty(0) if speed is None else _passage_times(values, speed)
    rise = float(np.median(passages)) if passages.any() else None
    quickest = 1.5 if passages.size >= 4 else 0.5  # a typed profile may have a step or two
    if rise is None:
        if 0.005 <= step <= 15 or steps.size < 20:
            return UNITS["s"]
    elif quickest <= rise <= 400 or (rise > 400 and steps.size < 20 and step < 1000):
        return UNITS["s"]
    elif 1000 <= rise <= 40_000 and 5 <= step <= 2000:
        return UNITS["ms"]
    elif 1 <= rise * 86400 <= 40 and 25_000 < np.nanmedian(values) < 80_000:  # a spreadsheet's date
        return UNITS["d"]
    raise InputError(
        f"{place}: no unit is given, and in seconds, steps of {step:g} would not fit a car. "
        "Add --time-unit s, ms, us, min or h."
    )


def _passage_times(time: Floats, speed: Floats) -> Floats:
    """How long each passage between 25% and 65% of the top speed takes."""
    both = np.isfinite(time + speed)
    if not both.any():
        return np.empty(0)
    time, speed = time[both], speed[both]
    top = np.percentile(speed, 99)
    side = (speed > 0.65 * top).astype(int) - (speed < 0.25 * top)
    outside = np.flatnonzero(side)
    return np.abs(np.diff(time[outside]))[np.diff(side[outside]) != 0]
