"""GPS tracks. The tracks and segments of a file are one trip, in the order of their times."""

import re
from datetime import UTC

import gpxpy
import numpy as np
from gpxpy.gpx import GPXException, GPXTrackPoint

from phev.cycles.table import Table, numeric_table
from plant_fmu.errors import InputError

_HEADINGS = ("time [s]", "latitude", "longitude", "elevation [m]", "speed [m/s]")


def read_gpx(place: str, text: str) -> list[Table]:
    if "<!ENTITY" in text:
        raise InputError(f"{place}: it defines XML entities, which can unpack without bound. Remove its DOCTYPE.")
    try:
        tracks = gpxpy.parse(re.sub(r"^\s*<\?xml[^>]*>", "", text)).tracks  # its encoding has been dealt with
        segments = [
            [_row(point) for point in segment.points if point.time] for track in tracks for segment in track.segments
        ]
    except (GPXException, ValueError) as error:
        raise InputError(f"{place}: it is not sound GPX ({error}). Export it again.") from None
    rows = [row for segment in sorted(filter(None, segments), key=lambda rows: rows[0][0] or 0) for row in segment]
    if not rows:
        raise InputError(f"{place}: it has no track points with times. Export a recorded track, not a planned route.")
    return [numeric_table(place, zip(_HEADINGS, np.array(rows, dtype=float).T, strict=True), line_word="point")]


def _row(point: GPXTrackPoint) -> tuple[float | None, ...]:
    time = point.time.replace(tzinfo=point.time.tzinfo or UTC).timestamp() if point.time else None
    return time, point.latitude, point.longitude, point.elevation, _speed(point)


def _speed(point: GPXTrackPoint) -> float | None:
    """GPX 1.0 has an element for it. In 1.1, each maker has an extension."""
    for extension in point.extensions:
        for element in extension.iter():
            if str(element.tag).rpartition("}")[2].lower() == "speed" and (element.text or "").strip():
                return float(element.text)
    return point.speed
