"""Hold SOC within its limits by capping the drive, so that the solvers need only bounds on the controls."""

import casadi as ca

from plant_fmu.block import Expr
from plant_fmu.components import battery
from plant_fmu.components.engine import ENGAGEMENT_SPREAD
from plant_fmu.flow import drive_caps
from plant_fmu.maths import clip
from plant_fmu.vehicle import Vehicle
from supervisor.situation import Context

LAUNCH_RESERVE = 0.01
"""Of SOC, kept above `soc_min`, since only the drive can bring the car up to the engine's engagement speed."""
TAPER_SAMPLES = 6
"""A sample may use the SOC that is left before a limit over this many samples. The rest is margin for the losses."""
TYPICAL_ACCELERATION = 1.5


def launch_speed(vehicle: Vehicle) -> Expr:
    """The speed from which the engine alone can drive the car."""
    return (1 + ENGAGEMENT_SPREAD) * vehicle.cvt.engage_speed


def soc_floor(context: Context) -> Expr:
    values = context.values
    return values["soc_min"] + ca.fmin(LAUNCH_RESERVE, (values["soc_nominal"] - values["soc_min"]) / 2)


def window_caps(context: Context, v: Expr, soc: Expr, v_ref: Expr) -> tuple[Expr, Expr]:
    """The largest `u_em` and `u_gen` in each interval, at the speed that the car is likely to have there."""
    vehicle, h = context.vehicle, context.h
    per_soc = vehicle.battery.energy / (TAPER_SAMPLES * h)
    pack_out = battery.max_discharge(vehicle.battery, soc)
    out = clip((soc - soc_floor(context)) * per_soc, 0, pack_out)
    back = clip((context.values["soc_max"] - soc) * per_soc, 0, battery.max_charge(vehicle.battery, soc))
    caps = []
    for k in range(context.design.horizon):
        v_end = clip(v_ref[k + 1], v - 3 * TYPICAL_ACCELERATION * h, v + TYPICAL_ACCELERATION * h)
        # A car that may not launch can never charge again, so below this speed moving comes before the limit.
        allowed = ca.if_else(ca.fmin(v, v_end) < launch_speed(vehicle), pack_out, out)
        caps.append(ca.horzcat(*drive_caps(vehicle, (v + v_end) / 2, allowed, back)))
        v = v_end
    max_em, max_gen = ca.horzsplit(ca.vertcat(*caps))
    return max_em, max_gen
