"""Which column is the speed, and in which unit."""

import re
from dataclasses import dataclass, replace

import numpy as np

from phev.cycles import units
from phev.cycles.cells import cell_unit, numbers
from phev.cycles.cycle import MAX_SPEED, Floats
from phev.cycles.formats.remarks import remarked_speed_unit
from phev.cycles.headings import DISTANCE, ELEVATION, GRADE, LATITUDE, SPEED, Match, is_other, match
from phev.cycles.reading import Reading
from phev.cycles.signals.choosing import agreed_unit, matching, own_unit
from phev.cycles.signals.track import Track
from phev.cycles.table import Column, Table, listed
from phev.cycles.units import Unit, plain, unit_named
from plant_fmu.errors import InputError

NO_VALUE = (-99.0, -99.9, -999.0, -999.9, -9999.0, -99999.0, 9999.0, 99999.0, 65535.0)
"""Numbers that loggers write in place of a missing one."""
_USUAL = units.SPEED[:3]
_AGREEMENT = 0.05
"""A speedometer and a satellite receiver differ by less."""


@dataclass(frozen=True)
class Speed:
    values: Floats
    """For each row, NaN where it has none. In the file's unit until `settled`, and then in m/s."""
    column: Column
    unit: Unit | None = None
    how: str = ""


def speed_candidates(table: Table, reading: Reading) -> list[Speed]:
    """The columns that are named as the car's speed, without those that never move if one does."""
    if reading.column:
        return [read_speed(table, table.column(reading.column, "--column"), reading)]
    by_cells = [c for c in table.columns if not c.name and unit_named(cell_unit(c), units.SPEED)]
    still: list[Speed] = []
    for columns in (matching(table, SPEED, Match.CERTAIN), matching(table, SPEED, Match.POSSIBLE), by_cells):
        speeds = [read_speed(table, column, reading) for column in columns]
        if moving := [speed for speed in speeds if (np.abs(speed.values) > 0).any()]:
            return [speed for speed in moving if not _is_copy(speed, moving)]
        still = still or speeds[:1]
    return still


def _is_copy(speed: Speed, speeds: list[Speed]) -> bool:
    """Whether it states no unit, and in some unit is the same as one that does."""
    rows = np.arange(speed.values.size, dtype=float)
    return speed.unit is None and any(
        _agree(rows, other.values * other.unit.factor, speed.values * unit.factor)
        for other in speeds
        if other.unit
        for unit in units.SPEED
    )


def could_be_speed(column: Column) -> bool:
    """Whether a heading that does not name the speed, such as `WLTC`, at least names nothing else."""
    return not (
        is_other(column.name, SPEED) or any(match(column.name, quantity) for quantity in (GRADE, ELEVATION, DISTANCE))
    )


def read_speed(table: Table, column: Column, reading: Reading) -> Speed:
    values = numbers(table, column, reading.decimal)
    from_phone = bool(matching(table, LATITUDE, Match.CERTAIN))  # where -1 stands for no fix
    absent = np.isin(values, NO_VALUE) | (from_phone & (values == -1))
    return Speed(np.where(absent, np.nan, values), column, own_unit(table, column, SPEED))


def settled(table: Table, speeds: list[Speed], reading: Reading, time: Floats, track: Track | None) -> Speed:
    """The one speed, in m/s. Of several that are measures of the same thing, the best."""
    if len(speeds) == 1:
        return _converted(table, speeds[0], reading, time, track)
    ambiguous = InputError(
        f"{table.place}: {len(speeds)} columns could be the car's speed. "
        f"Add --column with one of {listed(speed.column for speed in speeds)}."
    )
    if not all(speed.unit and match(speed.column.name, SPEED) == Match.CERTAIN for speed in speeds):
        raise ambiguous
    borne_out = [s for s in speeds if _measured_unit(time, s.values, track) in (None, s.unit)] or speeds
    converted = [_converted(table, s, replace(reading, speed_unit=None), time, track) for s in borne_out]
    best, *others = sorted(converted, key=lambda speed: _merit(speed, time), reverse=True)
    if not all(_agree(time, best.values, other.values) for other in others):
        raise ambiguous
    if others:
        return replace(best, how=f"{best.how}; within {_AGREEMENT:.0%} of {listed(other.column for other in others)}")
    return best


def _merit(speed: Speed, time: Floats) -> tuple[float, bool]:
    """The share of the trip that it covers, and whether it is the car's own, which works in tunnels."""
    covered, whole = (np.unique(time[np.isfinite(time + values)] // 10).size for values in (speed.values, 0))
    return round(covered / whole, 1), not re.search("gps|gnss", plain(speed.column.name))


def _agree(time: Floats, first: Floats, second: Floats) -> bool:
    own, other = (np.flatnonzero(np.isfinite(time + values)) for values in (first, second))
    if not (own.size and other.size):
        return True
    own = own[np.argsort(time[own], kind="stable")]
    a, b = np.interp(time[other], time[own], first[own]), second[other]
    return bool(abs(a.sum() - b.sum()) <= _AGREEMENT * a.sum() and np.abs(a - b).sum() <= 4 * _AGREEMENT * a.sum())


def _converted(table: Table, speed: Speed, reading: Reading, time: Floats, track: Track | None) -> Speed:
    place = f"{table.place}, {speed.column}"
    if np.isnan(speed.values).all():
        raise InputError(f"{place}: it has no values. Add --column with the column that holds the speed.")
    measured = _measured_unit(time, speed.values, track)
    source = track.source if track else ""
    unit: Unit | None
    if measured and speed.unit and abs(measured.factor / speed.unit.factor - 1) > 4 * _AGREEMENT:
        if reading.speed_unit not in (measured, speed.unit):
            raise InputError(
                f"{place}: the file says {speed.unit.name}, but the distance by {source} says {measured.name}. "
                f"Add --speed-unit {measured.name} or {speed.unit.name}."
            )
        unit, why = reading.speed_unit, ""
    elif stated := agreed_unit(place, "--speed-unit", reading.speed_unit, speed.unit):
        unit, why = stated, ""
    elif measured:
        unit, why = measured, f" (not stated, but it fits the distance by {source})"
    else:
        unit, why = remarked_speed_unit(table), " (from the text above the data)"
    if unit is None:
        top = float(np.nanmax(speed.values))
        if top / 3.6 > MAX_SPEED:
            raise InputError(f"{place}: a top speed of {top:g} fits no unit. Convert it to m/s, km/h or mph.")
        names = " or ".join([u.name for u in _USUAL if top * u.factor <= 0.6 * MAX_SPEED] or ["km/h"])
        raise InputError(
            f"{place}: no unit is given, and a top speed of {top:g} could be {names}. Add --speed-unit {names}."
        )
    return Speed(speed.values * unit.factor, speed.column, unit, f"{speed.column}, in {unit.name}{why}")


def _measured_unit(time: Floats, values: Floats, track: Track | None) -> Unit | None:
    """The unit that makes the speeds add up to the track's distance, over the half-minutes of brisk driving."""
    rows = np.flatnonzero(np.isfinite(time + values))
    if track is None or rows.size < 2:
        return None
    rows = rows[np.argsort(time[rows], kind="stable")]
    time, values = time[rows], values[rows]
    integral = np.append(0, np.cumsum(np.diff(time) * (values[1:] + values[:-1]) / 2))
    marks = np.unique(time // 30, return_index=True)[1]
    spans, summed = np.diff(time[marks]), np.diff(integral[marks])
    covered = track.between(time[marks[:-1]], time[marks[1:]])
    brisk = (spans < 60) & (covered > 3 * spans) & (summed > 0)
    if brisk.sum() < 2:
        return None
    factor = np.median(covered[brisk] / summed[brisk])
    # Feet per second are too near km/h to be told from them, and are hardly used.
    return next((unit for unit in units.SPEED[:4] if abs(factor / unit.factor - 1) < _AGREEMENT), None)
