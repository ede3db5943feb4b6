"""Trim the drive in the one sample in which the clutch closes.

There the engine's force depends steeply on the speed, and the speed on the drive, so that a plan made at one point of
the interval can miss by 1 m/s. Bisection on a fine simulation finds the drive command that ends at the planned speed.
"""

import casadi as ca

from plant_fmu.block import Expr
from plant_fmu.components import body, engine
from plant_fmu.flow import Controls, power_flow
from plant_fmu.loops import call_if, repeat
from supervisor.limits import launch_speed
from supervisor.situation import Command, Context, as_vector, kernel, symbolic

SUBSTEPS = 10
BISECTION_DOUBLINGS = 3


def trimmed_for_launch(context: Context, answer: Expr, s: Expr, p: Expr) -> Expr:
    """A strategy's answer, as an MX vector, with `u_em` corrected if it runs the engine through a closing clutch."""
    now, command, (go, low, high) = context.now, symbolic(Command), ca.vertsplit(ca.SX.sym("bracket", 3))
    tried = command._replace(u_em=(low + high) / 2)
    too_fast = _final_speed(context, tried) > command.v_plan
    bracket = ca.if_else(too_fast, ca.vertcat(low, tried.u_em), ca.vertcat(tried.u_em, high))
    carry = as_vector([go, low, high, *command])
    halve = kernel("halve", [carry, context.s, context.p], [as_vector([1, bracket, *tried])])

    accelerates = (command.u_ice > 0) * (command.duty == 0) * (command.v_plan > now.v)
    first = as_vector([accelerates * (now.v < launch_speed(context.vehicle)), 0, now.max_em[0], *command])
    start = kernel("launch", [as_vector(command), context.s, context.p], [first])(answer, s, p)
    return call_if(start[0], repeat(halve, BISECTION_DOUBLINGS), [start, s, p])[3:]


def _final_speed(context: Context, command: Command) -> Expr:
    """By the leapfrog rule, with the engine's lag solved exactly over each substep."""
    vehicle, now, dt = context.vehicle, context.now, context.h / SUBSTEPS
    controls, settled = Controls(command.u_ice, command.u_fr, command.u_em, 0, 0), 1 - ca.exp(-dt / vehicle.engine.lag)
    v, p_ice, acceleration = now.v, now.p_ice, 0.0
    for _ in range(SUBSTEPS):
        v_middle = v + dt / 2 * acceleration
        change = settled * (command.u_ice * engine.available_power(vehicle, v_middle) - p_ice)
        force = power_flow(vehicle, p_ice + change / 2, v_middle, controls).force + now.f_extra
        acceleration = (force - body.road_load(vehicle.body, v_middle, now.grade)) / vehicle.body.mass
        v, p_ice = ca.fmax(v + dt * acceleration, 0), p_ice + change
    return v
