"""Hold SOC within its limits by capping the drive, so that the solvers need only bounds on the controls."""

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


def window_limits(context: Context, v: Expr, soc: Expr, grade: Expr, v_ref: Expr) -> tuple[Expr, Expr, Expr]:
    """Each interval's largest `u_em` and `u_gen` and its mean engagement, at the speeds that the car is likely to have.

    The engagement rises so steeply that, as a function of the predicted speed, it would give the collocation equations
    several roots.
    """
    vehicle, h = context.vehicle, context.h
    per_soc = vehicle.battery.energy / (TAPER_SAMPLES * h)
    pack_out = battery.max_discharge(vehicle.battery, soc)
    out = clip((soc - soc_floor(context)) * per_soc, 0, pack_out)
    back = clip((context.values["soc_max"] - soc) * per_soc, 0, battery.max_charge(vehicle.battery, soc))
    launch_force = drive_reach(vehicle, 0.0)[0] - body.road_load(vehicle.body, 0.0, grade)
    launching = clip(launch_force / vehicle.body.mass, 0, BRISK_ACCELERATION)
    limits = []
    for k in range(context.design.horizon):
        acceleration = ca.if_else(v < vehicle.cvt.engage_speed, launching, BRISK_ACCELERATION)
        v_end = clip(v_ref[k + 1], v - 3 * BRISK_ACCELERATION * h, v + acceleration * h)
        # A car that may not launch can never charge again, so below this speed moving comes before the limit.
        allowed = ca.if_else(ca.fmin(v, v_end) < launch_speed(vehicle), pack_out, out)
        # Power that comes late in an interval is mostly lost to the lag, so the early part counts for more.
        engagement = sum(engine.engagement(vehicle.cvt, v + at * (v_end - v)) for at in (0.1, 0.4, 0.7)) / 3
        limits.append(ca.horzcat(*drive_caps(vehicle, (v + v_end) / 2, allowed, back), engagement))
        v = v_end
    max_em, max_gen, engagement = ca.horzsplit(ca.vertcat(*limits))
    return max_em, max_gen, engagement
