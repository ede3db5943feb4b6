"""Dates and clock times, as seconds."""

import re
import unicodedata
import warnings
from contextlib import suppress
from datetime import datetime

import numpy as np
from dateutil import parser

from phev.cycles.cells import is_missing, punctuated
from phev.cycles.cycle import Floats
from phev.cycles.table import Column, Table, shortened
from plant_fmu.errors import InputError

_DAY = 86400.0
_CLOCK = re.compile(
    r"T?(?<![\d:])(?P<first>\d{1,4}):(?P<second>[0-5]\d)(?::(?P<third>[0-5]\d|60))?(?:[.,:](?P<fraction>\d+))?(?!\d)"
    r"\s*(?:(?P<half>[AaPp])\.? ?[Mm]\b\.?)?\s*(?:Z\b|[A-Z]{1,3}T\b|UTC)?"
    r"\s*(?:(?P<sign>[-+−])(?P<hours>\d\d?):?(?P<minutes>\d\d)?(?!\d))?"
)


def seconds(table: Table, column: Column, dates: Column | None) -> tuple[Floats, bool]:
    """The times, and whether they are surely in seconds. A bare `12:30` is counted in its last field."""
    cells = column.cells.tolist()
    days = dates.cells.tolist() if dates else [""] * len(cells)
    clock, sure = np.full(len(cells), np.nan), True
    for row, cell in enumerate(cells):
        cell = punctuated(cell if cell.isascii() else unicodedata.normalize("NFKC", cell))
        if found := _CLOCK.search(cell):
            days[row] = f"{cell[: found.start()]} {cell[found.end() :]}".strip() or days[row]
            clock[row] = _clock(found, dated=bool(days[row]))
            sure = sure and bool(found["third"] or found["fraction"] or found["half"] or days[row])
        elif re.fullmatch(r"\d{4}-\d\d-\d\d", cell):  # some writers leave out a time of midnight
            days[row], clock[row] = cell, 0.0
        elif not (is_missing(cell) or cell == "0"):
            raise InputError(f'{table.at(row, column)}: "{shortened(cell)}" is not a time of day. Correct or empty it.')
    rows = np.flatnonzero(np.isfinite(clock))
    texts = [days[row] for row in rows]
    if any(texts):
        clock[rows] += _DAY * _day_numbers(f"{table.place}, {dates or column}", texts)
    elif rows.size:
        clock[rows] = _unwrapped(clock[rows], cells[rows[0]])
    return clock, sure


def _clock(found: re.Match[str], *, dated: bool) -> float:
    first, second, fraction = int(found["first"]), int(found["second"]), float(f"0.{found['fraction'] or 0}")
    if not (found["third"] or found["half"] or dated):
        return 60 * first + second + fraction
    if found["half"]:
        first = first % 12 + 12 * (found["half"] in "Pp")
    offset = (3600 * int(found["hours"] or 0) + 60 * int(found["minutes"] or 0)) * (1 if found["sign"] == "+" else -1)
    return 3600 * first + 60 * second + int(found["third"] or 0) + fraction - offset


def _unwrapped(clock: Floats, example: str) -> Floats:
    """Past midnight, or past the hour for times that show only minutes and seconds."""
    period = _DAY if example.count(":") >= 2 else 3600.0
    wraps = np.diff(clock, prepend=clock[0]) < -(period / 2 if period == _DAY else period - 60)
    return clock + period * np.cumsum(wraps)


def _day_numbers(place: str, texts: list[str]) -> Floats:
    """Days from the first. 01/02 is read in the order that keeps the trip shorter, since the other adds a month."""
    distinct = list(dict.fromkeys(texts))
    if len(distinct) == 1:
        return np.zeros(len(texts))
    readings = []
    for day_first, year_first in ((False, False), (True, False), (False, True)):
        with suppress(ValueError, OverflowError), warnings.catch_warnings(action="ignore"):
            readings.append({text: _day(text, day_first, year_first) for text in distinct})
    if not readings:
        examples = " and ".join(f'"{shortened(text)}"' for text in distinct[:2])
        raise InputError(f"{place}: dates such as {examples} cannot be read. Write them as 2024-01-31.")
    days = min(readings, key=lambda days: max(days.values()) - min(days.values()))
    return np.array([days[text] - days[texts[0]] for text in texts], dtype=float)


def _day(text: str, day_first: bool, year_first: bool) -> int:
    if elapsed := re.fullmatch(r"(\d+) days?,?", text):
        return int(elapsed[1])
    numeric = re.sub("[年月]", "-", text).replace("日", "")
    return parser.parse(numeric, default=datetime(2000, 1, 1), dayfirst=day_first, yearfirst=year_first).toordinal()
