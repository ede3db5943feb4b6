"""From the input ports to a `Situation`: check them, complete the preview, and estimate what the model leaves out."""

from typing import NamedTuple

import casadi as ca

from plant_fmu.block import Expr
from plant_fmu.components import body, driveline, engine
from plant_fmu.maths import clip
from supervisor.limits import launch_speed, window_limits
from supervisor.situation import Context, Situation
from supervisor.transcription import exact_lag_weight

RANGES = {
    "v": (-2.0, 150.0),
    "soc": (0.0, 1.001),
    "p_ice": (-1e8, 1e8),
    "grade": (-1.0, 1.0),
    "v_ref": (-2.0, 150.0),
    "p_demand": (-1e8, 1e8),
}
MAX_EXTRAPOLATED_ACCELERATION = 4.0
ACCELERATION_FADE = 3.0
"""In s. An extrapolated reference keeps its present acceleration for about this long."""
CREEP_SPEED = 0.5
"""A demanded power is turned into a force at no less than this speed."""
MIN_OBSERVED_SPEED = 1.0
"""At rest the road holds the car with a force that says nothing about the model. Nor does a closing clutch."""
MAX_EXTRA_ACCELERATION = 2.0


class Past(NamedTuple):
    """What the supervisor remembers of the last sample, and has gathered since."""

    sound: Expr
    v: Expr
    p_ice: Expr
    grade: Expr
    v_ref: Expr
    distance: Expr
    f_extra: Expr
    run_time: Expr
    elapsed: Expr
    impulse: Expr
    """Of the drive and brake forces that were asked for, in N·s."""


class Reading(NamedTuple):
    """The inputs, with a harmless value in place of each one that is not sound."""

    values: dict[str, Expr]
    sound: Expr
    can_follow: Expr
    """Whether the speed and what is asked for are known, which is all that the fallback needs."""


def read(inputs: dict[str, Expr], use_preview: Expr) -> Reading:
    values, good = {}, {}
    for name, value in inputs.items():
        low, high = RANGES.get(name, (-1e30, RANGES["v_ref"][1]))
        good[name] = ca.logic_and(value >= low, value <= high)
        values[name] = ca.if_else(good[name], value, 0 if name in RANGES else -1)
    values |= {name: ca.fmax(values[name], 0) for name in ("v", "v_ref") if name in values}
    sound = ca.mmin(ca.vertcat(*(ok if name in RANGES else ca.fmax(ok, 1 - use_preview) for name, ok in good.items())))
    return Reading(values, sound, good["v"] * good["p_demand" if "p_demand" in good else "v_ref"])


def demanded_force(values: dict[str, Expr]) -> Expr:
    """In split-only mode, in N."""
    return values["p_demand"] / ca.fmax(values["v"], CREEP_SPEED)


def sense(
    context: Context, reading: Reading, past: Past, connected: Expr, sample: Expr, mode: Expr
) -> tuple[Situation, Expr]:
    """The situation, and which preview ports have shown that they are connected."""
    vehicle, values = context.vehicle, reading.values
    v, soc, grade = values["v"], ca.fmin(values["soc"], 1), values["grade"]
    p_ice = clip(values["p_ice"], 0, engine.max_power(vehicle, v))
    if context.design.split_only:
        # The speeds that the demand would lead to let every strategy work as if it had a reference.
        acceleration = (demanded_force(values) - body.road_load(vehicle.body, v, grade)) / vehicle.body.mass
        v_ref, f_extra = _extrapolate(context, v, acceleration, [(0, 0)] * context.design.horizon), ca.SX(0)
    else:
        ports = ca.vertcat(*(values[f"v_ref_{k}"] for k in range(1, context.design.horizon + 1)))
        # Some hosts feed zero to a port that is not connected, so a port counts only once it has been above zero.
        connected = ca.logic_or(connected, ports > 0)
        known = context.values["use_preview"] * connected * (ports >= 0)
        slope = past.sound * (values["v_ref"] - past.v_ref) / ca.fmax(past.elapsed, 1e-9)
        v_ref = _extrapolate(context, values["v_ref"], slope, [(known[k], ports[k]) for k in range(ports.numel())])
        f_extra = _observe(context, past, v, p_ice, grade, reading.sound)
    distance = past.distance + past.elapsed * (past.v + v) / 2
    limits = window_limits(context, v, soc, grade, v_ref)
    return Situation(sample, distance, v, soc, p_ice, grade, f_extra, past.run_time, mode, v_ref, *limits), connected


def _extrapolate(context: Context, v_ref: Expr, acceleration: Expr, preview: list[tuple[Expr, Expr]]) -> Expr:
    """The reference over the window. `preview` has (known, speed) for each sample ahead."""
    speeds, h = [v_ref], context.h
    for known, speed in preview:
        acceleration = clip(acceleration, -2 * MAX_EXTRAPOLATED_ACCELERATION, MAX_EXTRAPOLATED_ACCELERATION)
        speeds.append(ca.if_else(known, speed, ca.fmax(speeds[-1] + h * acceleration, 0)))
        acceleration = (speeds[-1] - speeds[-2]) / h * ca.exp(-h / ACCELERATION_FADE)
    return ca.vertcat(*speeds)


def _observe(context: Context, past: Past, v: Expr, p_ice: Expr, grade: Expr, sound: Expr) -> Expr:
    """Filter the force that would explain the last sample's change of speed."""
    vehicle, elapsed = context.vehicle, ca.fmax(past.elapsed, 1e-9)
    v_mean, p_start = (past.v + v) / 2, past.p_ice * (past.run_time > 0)
    p_mean = p_start + exact_lag_weight(vehicle.engine.lag, elapsed) * (p_ice - p_start)
    modelled = driveline.engine_force(vehicle, p_mean, v_mean) + past.impulse / elapsed
    modelled -= body.road_load(vehicle.body, v_mean, (past.grade + grade) / 2)
    bound = MAX_EXTRA_ACCELERATION * vehicle.body.mass
    seen = clip(vehicle.body.mass * (v - past.v) / elapsed - modelled, -bound, bound)
    time_constant = context.values["observer_time"]
    rolling = ca.fmin(past.v, v) > ca.fmax(MIN_OBSERVED_SPEED, launch_speed(vehicle))
    usable = sound * past.sound * rolling * (time_constant > 0)
    return past.f_extra + ca.if_else(usable, (1 - ca.exp(-elapsed / time_constant)) * (seen - past.f_extra), 0)
