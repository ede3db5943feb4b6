"""A load follower, a baseline: electric below a power threshold, the engine above it, and both shifted by the SOC."""

import casadi as ca

from plant_fmu.block import Variable
from plant_fmu.components import engine
from supervisor.design import Design
from supervisor.situation import Context, Strategy, as_vector, kernel
from supervisor.split import drive_reach, engine_power_for
from supervisor.strategies import instant
from supervisor.strategies.equivalence import CRUISE_SPEED
from supervisor.strategies.running import MIN_RUN_TIME, must_run


def parameters(design: Design) -> tuple[Variable, ...]:
    return (
        MIN_RUN_TIME,
        Variable("start_load", "1", "Share of the engine's full power at which it starts, at nominal SOC", 0.16, 0, 1),
        Variable("stop_load", "1", "Share of the engine's full power at which it stops, at nominal SOC", 0.06, 0, 1),
        Variable("load_gain", "1", "Share of the engine's full power added for each unit of missing SOC", 2.0, 0, 100),
    )


def build(context: Context) -> Strategy:
    vehicle, now, values = context.vehicle, context.now, context.values
    demand, full_power = instant.demand_of(context, 0, now.v), engine.max_power(vehicle, CRUISE_SPEED)
    charging = values["load_gain"] * (values["soc_nominal"] - now.soc) * full_power
    push, pull = drive_reach(vehicle, demand.v)
    least, alone, most = (
        engine_power_for(vehicle, demand.force + force, demand.v)
        for force in (-push * now.max_em[0], 0, pull * now.max_gen[0])
    )
    threshold = full_power * ca.if_else(now.run_time > 0, values["stop_load"], values["start_load"])
    wanted = ca.logic_or(least > 0, ca.logic_and(alone > 0, alone + charging > threshold))
    p_ice = ca.fmin(ca.fmax(alone + charging, least), most)
    command = instant.command_for(context, demand, ca.logic_or(wanted, must_run(context)), p_ice)
    memory = ca.SX.sym("memory", 0)
    return Strategy(kernel("decide", [memory, context.s, context.p], [memory, as_vector(command)]))
