"""The rows that make one trip, in the order of time."""

import numpy as np

from phev.cycles.signals.time import JITTER, Time
from phev.cycles.table import Indices, Table
from plant_fmu.errors import InputError


def trip_rows(table: Table, time: Time, usable: np.ndarray | np.bool_, trip: int | None) -> tuple[Indices, list[str]]:
    """Of the usable rows, those of the trip, with notes on what was done. Where time falls back, a new trip starts."""
    rows = np.flatnonzero(usable & np.isfinite(time.seconds))
    notes = []
    steps = np.diff(time.seconds[rows])
    if steps.size >= 10 and (steps <= 0).all() and steps.any():
        rows, steps = rows[::-1], -steps[::-1]
        notes.append("The rows run from the latest to the earliest, and were reversed.")
    is_logged = time.absolute or any(column.rows is not None for column in table.columns)
    starts = 1 + np.flatnonzero(steps < -(JITTER if is_logged else 0))
    if trip is None and starts.size:
        raise InputError(
            f"{table.at(int(rows[starts[0]]), time.column)}: the time goes back by {-steps[starts[0] - 1]:g} s. "
            f"Correct it or, if the file holds {starts.size + 1} trips, add --trip with a number from 1."
        )
    if (trip or 1) > starts.size + 1:
        raise InputError(f"{table.place}: --trip is {trip}, but it holds {starts.size + 1}. Give a lower number.")
    rows = np.split(rows, starts)[(trip or 1) - 1]
    seconds = time.seconds[rows]
    distinct = np.unique(seconds)
    if distinct.size < 2:
        raise InputError(f"{table.place}: fewer than two rows have both a time and a speed. Give a longer trip.")
    if starts.size:
        first, last = table.lines[rows[[0, -1]]]
        notes.append(f"Trip {trip} of {starts.size + 1}: {table.line_word}s {first} to {last}.")
    step = float(np.median(np.diff(distinct)))
    if step >= 10 and rows.size > 4 * distinct.size:
        raise InputError(
            f"{table.place}, {time.column}: about {rows.size // distinct.size} rows share each time, {step:g} s apart, "
            "so the times have lost digits. Save them in full, or add --time-step with the seconds between rows."
        )
    if (np.diff(seconds) < 0).any():
        notes.append("Rows that were slightly out of order were sorted by time.")
    return rows[np.argsort(seconds, kind="stable")], notes
