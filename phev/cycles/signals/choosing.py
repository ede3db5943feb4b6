"""The columns whose headings name a quantity, and the unit that one of them is in."""

from phev.cycles.cells import cell_unit
from phev.cycles.headings import Match, Quantity, match, stated_unit
from phev.cycles.table import Column, Table
from phev.cycles.units import Unit, unit_named
from plant_fmu.errors import InputError


def matching(table: Table, quantity: Quantity, level: Match) -> list[Column]:
    return [column for column in table.columns if match(column.name, quantity) == level]


def own_unit(table: Table, column: Column, quantity: Quantity) -> Unit | None:
    """The unit in a column's heading or in its cells."""
    heading, suffix = stated_unit(column.name, quantity), cell_unit(column)
    if not suffix:
        return heading
    unit = unit_named(suffix, quantity.units)
    if unit is None or heading not in (None, unit):
        expected = heading.name if heading else " or ".join(unit.name for unit in quantity.units)
        raise InputError(f'{table.place}, {column}: its cells are in "{suffix}", not in {expected}. Correct the unit.')
    return unit


def agreed_unit(place: str, flag: str, given: Unit | None, stated: Unit | None) -> Unit | None:
    """An option fills in a unit. It does not overrule one, since it may be meant for another of several files."""
    if given and stated and given != stated:
        raise InputError(
            f"{place}: the file says {stated.name}, but {flag} is {given.name}. "
            "Leave the option out, or correct the file."
        )
    return given or stated
