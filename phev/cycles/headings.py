"""What a column's heading says that it holds."""

import re
from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache

from phev.cycles import units
from phev.cycles.units import Unit, find_units, plain


class Match(IntEnum):
    NONE = 0
    POSSIBLE = 1
    """It has the quantity's name or unit, among words that we do not know."""
    CERTAIN = 2


@dataclass(frozen=True, eq=False)
class Quantity:
    names: frozenset[str]
    units: tuple[Unit, ...]
    qualifiers: frozenset[str]
    """Words that leave it the same quantity."""
    others: frozenset[str]
    """Words that make it another."""
    known_by_unit: bool = False


def _words(text: str) -> frozenset[str]:
    return frozenset(re.findall(r"[^\W\d]+|\d+", plain(text)))


_ANY = _words("cyc cycle gps gnss obd ii 2 in of the value test raw filtered smoothed location position de du del do")
_NONE = _words("max maximum min minimum avg average mean error err accuracy acc diff difference delta std limit valid")

SPEED = Quantity(
    _words(
        "speed spd velocity vel velo v vx vss geschwindigkeit geschw fahrzeuggeschwindigkeit vitesse velocidad "
        "velocidade velocità snelheid hastighet hastighed nopeus prędkość rychlost sebesség hız скорость швидкість "
        "速度 车速 車速 속도"
    ),
    units.SPEED,
    _ANY
    | _words(
        "vehicle veh car ground over target desired ref reference actual measured dyno can ecu sensor wheel based "
        "véhicule vehículo veículo veicolo fahrzeug автомобиля"
    ),
    _NONE
    | _words(
        "engine eng motor mot rpm rad fan pump turbo shaft wind air vertical lateral angular yaw cruise time accel "
        "acceleration deceleration squared jerk volt volts voltage средняя media média moyenne moteur durchschnittliche"
    ),
    known_by_unit=True,
)
TIME = Quantity(
    _words(
        "time timestamp datetime t ts utc epoch elapsed zeit uhrzeit zeitstempel temps heure tiempo hora tempo tijd "
        "tid aika czas čas idő zaman время час 时间 時間 時刻 시간"
    ),
    units.TIME,
    _ANY | _words("date device stamp local unix rel relative abs absolute total sim simulation log system iso"),
    _NONE | _words("step timestep dt period interval zone duration whilst mph kph mile stop remaining injection lap"),
    known_by_unit=True,
)
GRADE = Quantity(
    _words(
        "grade grad gradient slope incline inclination steigung neigung pente pendiente pendenza inclinação helling "
        "уклон 坡度 勾配"
    ),
    units.SLOPE,
    _ANY | _words("road angle"),
    _NONE | _words("fuel oil temp temperature pressure pedal"),
)
ELEVATION = Quantity(
    _words("elevation elev ele altitude alt height höhe hoehe altitud altura altitudine hoogte высота 海拔 標高"),
    units.HEIGHT,
    _ANY | _words("road above sea level msl wgs 84"),
    _NONE | _words("gain loss change ride geoid aux volt voltage current load duty"),
)
DISTANCE = Quantity(
    _words("distance dist odometer odo strecke distancia"),
    units.LENGTH,
    _ANY | _words("trip total cumulative travelled traveled"),
    _NONE,
)
LATITUDE = Quantity(_words("latitude lat breitengrad latitud"), (), _ANY | _words("deg degrees"), _NONE)
LONGITUDE = Quantity(_words("longitude longtitude lon long lng längengrad longitud"), (), LATITUDE.qualifiers, _NONE)
DATE = Quantity(_words("date datum fecha data дата 日期 日付"), (), _ANY | _words("utc local"), _NONE)


@lru_cache(maxsize=4096)
def match(heading: str, quantity: Quantity) -> Match:
    found, rest = find_units(plain(heading[:200]), quantity.units)
    words = _words(rest)
    if words & quantity.others or (quantity is TIME and find_units(plain(heading[:200]), units.SPEED[:2])[0]):
        return Match.NONE
    if not (words & quantity.names or (found and quantity.known_by_unit)):
        return Match.NONE
    if words <= quantity.names | quantity.qualifiers:
        return Match.CERTAIN
    # Many things are measured in seconds, or in metres per second squared.
    return Match.POSSIBLE if words & quantity.names or quantity is SPEED else Match.NONE


def is_other(heading: str, quantity: Quantity) -> bool:
    """Whether a word in it rules the quantity out, as `wind` does the speed."""
    return bool(_words(heading[:200]) & quantity.others)


def stated_unit(heading: str, quantity: Quantity) -> Unit | None:
    found, _ = find_units(plain(heading[:200]), quantity.units)
    return found[0] if len(found) == 1 else None


def is_unit(text: str, quantity: Quantity) -> bool:
    return units.unit_named(text[:200], quantity.units) is not None
