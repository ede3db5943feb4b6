"""A load follower, a baseline: electric below a threshold, the engine above it, and charging once the SOC strays."""

import casadi as ca

from plant_fmu.block import Variable
from plant_fmu.components import engine
from plant_fmu.maths import clip
from supervisor.design import Design
from supervisor.situation import Context, Strategy, as_vector, kernel
from supervisor.split import drive_reach, engine_power_for
from supervisor.strategies import instant
from supervisor.strategies.equivalence import CRUISE_SPEED
from supervisor.strategies.running import MIN_RUN_TIME, must_run


def parameters(design: Design) -> tuple[Variable, ...]:
    return (
        MIN_RUN_TIME,
        Variable("start_load", "1", "Share of the engine's full power at which it starts, at nominal SOC", 0.22, 0, 1),
        Variable("stop_load", "1", "Share of the engine's full power at which it stops, at nominal SOC", 0.055, 0, 1),
        Variable("threshold_gain", "1", "Fall of those two shares for each unit of missing SOC", 1.0, 0, 100),
        Variable("speed_slack", "m/s", "Speed that the drive may lose in a sample with no engine start", 0.3, 0, 10),
        Variable("charge_band", "1", "SOC error up to which a running engine only follows the load", 0.035, 0, 1),
        Variable("charge_gain", "1", "Share of full power added for each unit of SOC missing beyond it", 3.0, 0, 100),
    )


def build(context: Context) -> Strategy:
    vehicle, now, values = context.vehicle, context.now, context.values
    demand, full_power = instant.demand_of(context, 0, now.v), engine.max_power(vehicle, CRUISE_SPEED)
    error = values["soc_nominal"] - now.soc
    charging = values["charge_gain"] * (error - clip(error, -values["charge_band"], values["charge_band"])) * full_power
    push, pull = drive_reach(vehicle, demand.v)
    least, alone, most = (
        engine_power_for(vehicle, demand.force + force, demand.v)
        for force in (-push * now.max_em[0], 0, pull * now.max_gen[0])
    )
    load = ca.if_else(now.run_time > 0, values["stop_load"], values["start_load"]) - values["threshold_gain"] * error
    loaded = ca.logic_and(alone > 0, alone + charging > load * full_power)
    lagging = context.h * (demand.force - push * now.max_em[0]) / vehicle.body.mass > values["speed_slack"]
    runs = ca.logic_or(ca.logic_or(loaded, lagging), must_run(context))
    command = instant.command_for(context, demand, runs, clip(alone + charging, least, most))
    memory = ca.SX.sym("memory", 0)
    return Strategy(kernel("decide", [memory, context.s, context.p], [memory, as_vector(command)]))
