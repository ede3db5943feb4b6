"""From a strategy's command to one that is safe to send: the fallback, the standstill brake, and split-only mode."""

import casadi as ca

from plant_fmu.block import Expr
from plant_fmu.components import body, engine
from plant_fmu.maths import clip, fmax
from plant_fmu.vehicle import Vehicle
from supervisor.limits import launch_speed
from supervisor.situation import Command, Context, as_vector
from supervisor.split import engine_power_for, fill_in

STOPPED_SPEED = 0.3
HOLDING_DECELERATION = 1.0
FALLBACK_TIME = 1.5
"""In samples. The fallback closes a speed error over this long, since it does not allow for the engine's lag."""


def choose(condition: Expr, first: Command, second: Command) -> Command:
    return Command(*ca.vertsplit(ca.if_else(condition, as_vector(first), as_vector(second))))


def force_needed(context: Context, v_start: Expr, v_end: Expr, duration: Expr) -> Expr:
    """The mean force at the road that takes the car from one speed to another, in N."""
    vehicle, now = context.vehicle, context.now
    resistance = body.road_load(vehicle.body, (v_start + v_end) / 2, now.grade) - now.f_extra
    return vehicle.body.mass * (v_end - v_start) / duration + resistance


def speed_after(context: Context, force: Expr) -> Expr:
    """The speed after one sample with a force at the road."""
    now = context.now
    return now.v + context.h * (force - force_needed(context, now.v, now.v, context.h)) / context.vehicle.body.mass


def serve(context: Context, force: Expr, v: Expr, p_ice: Expr, caps: tuple[Expr, Expr]) -> Command:
    """Put `force` on the road with the engine near `p_ice`, and raised if the drive cannot make up the rest."""
    vehicle = context.vehicle
    available = engine.available_power(vehicle, v)
    _, missing = fill_in(vehicle, force, p_ice, v, *caps)
    p_ice = clip(p_ice + engine_power_for(vehicle, missing, v), 0, available)
    u, missing = fill_in(vehicle, force, p_ice, v, *caps)
    return Command(
        p_ice / ca.fmax(available, 1), u.u_fr, u.u_em, u.u_gen, u.mode, speed_after(context, force - missing)
    )


def fallback(context: Context, force: Expr, v: Expr, can_follow: Expr, last_brake: Expr) -> Command:
    """Follow the demand with the engine and brakes, using the battery only to launch.

    With no speed or no demand to go by, give no traction and leave the brakes as they were.
    """
    following = serve(context, force, v, 0, (context.now.v < launch_speed(context.vehicle), 0))
    return choose(can_follow, following, Command(0, last_brake, 0, 0, 0, context.now.v))


def holding_force(vehicle: Vehicle, grade: Expr) -> Expr:
    """The brake force that keeps a stopped car where it is, with a margin."""
    climbing = body.climbing(vehicle.body, grade)
    return fmax(climbing, -climbing) + HOLDING_DECELERATION * vehicle.body.mass


def held_at_rest(context: Context, command: Command) -> Command:
    """A plan balances the car at zero speed with the drive. A car that is to stay there needs only its brakes."""
    vehicle, now = context.vehicle, context.now
    u_fr = ca.fmin(holding_force(vehicle, now.grade) / vehicle.body.brake_force, 1)
    holding = command._replace(u_ice=0, u_fr=u_fr, u_em=0, u_gen=0, duty=command.duty > 0.5, v_plan=0)
    return choose(ca.logic_and(now.v < STOPPED_SPEED, now.v_ref[1] < 1e-3), holding, command)
