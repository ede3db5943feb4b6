"""Which column is the grade or the elevation, and in which unit."""

from dataclasses import dataclass

import numpy as np

from phev.cycles import units
from phev.cycles.cells import has_values, numbers
from phev.cycles.cycle import MAX_GRADE, Floats
from phev.cycles.headings import ELEVATION, GRADE, Match, Quantity, match
from phev.cycles.reading import Reading
from phev.cycles.signals.choosing import agreed_unit, matching, own_unit
from phev.cycles.signals.speed import NO_VALUE
from phev.cycles.table import Column, Table, listed
from phev.cycles.units import Unit, plain
from plant_fmu.errors import InputError

_UNITS = {unit.name: unit for unit in (*units.SLOPE, *units.HEIGHT)}
_STEEPEST_FRACTION = {"grade": 0.4, "cyc grade": 0.4}
"""Up to here, these headings mean rise over run by convention. Other headings do so up to 0.15."""
_FLAT = "or --grade-column none for a flat road"


@dataclass(frozen=True)
class Road:
    values: Floats
    """For each row, NaN where it has none: an elevation in m, or a grade in rad."""
    is_elevation: bool
    how: str


def find_road(table: Table, reading: Reading, speed_unit: Unit | None) -> Road | None:
    """A grade if the file has one, or else an elevation. A column that is all zeros or empty is neither."""
    if (reading.grade_column or "").casefold() == "none":
        return None
    quantities = [q for q in (GRADE, ELEVATION) if reading.grade_unit is None or reading.grade_unit in q.units]
    if reading.grade_column:
        column = table.column(reading.grade_column, "--grade-column")
        quantity = max(quantities, key=lambda quantity: match(column.name, quantity))
        return _read(table, column, quantity, reading, speed_unit)
    for quantity in quantities:
        for level in (Match.CERTAIN, Match.POSSIBLE):
            named = [column for column in matching(table, quantity, level) if has_values(column)]
            filled = [column for column in named if (np.abs(_values(table, column, reading)) > 0).any()]
            columns = [column for column in filled if own_unit(table, column, quantity)]
            if filled and not columns and level == Match.POSSIBLE and not reading.grade_unit:
                raise InputError(
                    f"{table.place}, {filled[0]}: it may give the grade, but has no unit. "
                    f"Add --grade-column and --grade-unit, {_FLAT}."
                )
            columns = columns or filled
            if len(columns) == 1 or (columns and level == Match.CERTAIN and quantity is ELEVATION):
                return _read(table, columns[0], quantity, reading, speed_unit)
            if columns:
                return _agreed(table, [_read(table, c, quantity, reading, speed_unit) for c in columns], columns)
    if reading.grade_unit and not any(match(column.name, q) for column in table.columns for q in quantities):
        raise InputError(
            f"{table.place}: --grade-unit is {reading.grade_unit.name}, but no column is named as such. "
            f"Add --grade-column with one of {listed(table.columns)}."
        )
    return None


def _agreed(table: Table, roads: list[Road], columns: list[Column]) -> Road:
    if all(np.allclose(road.values, roads[0].values, rtol=0.01, atol=1e-3, equal_nan=True) for road in roads):
        return roads[0]
    raise InputError(
        f"{table.place}: {len(columns)} columns could give the grade. "
        f"Add --grade-column with one of {listed(columns)}, {_FLAT}."
    )


def _values(table: Table, column: Column, reading: Reading) -> Floats:
    values = numbers(table, column, reading.decimal)
    return np.where(np.isin(values, NO_VALUE), np.nan, values)


def _read(table: Table, column: Column, quantity: Quantity, reading: Reading, speed_unit: Unit | None) -> Road:
    place, values = f"{table.place}, {column}", _values(table, column, reading)
    if np.isnan(values).all():
        raise InputError(f"{place}: it has no values. Add --grade-column with another column, {_FLAT}.")
    unit, why = agreed_unit(place, "--grade-unit", reading.grade_unit, own_unit(table, column, quantity)), ""
    if quantity is ELEVATION:
        if unit is None:
            unit, why = _elevation_unit(table, place, speed_unit), " (not stated)"
        return Road(values * unit.factor, True, f"from the elevation in {column}, in {unit.name}{why}")
    if unit is None:
        steepest = float(np.nanmax(np.abs(values)))
        if steepest > _STEEPEST_FRACTION.get(plain(column.name), 0.15):
            raise InputError(
                f"{place}: no unit is given, and a grade of {steepest:g} is very steep as rise over run. "
                f"Add --grade-unit percent, deg or fraction (m or ft for an elevation), {_FLAT}."
            )
        unit = _UNITS["fraction"]
    angle = values * unit.factor if unit.name in ("deg", "rad") else np.arctan(values * unit.factor)
    if (np.abs(angle) > MAX_GRADE).any():
        row = int(np.nanargmax(np.abs(angle)))
        raise InputError(
            f"{table.at(row, column)}: {values[row]:g} ({unit.name}) is steeper than 45°. Correct it or its unit."
        )
    return Road(angle, False, f"{column}, {'as rise over run' if unit.name == 'fraction' else f'in {unit.name}'}")


def _elevation_unit(table: Table, place: str, speed_unit: Unit | None) -> Unit:
    """Metres in a metric file, and in Torque's logs, whose bare `Altitude` does not follow the app's units."""
    is_torque = any(column.name == "Device Time" for column in table.columns)
    if is_torque or speed_unit is None or speed_unit.name in ("m/s", "km/h"):
        return _UNITS["m"]
    raise InputError(f"{place}: no unit is given, and it could be m or ft. Add --grade-unit m or ft, {_FLAT}.")
