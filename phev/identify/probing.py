"""Find out how large a request is for a vehicle of unknown size, by raising it from almost nothing."""

from collections.abc import Callable

from phev.identify.track import Request, Track
from plant_fmu.errors import InputError

PROBE_SPEED = 8.0
"""In m/s: every clutch has closed, and there is little drag."""
GROWTH = 1.25
BEAT = 0.5
"""In s. A request grows once in this time."""
LAUNCH_ACCELERATION = 0.3
RESPONSE = 1.0
"""In m/s: the departure from coasting that ends a probe."""
LEAST_RESPONSE = 0.25

SMALLEST = {"tau": 1.0, "p": 100.0, "u": 0.004, "f": 20.0}
"""The first request, by the kind of command. A moped would barely feel it."""
WORTH = {"engine": 8.0, "drive": 4.0, "brake": 5.0}
"""In m/s²: the largest request is one that would give this at the probing speed, if nothing limited it."""
POWER_MARGIN = 2.5
"""A power that is ample at the probing speed is not ample at the top speed."""


def largest_requests(track: Track) -> dict[str, float]:
    """For each part, a request that is likely to be somewhat beyond its limit."""
    largest = {"brake": 1.0}
    effort = _launch(track, 1.0)
    for part, port in track.ports.items():
        _launch(track, effort)
        kind = "f" if port == "p_fr_ref" else port.split("_")[0]
        request = WORTH[part] / _gain(track, part, SMALLEST[kind] * effort / 8)
        if kind == "u":
            request = min(request, 1.0) if part == "brake" else 1.0
        largest[part] = request * (POWER_MARGIN if kind == "p" else 1)
    return largest


def _launch(track: Track, effort: float) -> float:
    """Reach the probing speed on engine and drive together. Returns the multiple of the smallest request needed."""
    engine, drive = (SMALLEST[track.ports[part].split("_")[0]] for part in ("engine", "drive"))
    for _ in range(round(120 / BEAT)):
        if (v := track.v) >= PROBE_SPEED or v < -RESPONSE:
            break
        taken = track.hold(BEAT, Request(engine * effort, drive * effort))
        if (track.v - v) / taken < LAUNCH_ACCELERATION:
            effort = min(GROWTH * effort, 2e4)
    if track.v < PROBE_SPEED / 2:
        asked = " and ".join(track.ports[part] for part in ("engine", "drive"))
        raise InputError(
            f"{track.map.path}: with {asked} raised as far as any vehicle could need, the speed is {track.v:.2g} m/s. "
            "Check their names and signs, the unit and sign of v, and any input that the map leaves at its start "
            "value, such as a gear, a key or a parking brake."
        )
    return effort


def _gain(track: Track, part: str, request: float) -> float:
    """The acceleration that one unit of a part's request gives."""
    idle = Request(engine=request / 100 if part == "engine" else None)
    gained = coasting(track, idle)
    impulse, sign = 0.0, -1 if part == "brake" else 1
    for _ in range(round(20 / BEAT)):
        impulse += request * track.hold(BEAT, idle._replace(**{part: request}))
        if abs(gained()) > RESPONSE or track.v < PROBE_SPEED / 4:
            break
        request *= GROWTH
    if sign * gained() < LEAST_RESPONSE:
        port = track.ports[part]
        effect = "has no effect on the speed" if gained() * sign > -RESPONSE else "acts the wrong way"
        raise InputError(
            f'{track.map.path}, command.{port}: raising "{track.map.commands[port].name}" {effect}. '
            f"Check that it commands the {part}, and whether it needs sign = -1 or another unit."
        )
    return sign * gained() / impulse


def coasting(track: Track, idle: Request) -> Callable[[], float]:
    """Coast for a while. Returns a function for the speed gained from then on, over what coasting would leave."""
    track.hold(2.0, idle)
    v = track.v
    taken = track.hold(3.0, idle)
    slope, v, begun = (track.v - v) / taken, track.v, track.time
    return lambda: track.v - v - slope * (track.time - begun)
