"""What the local level knows of a vehicle: its measurements, completed by estimates of those that it lacks."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import inf

from plant_fmu.block import Expr
from plant_fmu.components import engine
from plant_fmu.maths import clip, fmax, fmin, where
from plant_fmu.parameters import with_parameters
from plant_fmu.vehicle import Vehicle

RATIO_SPEED = 0.3
"""In m/s. Well below this, the quotient of two speeds is noise, and the drive's last ratio is kept."""
RATIO_RANGE = (1e-3, 8.0)
"""Of the vehicle file's ratio."""
SLIP_SPEED = 2.0
"""In m/s. A drive that turns with the engine below this road speed is ahead of a slipping clutch, not in a low gear."""
CRANKING = 0.7
"""Of the idle speed. A slower engine is stopped or starting, and its speed is not the one at which it will pull."""


@dataclass(frozen=True)
class Sensed:
    vehicle: Vehicle
    """With its drive in the gear that is engaged now."""
    v: Expr
    """Never negative."""
    soc: Expr
    p_ice: Expr
    """Negative while the engine drags."""
    w_ice: Expr
    """The speed at which the engine pulls, or would if it ran."""
    p_ice_full: Expr
    """The power that a full-load request would give."""


def sense(vehicle: Vehicle, measured: Mapping[str, Expr], last_ratio: Expr, p_ice_expected: Expr) -> Sensed:
    """`p_ice_expected` is the engine's command after the model's lag."""
    v = fmax(measured["v"], 0.0)
    ratio, cranking = vehicle.drive.ratio, CRANKING * vehicle.cvt.min_speed(0.0)
    if "w_ed" in measured:
        w_ed = measured["w_ed"]
        seen = (w_ed * v + last_ratio * RATIO_SPEED**2) / (v * v + RATIO_SPEED**2)
        seen = where(w_ed > cranking, fmin(seen, fmax(ratio, w_ed / SLIP_SPEED)), seen)
        ratio = clip(seen, *(share * ratio for share in RATIO_RANGE))

    p_ice_expected *= measured.get("engine_running", measured.get("w_ice", inf) > cranking)
    w_model = engine.engine_speed(vehicle, fmax(measured.get("p_ice", p_ice_expected), 0.0), v)
    w_shaft = measured.get("w_ice", w_model)
    p_ice = measured.get("p_ice", measured["tau_ice"] * w_shaft if "tau_ice" in measured else p_ice_expected)
    w_ice = where(w_shaft > cranking, w_shaft, w_model)
    p_ice_full = w_ice * vehicle.engine.max_torque.linear(w_ice)
    return Sensed(with_parameters(vehicle, {"drive_ratio": ratio}), v, measured["soc"], p_ice, w_ice, p_ice_full)
