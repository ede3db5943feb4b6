"""The block that plays a cycle: the speed reference, its preview and the grade."""

import casadi as ca
import numpy as np

from phev.cycles.cycle import Cycle, Floats
from plant_fmu.block import Block, Notice, Variable

_SAMPLE_TIME = Variable("sample_time", "s", "Time from one preview port to the next", start=1.0, minimum=0.0)
_NOTICES = (Notice("error", "sample_time must be a positive number of seconds."),)


def cycle_block(cycle: Cycle, horizon: int) -> Block:
    """The cycle with `horizon` preview ports. Past its end, the last speed and grade are held."""
    outputs = (
        Variable("v_ref", "m/s", "Reference speed", minimum=0.0),
        *(
            Variable(f"v_ref_{k}", "m/s", f"Reference speed at {k} × sample_time ahead", minimum=0.0)
            for k in range(1, horizon + 1)
        ),
        Variable("grade", "rad", "Road grade, positive uphill"),
    )
    state, inputs = ca.MX.sym("state", 2), ca.MX.sym("inputs", 0)
    sample_time, dt = ca.MX.sym("sample_time"), ca.MX.sym("dt")
    clock, excess = state[0], state[1]

    # Kahan's summation: the clock stays on the samples after millions of steps that binary fractions cannot hold.
    advance = dt - excess
    later = clock + advance
    stepped = ca.vertcat(later, (later - clock) - advance)

    speed, grade = _table("speed", cycle.time, cycle.speed), _table("grade", cycle.time, cycle.grade)
    times = [ca.fmin(clock + k * sample_time, cycle.duration) for k in range(horizon + 1)]
    observed = ca.vertcat(*(speed(time) for time in times), grade(times[0]))

    refusal = 1 - ca.logic_and(sample_time > 0, sample_time < ca.inf)
    return Block(
        name="cycle",
        description=f"The drive cycle {cycle.name}: {cycle.duration:g} s, {cycle.distance / 1000:.3f} km",
        parameters=(_SAMPLE_TIME,),
        inputs=(),
        outputs=outputs,
        initial=ca.Function("cycle_initial", [inputs, sample_time], [ca.DM.zeros(2), refusal]),
        step=ca.Function("cycle_step", [state, inputs, sample_time, dt], [stepped, ca.DM.zeros(1)]),
        observe=ca.Function("cycle_observe", [state, sample_time], [observed]),
        notices=_NOTICES,
    )


def _table(name: str, time: Floats, values: Floats) -> ca.Function:
    """Linear interpolation by bisection, without the samples that lie inside a level stretch."""
    keep = np.ones(time.size, dtype=bool)
    keep[1:-1] = (values[1:-1] != values[:-2]) | (values[1:-1] != values[2:])
    options = {"lookup_mode": ["binary"]}
    return ca.interpolant(f"cycle_{name}", "linear", [time[keep].tolist()], values[keep].tolist(), options)
