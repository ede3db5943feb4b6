"""Cap the controls in each interval, so that the solvers need only bounds to hold the SOC limits and to launch."""

from typing import NamedTuple

import casadi as ca

from plant_fmu.block import Expr
from plant_fmu.components import battery, body, engine
from plant_fmu.flow import drive_caps
from plant_fmu.maths import clip
from plant_fmu.vehicle import Vehicle
from supervisor.situation import Context
from supervisor.split import drive_reach

LAUNCH_RESERVE = 0.01
"""Of SOC, kept above `soc_min`, since only the drive can bring the car up to the engine's engagement speed."""
TAPER_SAMPLES = 6
"""A sample may use the SOC that is left before a limit over this many samples. The rest is margin for the losses."""
BRISK_ACCELERATION = 1.5


def launch_speed(vehicle: Vehicle) -> Expr:
    """The speed from which the engine alone can drive the car."""
    return (1 + engine.ENGAGEMENT_SPREAD) * vehicle.cvt.engage_speed


def soc_floor(context: Context) -> Expr:
    values = context.values
    return values["soc_min"] + ca.fmin(LAUNCH_RESERVE, (values["soc_nominal"] - values["soc_min"]) / 2)


class Limits(NamedTuple):
    """Of one interval: the largest controls, and the clutch's engagement."""

    max_em: Expr
    max_gen: Expr
    engagement: Expr


def window_limits(context: Context, v: Expr, soc: Expr, grade: Expr, v_ref: Expr) -> Limits:
    """Vectors over the window, at the speeds that the car is likely to have.

    The engagement rises so steeply that, as a function of the predicted speed, it would give the collocation equations
    several roots.
    """
    vehicle, h, mass = context.vehicle, context.h, context.vehicle.body.mass
    per_soc = vehicle.battery.energy / (TAPER_SAMPLES * h)
    pack_out = battery.max_discharge(vehicle.battery, soc)
    out = clip((soc - soc_floor(context)) * per_soc, 0, pack_out)
    back = clip((context.values["soc_max"] - soc) * per_soc, 0, battery.max_charge(vehicle.battery, soc))
    launch_force = drive_reach(vehicle, 0.0)[0] * drive_caps(vehicle, launch_speed(vehicle), pack_out, 0.0)[0]
    launching = (launch_force - body.road_load(vehicle.body, 0.0, grade)) / mass
    limits = []
    for k in range(context.design.horizon):
        acceleration = ca.if_else(
            v < vehicle.cvt.engage_speed, clip(launching, 0, BRISK_ACCELERATION), BRISK_ACCELERATION
        )
        v_end = clip(v_ref[k + 1], v - 3 * BRISK_ACCELERATION * h, v + acceleration * h)
        v_mean, closing = (v + v_end) / 2, ca.fmin(v, v_end) < launch_speed(vehicle)
        # A car that may not launch can never charge again, so while the clutch is open moving comes before the limit.
        max_em, max_gen = drive_caps(vehicle, v_mean, ca.if_else(closing, pack_out, out), back)
        # Power that comes late in an interval is mostly lost to the lag, so the early part counts for more.
        engagement = sum(engine.engagement(vehicle.cvt, v + at * (v_end - v)) for at in (0.1, 0.4, 0.7)) / 3
        # Charging from a closing clutch would hold the car below the speed that closes it.
        limits.append(ca.horzcat(max_em, max_gen * (1 - closing * (v_end > v) * (engagement > 0)), engagement))
        v = v_end
    return Limits(*ca.horzsplit(ca.vertcat(*limits)))
