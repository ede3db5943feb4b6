"""Which column is the time, and in which unit."""

import re
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from phev.cycles import units
from phev.cycles.cells import is_stamp, numbers, punctuated, sample
from phev.cycles.cycle import Floats
from phev.cycles.headings import DATE, DISTANCE, TIME, Match, match, stated_unit
from phev.cycles.reading import Reading
from phev.cycles.signals.choosing import agreed_unit, matching, own_unit
from phev.cycles.table import Column, Table, listed
from phev.cycles.units import Unit
from plant_fmu.errors import InputError

_UNITS = {unit.name: unit for unit in units.TIME}
_EPOCH = (6e8, 4.2e9)
"""Unix times from 1989 to 2103, in s."""
JITTER = 5.0
"""In s. A logger's clock may be set back by this much."""


@dataclass(frozen=True)
class Time:
    seconds: Floats
    """For each row, NaN where it has none."""
    column: Column
    how: str
    absolute: bool = False
    """Whether it was read from a clock, so that rows a little out of order are a logger's doing."""


def find_time(table: Table, reading: Reading, speed: Floats | None) -> Time:
    """The trip's time. The speed, in any usual unit, helps to tell a unit that is not stated."""
    if reading.time_step:
        seconds = np.arange(len(table.lines), dtype=np.float64) * np.float64(reading.time_step)
        return Time(seconds, Column(0, "time", seconds), f"a row every {reading.time_step:g} s")
    if reading.time_column:
        return _read(table, table.column(reading.time_column, "--time-column"), reading, speed)
    errors = []
    for candidates in _candidates(table, reading):
        times = []
        for column in candidates:
            try:
                times.append(_read(table, column, reading, speed))
            except InputError as error:
                errors.append(error)
        if times:
            return _best(table, times)
        if errors:
            raise errors[0]
    if len(table.columns) > 50 and len(table.lines) <= 5:
        raise InputError(f"{table.place}: its samples run along its rows. Transpose it, to a row for each sample.")
    raise InputError(
        f"{table.place}: no column is named as a time. Add --time-column with one of {listed(table.columns)}, "
        "or --time-step with the seconds between rows."
    )


def _candidates(table: Table, reading: Reading) -> list[list[Column]]:
    """From the surest kind of evidence to the weakest."""
    first = table.columns[0]
    unnamed = not any(column.name for column in table.columns) and len(table.columns) > 1
    named, possible = (
        [c for c in matching(table, TIME, level) if c.rows is None and not _holds_dates(c)]
        for level in (Match.CERTAIN, Match.POSSIBLE)
    )
    return [
        named,
        [column for column in table.columns if _holds_clock(column)],
        [column for column in possible if _advances(table, column, reading)],
        [first]
        if stated_unit(first.name, TIME) and not stated_unit(first.name, DISTANCE) and _advances(table, first, reading)
        else [],
        [column for column in table.columns if unnamed and _advances(table, column, reading)][:2],
    ]


def _holds_clock(column: Column) -> bool:
    cells = sample(column)
    return column.rows is None and 2 * sum(is_stamp(cell) and ":" in punctuated(cell) for cell in cells) > len(cells)


def _holds_dates(column: Column) -> bool:
    cells = list(map(punctuated, sample(column)))
    return bool(cells) and all(is_stamp(cell) and (":" not in cell or cell.endswith(" 00:00:00")) for cell in cells)


def _advances(table: Table, column: Column, reading: Reading) -> bool:
    with suppress(InputError):
        values = numbers(table, column, reading.decimal)
        steps = np.diff(values[np.isfinite(values)])
        return bool(steps.size and np.mean(steps > 0) >= 0.5 and np.mean(steps < 0) < 0.01)
    return False


def _best(table: Table, times: list[Time]) -> Time:
    """The finest of several clocks, if they agree. One that starts again gives way to one that runs on."""
    times = [time for time in times if not _falls_back(time)] or times
    distinct = [np.unique(time.seconds[np.isfinite(time.seconds)]).size for time in times]
    best = times[int(np.argmax(distinct))]
    for time, count in zip(times, distinct, strict=True):
        both = np.flatnonzero(np.isfinite(time.seconds + best.seconds))
        if time is not best and 2 * count > max(distinct) and both.size:
            middle = both[[both.size // 10, -1 - both.size // 10]]
            own, other = np.ptp(best.seconds[middle]), np.ptp(time.seconds[middle])
            if abs(own - other) > 2 + 0.02 * own:
                choices = listed([best.column, time.column])
                raise InputError(f"{table.place}: two times disagree. Add --time-column with one of {choices}.")
    return best


def _falls_back(time: Time) -> bool:
    return bool((np.diff(time.seconds[np.isfinite(time.seconds)]) < -JITTER).any())


def _read(table: Table, column: Column, reading: Reading, speed: Floats | None) -> Time:
    place = f"{table.place}, {column}"
    if _holds_clock(column):
        from phev.cycles.signals.stamps import seconds

        dates = (
            c for c in table.columns if c is not column and _holds_dates(c) and (match(c.name, DATE) or not c.name)
        )
        values, sure = seconds(table, column, next(dates, None))
        if sure:
            return Time(values, column, f"{column}, as clock times", absolute=True)
        unit = reading.time_unit or _last_field(place, column, values)
    else:
        values = numbers(table, column, reading.decimal)
        unit = agreed_unit(place, "--time-unit", reading.time_unit, own_unit(table, column, TIME))
    present = values[np.isfinite(values)]
    if present.size < 2 or np.ptp(present) == 0:
        raise InputError(f"{place}: it has fewer than two different times. Give a longer trip, or add --time-step.")
    if unit and not _is_unix(present, unit):
        return Time((values - present[0]) * unit.factor, column, f"{column}, in {unit.name}")
    if unit is None and _is_packed_clock(present):
        return Time(_unpacked(values), column, f"{column}, as hhmmss", absolute=True)
    for tick in [unit] if unit else [_UNITS[name] for name in ("s", "ms", "us", "ns")]:
        if _is_unix(present, tick):
            seconds_since = (np.where(values == 0, np.nan, values) - np.median(present)) * tick.factor
            return Time(seconds_since, column, f"{column}, as Unix time in {tick.name}", absolute=True)
    unit = _evident_unit(place, values, speed)
    how = f"{column}, in {unit.name} (not stated, but no other unit fits the trip)"
    return Time((values - present[0]) * unit.factor, column, how)


def _last_field(place: str, column: Column, values: Floats) -> Unit | None:
    """What `12:30` ends in. None for a stopwatch, which starts near zero or passes 24."""
    if form := re.search(r"\b(h+:m+|m+:s+)\b(?!:)", column.name, re.IGNORECASE):
        return _UNITS["min" if form[1][0] in "hH" else "s"]
    if values[np.isfinite(values)][0] >= 60 and np.nanmax(values) < 25 * 60:
        raise InputError(
            f'{place}: "{sample(column)[0]}" could be hours and minutes, or minutes and seconds. '
            "Add --time-unit min or s, for its last field."
        )
    return None


def _is_unix(values: Floats, unit: Unit) -> bool:
    return bool(_EPOCH[0] < np.median(values) * unit.factor < _EPOCH[1])


def _unpacked(values: Floats) -> Floats:
    seconds = 3600 * (values // 10_000 % 100) + 60 * (values // 100 % 100) + values % 100
    return seconds + 86400 * np.cumsum(np.diff(seconds, prepend=seconds[0]) < -86000)


def _is_packed_clock(values: Floats) -> bool:
    """GPS receivers write 10:23:59 as 102359, and follow it with 102400."""
    new_minute = np.diff(values // 100) != 0
    if not (new_minute.any() and (values % 100 < 60).all() and (values // 100 % 100 < 60).all()):
        return False
    steps = np.diff(_unpacked(values))
    return bool(np.median(steps) < 10 and 0 < np.median(steps[new_minute]) <= max(1, 2 * np.median(steps)))


def _evident_unit(place: str, values: Floats, speed: Floats | None) -> Unit:
    """The unit in which the car gathers speed as cars do. The units lie a factor of 60 or more apart."""
    steps = np.abs(np.diff(values[np.isfinite(values)]))
    step = float(np.median(steps[steps > 0]))
    passages = np.empty(0) if speed is None else _passage_times(values, speed)
    rise = float(np.median(passages)) if passages.any() else None
    quickest = 1.5 if passages.size >= 4 else 0.5  # a typed profile may have a step or two
    if rise is None:
        if 0.005 <= step <= 15 or steps.size < 20:
            return _UNITS["s"]
    elif quickest <= rise <= 400 or (rise > 400 and steps.size < 20 and step < 1000):
        return _UNITS["s"]
    elif 1000 <= rise <= 40_000 and 5 <= step <= 2000:
        return _UNITS["ms"]
    elif 1 <= rise * 86400 <= 40 and 25_000 < np.nanmedian(values) < 80_000:  # a spreadsheet's date
        return _UNITS["d"]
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
