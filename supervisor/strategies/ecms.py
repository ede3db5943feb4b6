"""Adaptive ECMS, a baseline: the split that burns the least equivalent fuel in the next sample alone."""

import casadi as ca
import numpy as np

from plant_fmu.block import Variable
from plant_fmu.components import engine
from supervisor.design import Design
from supervisor.indices import KW
from supervisor.situation import Context, Strategy, as_vector, kernel
from supervisor.strategies import equivalence, instant
from supervisor.strategies.running import MIN_RUN_TIME, must_run

DRIVE_SHARES = tuple(float(share * abs(share)) for share in np.linspace(-1, 1, 21))


def parameters(design: Design) -> tuple[Variable, ...]:
    payback = "when that would save the fuel of a start within this time"
    return (
        instant.C_SPEED,
        MIN_RUN_TIME,
        Variable("start_payback", "s", f"The engine starts {payback}", 1.8, 0.01, 1e4),
        Variable("stop_payback", "s", f"The engine stops {payback}", 8.0, 0.01, 1e4),
        *equivalence.PARAMETERS,
    )


def build(context: Context) -> Strategy:
    """The memory is the equivalence factor's adaptation."""
    vehicle, now = context.vehicle, context.now
    adapted, planned = ca.SX.sym("adapted"), ca.SX.sym("planned", 2)
    factor, adapted_next = equivalence.equivalence_factor(context, adapted, planned)
    demand = instant.demand_of(context, 0, now.v)
    stopped, running = instant.best_splits(context, demand, factor, equivalence.wheel_price(vehicle), DRIVE_SHARES)
    start = engine.start_energy(vehicle) / KW
    payback = ca.if_else(now.run_time > 0, -context.values["stop_payback"], context.values["start_payback"])
    pays = stopped.cost - running.cost > start * context.h / payback
    command = instant.command_for(context, demand, ca.logic_or(pays, must_run(context)), running.p_ice)
    choose = kernel("choose", [adapted, planned, context.s, context.p], [adapted_next, as_vector(command)])
    memory, _, s, p = choose.mx_in()
    return Strategy(ca.Function("decide", [memory, s, p], choose(memory, equivalence.route_lookup(context)(s), s, p)))
