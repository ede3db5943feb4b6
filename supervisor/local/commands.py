"""The local level's control law: one force at the wheels, shared out, and put in every form that a vehicle may take."""

from collections.abc import Mapping
from dataclasses import dataclass

import casadi as ca

from plant_fmu.block import Expr
from plant_fmu.components import body, drive, driveline, engine
from plant_fmu.flow import pack_caps
from plant_fmu.maths import clip, fmax, fmin
from supervisor.acting import holding_force
from supervisor.local.sensing import Sensed
from supervisor.sensing import CREEP_SPEED
from supervisor.split import drive_reach, engine_power_for, fill_in

REGENERATION_SPEED = 1.0
"""In m/s. Below this the brakes take over from the drive, whose torque would push a stopped car backwards."""
SOC_BAND = 0.01
"""Within this much of a limit, the drive fades to what the supervisor asked of it."""
IDLE_POWER = 10.0
"""In W. It keeps an engine running that a request of zero would stop."""
START_SHORTFALL = 0.02
"""Of the car's weight. A demand that the drive misses by this much starts the engine between two decisions."""


@dataclass(frozen=True)
class Request:
    force: Expr
    """At the wheels, in N."""
    holding: Expr
    """Whether the car is to stand still."""
    grade: Expr
    soc_min: Expr
    soc_max: Expr
    engine_on: Expr
    may_start: bool
    """Whether the local level starts the engine when the drive falls short."""
    as_paper: bool
    """Whether the vehicle takes the paper's commands: an unsigned `u_ed` with its mode, and a CVT's `u_ice`."""


def commands(now: Sensed, plan: Mapping[str, Expr], request: Request, dt: Expr) -> dict[str, Expr]:
    """The engine follows the plan. The drive, which is quicker, makes up whatever the engine really leaves.

    That covers the engine's lag, its start, a slipping clutch and a change of gear. What is beyond the drive goes to
    the engine or to the brakes.
    """
    vehicle, v = now.vehicle, fmax(now.v, CREEP_SPEED)
    moving = 1 - request.holding
    max_em, max_gen = (moving * cap for cap in _drive_caps(now, plan, request))
    push, pull = drive_reach(vehicle, v)
    force = moving * request.force

    weight = vehicle.body.mass * body.GRAVITY
    short = (force - push * max_em > START_SHORTFALL * weight) * float(request.may_start)
    engine_on = fmax(request.engine_on, short)
    least, most = (engine_power_for(vehicle, rest, v) for rest in (force - push * max_em, force + pull * max_gen))
    p_ice = engine_on * fmax(clip(plan["p_ice_ref"], least, most), IDLE_POWER)
    full = fmax(engine.available_power(vehicle, now.v) if request.as_paper else now.p_ice_full, IDLE_POWER)

    p_ice_mean, p_ice_next = _through_lag(now.p_ice, fmin(p_ice, full), vehicle.engine.lag, dt)
    controls, _ = fill_in(vehicle, force, p_ice_mean, v, max_em, max_gen)
    u_ed = controls.u_em - controls.u_gen
    f_shaft = u_ed * drive.max_force(vehicle.drive, v)
    hold = holding_force(vehicle, request.grade)
    u_fr = fmin(controls.u_fr + request.holding * hold / vehicle.body.brake_force, 1.0)
    f_fr = u_fr * vehicle.body.brake_force
    return {
        "engine_on": engine_on,
        "short": short,
        "p_ice_next": p_ice_next,
        "p_ice_ref": fmin(p_ice, fmax(full, engine.max_power(vehicle, v))),
        "tau_ice_ref": fmin(p_ice, now.p_ice_full) / now.w_ice,
        "u_ice": fmin(p_ice / full, 1.0),
        "f_ed_ref": push * controls.u_em - pull * controls.u_gen,
        "p_ed_ref": f_shaft * v,
        "tau_ed_ref": f_shaft / vehicle.drive.ratio,
        "u_ed": controls.u_em + controls.u_gen if request.as_paper else u_ed,
        "mode": controls.mode,
        "f_fr_ref": f_fr,
        "p_fr_ref": f_fr * v,
        "u_fr": u_fr,
    }


def planned_force(now: Sensed, plan: Mapping[str, Expr]) -> Expr:
    """The sum of the supervisor's references at the wheels, in N."""
    f_ice = driveline.engine_force(now.vehicle, plan["p_ice_ref"], fmax(now.v, CREEP_SPEED))
    return f_ice + plan["f_ed_ref"] - plan["f_fr_ref"]


def _through_lag(start: Expr, target: Expr, lag: Expr, dt: Expr) -> tuple[Expr, Expr]:
    """A first-order lag's mean over the coming step, and its value at the end."""
    lags = fmax(dt / lag, 1e-6)
    left = ca.exp(-lags)
    return target + (start - target) * (1 - left) / lags, target + (start - target) * left


def _drive_caps(now: Sensed, plan: Mapping[str, Expr], request: Request) -> tuple[Expr, Expr]:
    """How much of the drive's limit may be used, motoring and generating."""
    v = fmax(now.v, CREEP_SPEED)
    push, pull = drive_reach(now.vehicle, v)
    pack_em, pack_gen = pack_caps(now.vehicle, now.soc, v)
    charge_left = clip((now.soc - request.soc_min) / SOC_BAND, 0.0, 1.0)
    room_left = clip((request.soc_max - now.soc) / SOC_BAND, 0.0, 1.0)
    max_em = clip(plan["f_ed_ref"] / push, charge_left * pack_em, pack_em)
    max_gen = clip(-plan["f_ed_ref"] / pull, room_left * pack_gen, pack_gen)
    return max_em, max_gen * clip(now.v / REGENERATION_SPEED, 0.0, 1.0)
