"""From the rows of a recording to samples that can be joined by straight lines: order, repeats, spikes and gaps."""

from itertools import pairwise

import numpy as np

from phev.cycles.cycle import Floats
from phev.cycles.signals.track import Track
from phev.cycles.table import counted

STANDING = 0.5
"""In m/s. A sensor at rest may read this much, of either sign."""
_RAMP = 1.5
"""In m/s², into and out of a gap that is a stop."""
_DENSE = 3.0
"""In s. Rows that are usually closer than this are a recording, not the corners of a profile."""
_LONGEST_SPIKE = 4.0
_LONGEST_DROPOUT = 120.0
_LONGEST_TUNNEL = 1200.0
_JUMP = 1e-3
"""In s, the time that a step in a profile is given."""


def is_dense(time: Floats) -> bool:
    return bool(np.median(np.diff(np.unique(time))) <= _DENSE)


def longest_step(time: Floats) -> float:
    """The longest time between rows that is not a gap."""
    steps = np.diff(np.unique(time))
    usual = float(np.median(steps))
    is_regular = steps.size >= 20 and np.mean(np.abs(steps - usual) < usual / 4) > 0.8
    return max(15.0, 5 * usual) if is_regular or is_dense(time) else max(300.0, 10 * usual)


def without_repeats(time: Floats, values: Floats, *, steps: bool) -> tuple[Floats, Floats]:
    """Values at one time are averaged, or else are the two sides of a step."""
    distinct, first, counts = np.unique(time, return_index=True, return_counts=True)
    if not steps:
        return distinct, np.add.reduceat(values, first) / counts
    before, after = values[first], values[first + counts - 1]
    jumps = np.flatnonzero((before != after) & (np.diff(distinct, prepend=-np.inf) > 2 * _JUMP))
    jumps = jumps[jumps > 0]
    return np.insert(distinct, jumps, distinct[jumps] - _JUMP), np.insert(after, jumps, before[jumps])


def are_interleaved(time: Floats, speed: Floats) -> bool:
    """Whether rows at one time often have speeds that one car cannot have, as in a log of several cars."""
    first = np.unique(time, return_index=True)[1]
    spread = np.maximum.reduceat(speed, first) - np.minimum.reduceat(speed, first)
    return first.size >= 20 and is_dense(time) and bool(np.mean(spread > 4) > 0.1)


def spikes(time: Floats, speed: Floats) -> np.ndarray:
    """Samples of a recording that leave their neighbours at more than any tyre allows, and soon return as fast."""
    found = np.zeros(speed.size, dtype=bool)
    if speed.size >= 20:
        change = np.diff(speed)
        jumps = np.flatnonzero(np.abs(change) > 15 * np.maximum(np.diff(time), 0.7))
        for away, back in pairwise(jumps):
            is_brief = time[back] - time[away + 1] <= _LONGEST_SPIKE
            if is_brief and change[away] * change[back] < 0 and not found[away]:
                found[away + 1 : back + 1] = True
    return found


def stale(time: Floats, speed: Floats) -> np.ndarray:
    """Rows that only repeat a reading until the next one comes, as in a log that is faster than its sensor."""
    fresh = np.flatnonzero(np.diff(speed, prepend=np.nan) != 0)
    found = np.zeros(speed.size, dtype=bool)
    if fresh.size < 20 or np.mean(np.diff(fresh) == 1) > 0.05:
        return found
    period = np.percentile(np.diff(time[fresh]), 25)
    if period <= _DENSE:
        next_reading = np.append(time[fresh[1:]], np.inf).repeat(np.diff(fresh, append=speed.size))
        found = next_reading - time < period
        found[fresh] = False
    return found


def parking_gaps(
    time: Floats, speed: Floats, track: Track | None, max_gap: float | None
) -> tuple[np.ndarray, list[str]]:
    """For each step, whether the car stood through it. Through other gaps it drove on, unrecorded."""
    steps = np.diff(time)
    gaps = steps > (max_gap or longest_step(time))
    driven = np.zeros(steps.size, dtype=bool)
    if max_gap is None:
        mean = (speed[1:] + speed[:-1]) / 2
        driven = (np.minimum(speed[1:], speed[:-1]) > 4 * STANDING) & (steps <= _LONGEST_DROPOUT)
        if track:
            moved = track.between(time[:-1], time[1:]) > np.maximum(mean / 2, 4 * STANDING) * steps
            known = (time[:-1] >= track.time[0]) & (time[1:] <= track.time[-1])
            known &= _is_live(track, time, speed)
            driven = np.where(known, moved & (steps <= _LONGEST_TUNNEL), driven)
        if speed.size < 50 and not is_dense(time):  # a cruise in a typed profile
            gaps &= speed[1:] != speed[:-1]
    kinds = (
        (gaps & ~driven, "taken as a stop (parked)", "--max-gap drives through shorter gaps"),
        (gaps & driven, "driven through, as the car was moving", "--max-gap makes longer gaps stops"),
    )
    notes = []
    for which, treatment, option in kinds:
        if which.any():
            longest = int(np.argmax(steps * which))
            notes.append(
                f"{counted(which.sum(), 'gap')} in the recording, {steps[which].sum():.0f} s in all, {treatment}. "
                f"The longest is {steps[longest]:.0f} s, from {time[longest] - time[0]:.0f} s. {option}."
            )
    return gaps & ~driven, notes


def _is_live(track: Track, time: Floats, speed: Floats) -> np.ndarray:
    """For each step, whether the track kept up with the speeds just before it. A sleeping phone repeats its fix."""
    steps = np.diff(time)
    recorded = np.append(0, np.cumsum(np.where(steps <= longest_step(time), steps * (speed[1:] + speed[:-1]) / 2, 0)))
    expected = recorded[:-1] - np.interp(time[:-1] - 30, time, recorded)
    return track.between(time[:-1] - 30, time[:-1]) >= expected / 2 - 10


def with_stops(time: Floats, speed: Floats, parked: np.ndarray) -> tuple[Floats, Floats]:
    """The car brakes to rest as each gap opens, and pulls away just in time for its end."""
    before = np.flatnonzero(parked)
    most = np.diff(time)[before] / 3
    halt = time[before] + np.minimum(speed[before] / _RAMP, most)
    leave = time[before + 1] - np.minimum(speed[before + 1] / _RAMP, most)
    times, first = np.unique(np.concatenate([time, halt, leave]), return_index=True)
    return times, np.append(speed, np.zeros(2 * before.size))[first]


def shortened_stops(time: Floats, speed: Floats, longest: float) -> Floats:
    """The times, with every stop squeezed to at most `longest`."""
    steps = np.diff(time)
    standing = (speed[1:] == 0) & (speed[:-1] == 0)
    stop = np.cumsum(~standing)
    lengths = np.bincount(stop, steps * standing)[stop]
    return np.append(0, np.cumsum(np.where(standing, steps * longest / np.maximum(lengths, longest), steps)))
