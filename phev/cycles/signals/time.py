"""Which column is the time."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from phev.cycles.cells import is_stamp, numbers, punctuated, sample
from phev.cycles.cycle import Floats
from phev.cycles.headings import DATE, DISTANCE, TIME, Match, match, stated_unit
from phev.cycles.reading import Reading
from phev.cycles.signals.choosing import agreed_unit, matching, own_unit
from phev.cycles.signals.time_units import UNITS, evident_unit, is_packed_clock, is_unix, last_field, unpacked
from phev.cycles.table import Column, Table, listed
from plant_fmu.errors import InputError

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
        unit = reading.time_unit or last_field(place, column, values)
    else:
        values = numbers(table, column, reading.decimal)
        unit = agreed_unit(place, "--time-unit", reading.time_unit, own_unit(table, column, TIME))
    present = values[np.isfinite(values)]
    if present.size < 2 or np.ptp(present) == 0:
        raise InputError(f"{place}: it has fewer than two different times. Give a longer trip, or add --time-step.")
    if unit and not is_unix(present, unit):
        return Time((values - present[0]) * unit.factor, column, f"{column}, in {unit.name}")
    if unit is None and is_packed_clock(present):
        return Time(unpacked(values), column, f"{column}, as hhmmss", absolute=True)
    for tick in [unit] if unit else [UNITS[name] for name in ("s", "ms", "us", "ns")]:
        if is_unix(present, tick):
            seconds_since = (np.where(values == 0, np.nan, values) - np.median(present)) * tick.factor
            return Time(seconds_since, column, f"{column}, as Unix time in {tick.name}", absolute=True)
    unit = evident_unit(place, values, speed)
    how = f"{column}, in {unit.name} (not stated, but no other unit fits the trip)"
    return Time((values - present[0]) * unit.factor, column, how)
