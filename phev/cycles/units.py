"""The units of a trip file, and the ways in which people spell them."""

import re
import unicodedata
from dataclasses import dataclass


@dataclass(frozen=True)
class Unit:
    name: str
    factor: float
    """To SI, or to rise over run."""
    spellings: str
    """A pattern for `plain` text."""


_PER = r" ?(?:/|per|p|\.|·|\*)? ?"
_SECOND = r"s(?:ec(?:ond)?s?)?"
_HOUR = r"h(?:r|our)?"
_METRE = r"m(?:et(?:er|re)s?)?"
_KILOMETRE = r"km|kilomet(?:er|re)s?"
_INVERSE = r"(?:\^?[-−]1)?"

SPEED = (
    Unit("km/h", 1 / 3.6, rf"(?:{_KILOMETRE}){_PER}{_HOUR}{_INVERSE}|kph|km/[utj]|км ?/ ?ч(?:ас)?|公里/小时|千米/小时"),
    Unit("mph", 0.44704, rf"mph|mi(?:les?)?{_PER}{_HOUR}"),
    Unit("m/s", 1.0, rf"{_METRE}{_PER}{_SECOND}{_INVERSE}|м ?/ ?с|米/秒"),
    Unit("knots", 1852 / 3600, r"knots?|kn|kts?"),
    Unit("ft/s", 0.3048, rf"(?:ft|feet){_PER}{_SECOND}"),
)
TIME = (
    Unit("ms", 1e-3, r"ms|msecs?|millis|milli ?sec(?:ond)?s?|мс|毫秒"),
    Unit("us", 1e-6, r"us|μs|usecs?|micros|micro ?sec(?:ond)?s?"),
    Unit("ns", 1e-9, r"ns|nanos|nano ?sec(?:ond)?s?"),
    Unit("s", 1.0, rf"{_SECOND}|sek(?:unden?)?|seg(?:undos)?|secondes|с|сек|秒"),
    Unit("min", 60.0, r"mins?|minutes?|minuten|мин"),
    Unit("h", 3600.0, rf"{_HOUR}s?"),
    Unit("d", 86400.0, r"d|days"),
)
SLOPE = (
    Unit("percent", 0.01, r"%|per ?cent(?:age)?|pct|perc|prozent"),
    Unit("permille", 0.001, r"‰|per ?mille?|promille"),
    Unit("deg", 0.017453292519943295, r"°|deg(?:ree)?s?"),
    Unit("rad", 1.0, r"rad(?:ian)?s?"),
    Unit("fraction", 1.0, r"frac(?:tion)?|ratio|dec(?:imal)?|m/m|rise ?(?:/|over) ?run|(?<=[(\[])[-1](?=[)\]])"),
)
HEIGHT = (Unit("m", 1.0, rf"{_METRE}|м"), Unit("ft", 0.3048, r"ft|feet|foot"))
LENGTH = (*HEIGHT, Unit("km", 1000.0, rf"{_KILOMETRE}|км"), Unit("mi", 1609.344, r"mi|miles?"))

_RUN_TOGETHER = re.compile(r"(speed|velocity|timestamp|time(?!step)|车速|車速|速度|时间|時間|時刻|坡度|勾配|海拔|標高)")
_SCALED = re.compile(r"0[.,]0*1\b|[x×*/] ?10+\b|\b10+ ?[x×*]")


def plain(text: str) -> str:
    """Lower-case words with no accents, whether they were written as `cycMps`, `speed_kmh` or `gpsspeed`."""
    letters = "".join(c for c in unicodedata.normalize("NFKD", text) if unicodedata.category(c) not in ("Mn", "Cf"))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})|_", " ", letters)
    return " ".join(_RUN_TOGETHER.sub(r" \1 ", spaced.casefold()).split())


def find_units(text: str, units: tuple[Unit, ...]) -> tuple[list[Unit], str]:
    """The units that `plain` text names, and the text without them. `m/s2` and `0.1 km/h` name no speed unit."""
    found = []
    if not _SCALED.search(text):
        for unit in units:
            text, count = re.subn(rf"(?<![^\W\d])(?:{unit.spellings})(?![\w^]|/\w| per )", " ", text)
            found += [unit] * bool(count)
    return found, text


def unit_named(text: str, units: tuple[Unit, ...]) -> Unit | None:
    """The unit that is the whole of the text."""
    return next((unit for unit in units if re.fullmatch(unit.spellings, plain(text))), None)
