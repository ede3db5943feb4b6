"""Excel workbooks, a table to a sheet."""

import io
import re
import warnings
import zipfile
from datetime import timedelta

import openpyxl

from phev.cycles.formats.grid import Row, grid_table
from phev.cycles.limits import check_bytes
from phev.cycles.table import Table
from plant_fmu.errors import InputError


def read_workbook(place: str, data: bytes) -> list[Table]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            # zipfile stops at a member's declared size, so this sum cannot be cheated.
            check_bytes(place, sum(member.file_size for member in archive.infolist()), "unpacks to")
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not needed
            return _tables(place, data)
    except InputError:
        raise
    except Exception as error:  # openpyxl lets out whatever its zip and XML readers raise
        raise InputError(
            f"{place}: it is a zip archive, but not a sound xlsx workbook ({error}). "
            "Unpack it, or save it again as xlsx or CSV."
        ) from None


def _tables(place: str, data: bytes) -> list[Table]:
    tables = []
    for sheet in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False).worksheets:
        sheet.reset_dimensions()  # the stored ones are often wrong
        rows = (Row(line, [_text(cell) for cell in cells]) for line, cells in enumerate(sheet.iter_rows(), 1))
        if table := grid_table(f'{place}, sheet "{sheet.title}"', rows, name=sheet.title):
            tables.append(table)
    return tables


def _text(cell: openpyxl.cell.read_only.ReadOnlyCell) -> str:
    value = cell.value
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(value, int | float) and "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format or ""):
        return f"{100 * value:.15e}%"  # as it is shown, so that a heading of "%" does not divide it again
    if isinstance(value, float):
        return f"{value:.16e}"  # 1.234 could be taken for a thousand
    return "" if value is None else str(value)
