"""Numbers as people write them: either decimal mark, grouped digits, a unit in the cell, a mark for no value."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from phev.cycles.cycle import Floats
from phev.cycles.table import Column, Table, shortened
from plant_fmu.errors import InputError

_MISSING = frozenset(
    ("", "-", "--", "---", "–", "—", ".", "?", "na", "n/a", "n.a.", "<na>", "nan", "-nan", "nat", "null", "none", "nil")
) | {"\\n", "missing", "nodata", "no data", "#n/a", "#nv", "#value!", "#div/0!", "#num!", "#ref!"}
_NUMBER = re.compile(
    r"'?([-+−]?)((?:\d{1,3}(?:[ '’]\d{3})+|\d|(?=[.,]\d))[\d.,]*)([eE][-+]?\d+)?"
    r"\s*((?:kilomet|mile|met)[a-z_/ ]{1,20}|(?:[^\W\d]|[%°‰])[^\d\s,;|]{0,7})?"
)
_STAMP = re.compile(r"(?<![\d:])\d{1,4}:\d\d(?!\d)|^\d{1,4}([-/.])(?:\d\d?|[^\W\d]{3,4})\1\d{1,4}$")
_COMPACT = re.compile(r"^((?:19|20)\d\d)([01]\d)([0-3]\d)[T_ -]?([0-2]\d)([0-5]\d)([0-5]\d)(?!\d)")
_GROUPED = {mark: re.compile(rf"[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+") for mark in ".,"}
_MARKS = {"point": ".", "comma": ","}


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING


def is_stamp(cell: str) -> bool:
    """Whether it looks like a date or a clock time."""
    return len(cell) < 60 and bool(_STAMP.search(punctuated(cell)))


def punctuated(cell: str) -> str:
    """`20240131T235959` as `2024-01-31 23:59:59`, and any other text as it is."""
    return _COMPACT.sub(r"\1-\2-\3 \4:\5:\6", cell) if len(cell) >= 14 else cell


def is_value(cell: str) -> bool:
    return bool(_number(cell)) or is_stamp(cell)


def sample(column: Column) -> list[str]:
    """Some filled cells from all along a column of text."""
    if column.cells.dtype.kind == "f":
        return []
    filled = column.cells[column.cells != ""]
    return [cell for cell in filled[:: 1 + len(filled) // 200].tolist() if not is_missing(cell)]


def has_values(column: Column) -> bool:
    return column.cells.dtype.kind == "f" or any(map(is_value, sample(column)))


def cell_unit(column: Column) -> str:
    """The text that follows the numbers, as in `48 km/h`."""
    return next((match[4] for match in map(_number, sample(column)) if match and match[4]), "")


def numbers(table: Table, column: Column, decimal: str | None) -> Floats:
    """A value for each of the table's rows, NaN where there is none."""
    values = column.cells if column.cells.dtype.kind == "f" else _parsed(table, column, decimal)
    if column.rows is not None:
        values, own = np.full(len(table.lines), np.nan), values
        values[column.rows] = own
    if np.isinf(values).any():
        raise InputError(f"{table.at(int(np.isinf(values).argmax()), column)}: it is infinite. Correct or empty it.")
    return values


def _number(cell: str) -> re.Match[str] | None:
    if len(cell) > 60:
        return None
    return _NUMBER.fullmatch(
        cell if cell.isascii() else unicodedata.normalize("NFKC", cell).strip("\u200b\u200e\ufeff")
    )


def _parsed(table: Table, column: Column, decimal: str | None) -> Floats:
    cells: list[str] = column.cells.tolist()

    def refusal(cell: str, reason: str) -> InputError:
        index = cells.index(cell)
        row = index if column.rows is None else int(column.rows[index])
        return InputError(f'{table.at(row, column)}: "{shortened(cell)}" {reason}')

    mark = _MARKS[decimal] if decimal else _decimal_mark(sample(column))
    if mark == "." or (mark is None and (np.strings.find(column.cells, ".") < 0).all()):
        with suppress(ValueError):
            return np.array([float(cell or "nan") for cell in cells])
    distinct = [cell for cell in dict.fromkeys(cells) if not is_missing(cell)]
    mark = mark or _decimal_mark(distinct) or _decimal_mark(cell for c in table.columns for cell in sample(c))
    unit, values = cell_unit(column), {}
    for cell in distinct:
        match = _number(cell)
        if not match or (match[4] or unit) != unit:
            raise refusal(cell, f"is not a number{f' in {unit}' if unit else ''}. Correct or empty it.")
        digits = re.sub("[ '’]", "", match[2])
        if mark is None and digits.count(",") == 1:
            raise refusal(cell, "could have a decimal or a thousands comma. Add --decimal comma or point.")
        try:
            values[cell] = float(f"{match[1].replace('−', '-')}{_with_point(digits, mark or '.')}{match[3] or ''}")
        except ValueError:
            raise refusal(cell, "is not a number. Correct or empty it.") from None
    return np.array([values.get(cell, np.nan) for cell in cells])


def _decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark of the first number that can be read in only one way. `1,234` cannot."""
    for match in map(_number, cells):
        digits = match[2] if match else ""
        mark = max(".,", key=digits.rfind)
        if digits.count(mark) == 1 and not _GROUPED[mark].fullmatch(digits):
            return mark
    return None


def _with_point(digits: str, mark: str) -> str:
    other = "," if mark == "." else "."
    whole, point, fraction = digits.partition(mark)
    if _GROUPED[other].fullmatch(whole):
        whole = whole.replace(other, "")
    return f"{whole}{point}{fraction}".replace(",", ".")
