"""From a table to a cycle, with a note on each thing that was understood or done."""

from dataclasses import dataclass

import numpy as np

from phev.cycles import sampling
from phev.cycles.cells import has_values
from phev.cycles.cycle import MAX_DURATION, MAX_SPEED, Cycle, Floats
from phev.cycles.elevation import SMOOTHING, STEEPEST, grade_along
from phev.cycles.plausibility import doubts, is_jagged
from phev.cycles.reading import Reading
from phev.cycles.signals.grade import Road, find_road
from phev.cycles.signals.order import trip_rows
from phev.cycles.signals.speed import Speed, could_be_speed, read_speed, settled, speed_candidates
from phev.cycles.signals.time import find_time
from phev.cycles.signals.track import Track, find_track
from phev.cycles.table import Column, Table, counted, listed
from phev.cycles.units import Unit
from plant_fmu.errors import InputError


@dataclass(frozen=True)
class _Recording:
    row_time: Floats
    """For each of the table's rows, NaN outside the trip."""
    time: Floats
    speed: Floats
    unit: Unit | None
    track: Track | None
    obscure: list[Column]
    """The unused columns whose headings say nothing."""


def interpret(table: Table, name: str, reading: Reading) -> Cycle:
    notes: list[str] = []
    recording = _recording(table, reading, notes)
    time, speed = recording.time, recording.speed
    parked = np.zeros(time.size - 1, dtype=bool)
    if reading.max_gap or not table.designed:
        parked, gap_notes = sampling.parking_gaps(time, speed, recording.track, reading.max_gap)
        notes += gap_notes
        time, speed = sampling.with_stops(time, speed, parked)

    road = find_road(table, reading, recording.unit)
    grade = _grade(road, recording, parked, time, speed, notes) if road else np.zeros(time.size)
    notes.insert(2, f"Grade: {road.how}." if road else _flat(recording.obscure, reading))

    if reading.max_stop:
        recorded, time = np.ptp(time), sampling.shortened_stops(time, speed, reading.max_stop)
        notes.append(f"Stops were cut to {reading.max_stop:g} s, which left out {recorded - time[-1]:.0f} s.")
    if np.ptp(time) > MAX_DURATION:
        raise InputError(
            f"{table.place}: it lasts {np.ptp(time) / 86400:.4g} days, over the limit of {MAX_DURATION / 86400:g}. "
            "Check the time's unit, save a shorter trip, or add --max-stop to shorten its stops."
        )
    return Cycle(name=name, time=time, speed=speed, grade=grade, notes=(*notes, *table.notes, *doubts(time, speed)))


def _flat(obscure: list[Column], reading: Reading) -> str:
    hint = f" If it is in column {listed(obscure)}, add --grade-column." if obscure and not reading.grade_column else ""
    return f"Grade: none, so the road is flat.{hint}"


def _recording(table: Table, reading: Reading, notes: list[str]) -> _Recording:
    speeds = speed_candidates(table, reading)
    if not speeds and len(table.columns) == 2 and not reading.time_step and could_be_speed(table.columns[1]):
        speeds = [read_speed(table, table.columns[1], reading)]
    time = find_time(table, reading, speeds[0].values if speeds else None)
    others = [column for column in table.columns if column is not time.column]
    speeds = [speed for speed in speeds if speed.column in others]
    if not speeds and len(others) == 1 and could_be_speed(others[0]):
        speeds = [read_speed(table, others[0], reading)]

    moves = any((speed.values > 0).any() for speed in speeds)
    usable = np.any([np.isfinite(speed.values) for speed in speeds], axis=0) if moves else np.True_
    rows, order_notes = trip_rows(table, time, usable, reading.trip)
    row_time = np.full(len(table.lines), np.nan)
    inside = slice(rows.min(), rows.max() + 1)
    row_time[inside] = np.round(time.seconds[inside] - time.seconds[rows[0]], 6)
    track = find_track(table, row_time, reading.decimal)
    notes.append(f"Time: {time.how}.")

    if track and not reading.column and (not moves or track.source == str(speeds[0].column)):
        notes += [f"Speed: from the distance by {track.source}.", *order_notes]
        speed = track.speed(reading.max_gap or sampling.longest_step(track.time))
        if speed.max() > MAX_SPEED:
            raise InputError(
                f"{table.place}: {track.source} jump at {track.time[speed.argmax()]:g} s, faster than "
                f"{MAX_SPEED:g} m/s. Remove the stray rows."
            )
        if is_jagged(track.time, speed):
            raise InputError(
                f"{table.place}: the distance by {track.source} is too coarse to give a speed. "
                "Save it with more digits, or add a speed column."
            )
        return _Recording(row_time, track.time, speed, None, track, [])
    if not speeds:
        way_out = f"Add --column with one of {listed(others)}" if others else "Add one, such as speed_kmh"
        raise InputError(f"{table.place}: no column is named as a speed. {way_out}.")
    chosen = settled(table, speeds, reading, row_time, track)
    notes += [f"Speed: {chosen.how}.", *order_notes]
    if chosen.column.rows is None and (missing := table.lines[np.isnan(chosen.values + time.seconds)]).size:
        notes.append(
            f"Left out {counted(missing.size, 'row')} with no time or no speed, from {table.line_word} {missing[0]}."
        )
    obscure = [
        column for column in others if column is not chosen.column and len(column.name) <= 1 and has_values(column)
    ]
    return _Recording(row_time, *_samples(table, chosen, row_time, notes), chosen.unit, track, obscure)


def _samples(table: Table, speed: Speed, row_time: Floats, notes: list[str]) -> tuple[Floats, Floats]:
    rows = _sorted_rows(row_time, speed.values)
    if np.unique(row_time[rows]).size < 2:
        raise InputError(f"{table.place}, {speed.column}: it has fewer than two values. Add --column with another.")
    if not table.designed and sampling.are_interleaved(row_time[rows], speed.values[rows]):
        raise InputError(
            f"{table.place}, {speed.column}: rows at the same time have very different speeds, as if of several "
            "vehicles or signals. Keep the rows of one."
        )
    if not table.designed and (spikes := sampling.spikes(row_time[rows], speed.values[rows])).any():
        first = table.lines[rows[spikes][0]]
        notes.append(f"Left out {counted(spikes.sum(), 'spike')} in the speed, from {table.line_word} {first}.")
        rows = rows[~spikes]
    if not table.designed and (stale := sampling.stale(row_time[rows], speed.values[rows])).any():
        notes.append(f"The log is faster than its speed sensor: {counted(stale.sum(), 'row')} only repeated a reading.")
        rows = rows[~stale]
    time, values = row_time[rows], speed.values[rows]
    if (unsound := (values < -sampling.STANDING) | (values > MAX_SPEED)).any():
        row = int(rows[unsound][0])
        raise InputError(
            f"{table.at(row, speed.column)}: the speed is {speed.values[row]:g} m/s. "
            f"Correct it or its unit: a cycle goes forward, at up to {MAX_SPEED:g} m/s."
        )
    if (values < 0).any():
        notes.append(f"Took {counted((values < 0).sum(), 'speed')} just below zero as zero.")
    steps = table.designed or not sampling.is_dense(time)
    if repeats := np.count_nonzero(np.diff(time) == 0):
        notes.append(
            f"{counted(repeats, 'repeated time')}: {'read as steps' if steps else 'the speeds were averaged'}."
        )
    return sampling.without_repeats(time, np.maximum(values, 0), steps=steps)


def _sorted_rows(row_time: Floats, values: Floats) -> np.ndarray:
    rows = np.flatnonzero(np.isfinite(row_time + values))
    return rows[np.argsort(row_time[rows], kind="stable")]


def _grade(
    road: Road, recording: _Recording, parked: np.ndarray, time: Floats, speed: Floats, notes: list[str]
) -> Floats:
    rows = _sorted_rows(recording.row_time, road.values)
    if not rows.size:
        return np.zeros(time.size)
    measured, values = recording.row_time[rows], road.values[rows]
    if not road.is_elevation:
        steps = measured[-1] > measured[0] and not sampling.is_dense(measured)
        return np.interp(time, *sampling.without_repeats(measured, values, steps=bool(steps)))
    distance = np.append(0, np.cumsum(np.diff(time) * (speed[1:] + speed[:-1]) / 2))
    stops_so_far = np.interp(measured, recording.time, np.append(0, np.cumsum(parked)))
    grade = grade_along(distance, np.interp(measured, time, distance), values, np.diff(stops_so_far) == 0)
    limited = f", and the grade was limited to {STEEPEST:.0%}" if np.abs(grade).max() >= np.arcsin(STEEPEST) else ""
    notes.append(
        f"The elevation, {values.min():.0f} to {values.max():.0f} m, was smoothed over ±{SMOOTHING:g} m{limited}."
    )
    return grade
