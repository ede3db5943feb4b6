"""VECTO's driving cycles: `<v>` in km/h and `<grad>` in percent, against `<t>` in s or `<s>` in m."""

import re
from dataclasses import replace

import numpy as np

from phev.cycles.cells import numbers
from phev.cycles.cycle import MAX_DURATION, Floats
from phev.cycles.reading import Reading
from phev.cycles.table import Column, Table, numeric_table
from plant_fmu.errors import InputError

ACCELERATION = 1.0
"""In m/s², up and down, between the target speeds of a cycle by distance."""
_MAX_DISTANCE = 5e6
_GRID = 2.0
_UNITS = {"t": "s", "v": "km/h", "grad": "%"}
_ROUTE_UNITS = _UNITS | {"s": "m", "stop": "s"}


def is_vecto(table: Table, suffix: str) -> bool:
    by_distance = {"s", "v", "grad", "stop"} <= {_key(column) for column in table.columns}
    return by_distance or any(_key(c) == "v" and (suffix == ".vdri" or "<" in c.name) for c in table.columns)


def vecto_table(table: Table, reading: Reading) -> Table:
    """The cycle against time, with VECTO's units where the headings give none."""
    columns = {_key(column): column for column in table.columns}
    if "t" not in columns and "s" in columns:
        return _driven(table, columns, reading.decimal)
    named = [
        column if "[" in column.name else replace(column, name=f"{column.name} [{_UNITS[key]}]")
        for key, column in columns.items()
        if key in _UNITS
    ]
    if "t" not in columns:  # VECTO then takes a row a second
        named.append(Column(len(table.columns) + 1, "<t> [s]", np.arange(len(table.lines), dtype=float)))
    return replace(table, columns=tuple(named), designed=True)


def _key(column: Column) -> str:
    return re.sub(r"\[.*|[<>\s]", "", column.name).casefold()


def _driven(table: Table, columns: dict[str, Column], decimal: str | None) -> Table:
    position, target, stop, grade = _route(table, columns, decimal)
    grid = np.union1d(np.arange(position[0], position[-1], _GRID), [*position, *(position[1:] + position[:-1]) / 2])
    speed = _fastest_speed(grid, position, target, stop)
    waiting = np.zeros(grid.size)
    np.add.at(waiting, np.searchsorted(grid, position), stop)
    with np.errstate(divide="ignore"):
        driving = 2 * np.diff(grid) / (speed[1:] + speed[:-1])
    departure = np.cumsum(waiting + np.append(0, driving))
    if not departure[-1] <= MAX_DURATION:
        raise InputError(f"{table.place}: its target speeds and stops do not reach the end in a week. Correct them.")
    corners = np.column_stack([departure - waiting, departure]).ravel()
    time = np.union1d(np.arange(0, departure[-1] - 1e-3), departure[-1:])
    along = np.interp(time, corners, grid.repeat(2))
    note = (
        f"The cycle gives target speeds over {(position[-1] - position[0]) / 1000:.3f} km. They are driven at "
        f"±{ACCELERATION:g} m/s², with {stop.sum():g} s of stops."
    )
    driven = {
        "<t> [s]": time,
        "<v> [km/h]": 3.6 * np.interp(time, corners, speed.repeat(2)),
        "<grad> [%]": np.interp(along, position, grade),
    }
    return numeric_table(table.place, driven.items(), notes=(*table.notes, note), designed=True)


def _route(table: Table, columns: dict[str, Column], decimal: str | None) -> tuple[Floats, Floats, Floats, Floats]:
    position, target, stop, grade = (
        numbers(table, columns[key], decimal) if key in columns else np.zeros(len(table.lines))
        for key in ("s", "v", "stop", "grad")
    )
    stop = np.nan_to_num(stop)
    for key, column in columns.items():
        _, bracket, unit = column.name.rstrip("] ").partition("[")
        if bracket and unit != _ROUTE_UNITS.get(key, unit):
            raise InputError(f"{table.place}, {column}: VECTO's unit for it is {_ROUTE_UNITS[key]}. Convert it.")
    rules = {
        "s": (np.diff(position, prepend=position[0]) >= 0, "a distance that does not decrease"),
        "v": (target >= 0, "a speed of 0 or more"),
        "stop": (stop >= 0, "a time of 0 or more"),
        "grad": (np.isfinite(grade), "a gradient"),
    }
    for key, (sound, remedy) in rules.items():
        if not sound.all():
            raise InputError(f"{table.at(int(sound.argmin()), columns[key])}: it cannot be driven. Give {remedy}.")
    if not 0 < position[-1] - position[0] <= _MAX_DISTANCE:
        raise InputError(
            f"{table.place}: it is {position[-1] - position[0]:g} m long. Give a route of up to {_MAX_DISTANCE:g} m."
        )
    return position, target / 3.6, stop, grade


def _fastest_speed(grid: Floats, position: Floats, target: Floats, stop: Floats) -> Floats:
    """A target holds until the next row. A row at 0 km/h is a stop, which is left at the next row's target."""
    leaving = np.where(target > 0, target, np.append(target[1:], 0))
    limit = leaving[np.searchsorted(position, grid, side="right") - 1] ** 2
    limit[np.searchsorted(grid, position[(target == 0) | (stop > 0)])] = 0
    # v² may change by 2·a·ds, so each limit bounds the squares before and after it by a straight line.
    reach = 2 * ACCELERATION * (grid - grid[0])
    accelerating = np.minimum.accumulate(limit - reach) + reach
    braking = np.minimum.accumulate((limit + reach)[::-1])[::-1] - reach
    return np.sqrt(np.maximum(np.minimum(accelerating, braking), 0))
