"""The lower level of the paper's hierarchy, around a supervisor: a block whose ports are a foreign vehicle's own.

In each communication step the local level reads the vehicle, steps the supervisor, which decides if a sample opens, and
turns the references that it holds into commands.
"""

from collections.abc import Sequence

import casadi as ca

from plant_fmu.block import Block, Expr, starts
from plant_fmu.vehicle import Vehicle
from supervisor.block import Clock
from supervisor.local.loop import local_functions
from supervisor.local.ports import Ports, Tie
from supervisor.sensing import Past

_IMPULSE = len(Clock._fields) + Past._fields.index("impulse")
FIRMER_TUNING = {"soc_gain": 4.0}
"""A fitted model misprices the battery, and knows no accessories, so the SOC needs more feedback than on our plant."""


def local_level(inner: Block, vehicle: Vehicle, measures: Sequence[Tie], orders: Sequence[Tie]) -> Block:
    """The supervisor `inner`, reading `measures` and giving `orders` in the vehicle's names, units and types."""
    known = starts(inner.parameters)
    inner = inner.with_starts({name: value for name, value in FIRMER_TUNING.items() if name in known})
    ports = Ports(inner, measures, orders)
    before, after = local_functions(ports, vehicle)
    inner_size, local_size = inner.initial.numel_out(0), after.numel_out(0)
    state, dt = ca.MX.sym("state", inner_size + local_size), ca.MX.sym("dt")
    inputs, parameters = ca.MX.sym("inputs", len(ports.inputs)), ca.MX.sym("parameters", len(ports.parameters))
    inner_parameters = parameters[: len(inner.parameters)]

    def completed(local_state: Expr, inner_state: Expr, notice: Expr, step: Expr) -> list[Expr]:
        later, impulse = after(local_state, inputs, parameters, inner.observe(inner_state, inner_parameters), step)
        # The supervisor's force estimate must count what was really sent, or it would take our corrections for wind.
        inner_state[_IMPULSE] += impulse
        return [ca.vertcat(inner_state, later), notice]

    blank, local_state = ca.DM.zeros(local_size), state[inner_size:]
    begun = inner.initial(before(blank, inputs, parameters), inner_parameters)
    stepped = inner.step(state[:inner_size], before(local_state, inputs, parameters), inner_parameters, dt)
    return Block(
        name=inner.name,
        description=f"{inner.description.rstrip('.')}, with the local level for another vehicle's ports",
        parameters=ports.parameters,
        inputs=ports.inputs,
        outputs=ports.outputs,
        initial=ca.Function("local_initial", [inputs, parameters], completed(blank, begun[0], begun[1], 0.0)),
        step=ca.Function(
            "local_step", [state, inputs, parameters, dt], completed(local_state, stepped[0], stepped[1], dt)
        ),
        observe=ca.Function("local_observe", [state, parameters], [state[-len(ports.outputs) :]]),
        notices=inner.notices,
    )
