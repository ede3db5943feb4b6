"""The supervisor block: a sample clock around sense, decide and act."""

from importlib import import_module
from typing import NamedTuple

import casadi as ca

from plant_fmu.block import Block, Expr, Variable, named, packed
from plant_fmu.components import engine
from plant_fmu.flow import Controls, power_flow
from plant_fmu.loops import call_if
from plant_fmu.maths import all_finite, clip
from plant_fmu.parameters import vehicle_parameters
from plant_fmu.vehicle import Vehicle
from supervisor import acting, ports, projection
from supervisor.design import Design
from supervisor.launching import trimmed_for_launch
from supervisor.sensing import CREEP_SPEED, Past, Reading, demanded_force, read, sense
from supervisor.situation import BAD_INPUT, SOLVE_FAILED, Command, Context, Strategy, as_vector, kernel, symbolic

CLOCK_TOLERANCE = 1e-6
"""Of a sample. A step that starts this close before a sample opens it."""


class Clock(NamedTuple):
    """Time is kept as whole samples and a remainder, so that rounding does not grow over a long run."""

    sample: Expr
    phase: Expr
    """The share of the present sample that has passed."""
    decided: Expr
    """Whether the present sample has had its decision."""
    mode: Expr
    first_mode: Expr
    """The mode in which the last sample ended."""
    samples: Expr
    fallbacks: Expr


class References(NamedTuple):
    """A command in physical units. The drive's are those of each mode."""

    p_ice: Expr
    p_fr: Expr
    f_fr: Expr
    p_motoring: Expr
    f_motoring: Expr
    p_generating: Expr
    f_generating: Expr


class Shell(NamedTuple):
    """The block's state, which the strategy's memory follows."""

    clock: Clock
    past: Past
    command: Command
    references: References
    connected: Expr

    @classmethod
    def symbols(cls, horizon: int) -> "Shell":
        records = (symbolic(Clock), symbolic(Past), symbolic(Command), symbolic(References))
        return cls(*records, ca.SX.sym("connected", horizon))

    @property
    def vector(self) -> Expr:
        return as_vector([*self.clock, *self.past, *self.command, *self.references, self.connected])


def supervisor_parameters(vehicle: Vehicle, design: Design) -> tuple[Variable, ...]:
    strategy = import_module(f"supervisor.strategies.{design.strategy}")
    return (*ports.PARAMETERS, *strategy.parameters(design), *vehicle_parameters(vehicle))


def supervisor_block(vehicle: Vehicle, design: Design) -> Block:
    """It decides at the start of each step that opens a sample, and reads its inputs only then."""
    parameters, inputs = supervisor_parameters(vehicle, design), ports.inputs(design)
    context = Context(vehicle, design, parameters)
    strategy = import_module(f"supervisor.strategies.{design.strategy}").build(context)
    shell, u, dt = Shell.symbols(design.horizon), ca.SX.sym("u", len(inputs)), ca.SX.sym("dt")
    size, p, values = shell.vector.numel(), context.p, context.values
    sample = _sample(context, strategy, shell, u, read(named(inputs, u), values["use_preview"]))
    tick = kernel("tick", [shell.vector, p, dt], _tick(context, shell, dt))
    outputs = kernel("outputs", [shell.vector, p], [packed(ports.OUTPUTS, _outputs(shell))])
    in_order = (values["soc_min"] < values["soc_nominal"]) * (values["soc_nominal"] < values["soc_max"])
    at_start = [ca.SX.zeros(size + strategy.memory_size), (1 - in_order) * ports.BAD_LIMITS]
    initial = kernel("initial", [u, p], at_start)

    state, u, p = sample.mx_in()
    dt = ca.MX.sym("dt")
    decided = call_if(1 - state[Clock._fields.index("decided")], sample, [state, u, p])
    ticked, notice = tick(decided[:size], p, dt)
    return Block(
        name="supervisor",
        description=f"Supervisory power management, strategy {design.strategy}, for the vehicle {vehicle.name}",
        parameters=parameters,
        inputs=inputs,
        outputs=ports.OUTPUTS,
        initial=initial,
        step=ca.Function("step", [state, u, p, dt], [ca.vertcat(ticked, decided[size:]), notice]),
        observe=ca.Function("observe", [state, p], [outputs(state[:size], p)]),
        notices=ports.NOTICES,
    )


def _sample(context: Context, strategy: Strategy, shell: Shell, u: Expr, reading: Reading) -> ca.Function:
    """(state, inputs, parameters) -> state, with a new command."""
    situation, connected = sense(context, reading, shell.past, shell.connected, shell.clock.sample, shell.clock.mode)
    sensing = kernel("sense", [shell.vector, u, context.p], [as_vector(situation), connected])

    memory, proposed = ca.SX.sym("memory", strategy.memory_size), symbolic(Command)
    answer, connected = as_vector(proposed), ca.SX.sym("connected", connected.numel())
    solved = all_finite(ca.vertcat(memory, answer)) * (proposed.status < SOLVE_FAILED)
    status = ca.if_else(reading.sound, ca.if_else(solved, proposed.status, SOLVE_FAILED), BAD_INPUT)
    after = _act(context, shell._replace(connected=connected), reading, proposed._replace(status=status))
    kept = ca.if_else(status < SOLVE_FAILED, memory, 0)
    act = kernel(
        "act", [shell.vector, u, context.p, context.s, connected, memory, answer], [ca.vertcat(after.vector, kept)]
    )

    size = shell.vector.numel()
    state, (_, u, p) = ca.MX.sym("state", size + strategy.memory_size), sensing.mx_in()
    s, connected = sensing(state[:size], u, p)
    memory, answer = strategy.decide(state[size:], s, p)
    if not context.design.split_only:
        answer = trimmed_for_launch(context, answer, s, p)
    return ca.Function("sample", [state, u, p], [act(state[:size], u, p, s, connected, memory, answer)])


def _act(context: Context, shell: Shell, reading: Reading, command: Command) -> Shell:
    vehicle, now, status = context.vehicle, context.now, command.status
    failed = status >= SOLVE_FAILED
    if context.design.split_only:
        force, v = demanded_force(reading.values), ca.fmax(now.v, CREEP_SPEED)
        p_ice = command.u_ice * engine.available_power(vehicle, v)
        command = acting.serve(context, force, v, p_ice, (now.max_em[0], now.max_gen[0]))._replace(cost=command.cost)
    else:
        force, v = acting.force_needed(context, now.v, now.v_ref[1], acting.FALLBACK_TIME * context.h), now.v
    command = acting.choose(failed, acting.fallback(context, force, v, reading.can_follow, shell.command.u_fr), command)
    if not context.design.split_only:
        command = acting.choose(reading.can_follow, acting.held_at_rest(context, command), command)
        v = (now.v + ca.fmax(command.v_plan, 0)) / 2
    shares = {name: clip(getattr(command, name), 0, 1) for name in ("u_ice", "u_fr", "u_em", "u_gen", "duty")}
    command = command._replace(**shares, v_plan=ca.fmax(command.v_plan, 0), status=status)

    motoring = power_flow(vehicle, 0, v, Controls(0, command.u_fr, command.u_em, 0, 0))
    generating = power_flow(vehicle, 0, v, Controls(0, 0, 0, command.u_gen, 1))
    p_ice = command.u_ice * engine.available_power(vehicle, v)
    references = References(
        p_ice, motoring.p_fr, motoring.f_fr, motoring.p_ed, motoring.f_ed, generating.p_ed, generating.f_ed
    )
    run_time = now.run_time * (command.u_ice > 0)
    past = Past(reading.sound, now.v, now.p_ice, now.grade, now.v_ref[0], now.distance, now.f_extra, run_time, 0, 0)
    clock = shell.clock._replace(
        decided=1, first_mode=now.mode, samples=shell.clock.samples + 1, fallbacks=shell.clock.fallbacks + failed
    )
    return Shell(clock, past, command, references, shell.connected)


def _tick(context: Context, shell: Shell, dt: Expr) -> tuple[Expr, Expr]:
    """Set the mode for this step and advance the clock. Returns the state and the notice."""
    clock, past, command, steps = shell.clock, shell.past, shell.command, dt / context.h
    periods = projection.periods_in_sample(context.values.get("switching_period", 0.0), context.h)
    middle = clip(clock.phase + steps / 2, 0, 1 - CLOCK_TOLERANCE)
    clock = clock._replace(mode=projection.mode_at(command.duty, clock.first_mode, middle * periods))
    outputs = _outputs(shell._replace(clock=clock))
    past = past._replace(
        elapsed=past.elapsed + dt,
        impulse=past.impulse + dt * (outputs["f_ed_ref"] - outputs["f_fr_ref"]),
        run_time=past.run_time + dt * outputs["engine_on"],
    )
    passed = ca.floor(clock.phase + steps + CLOCK_TOLERANCE)
    clock = clock._replace(sample=clock.sample + passed, phase=clock.phase + steps - passed, decided=passed == 0)
    fault = (command.status == SOLVE_FAILED) * ports.FAILED_SOLVE + (
        command.status == BAD_INPUT
    ) * ports.BAD_MEASUREMENT
    notice = ca.if_else(fault, fault, (steps > 1 + CLOCK_TOLERANCE) * ports.LONG_STEP)
    return shell._replace(clock=clock, past=past).vector, notice


def _outputs(shell: Shell) -> dict[str, Expr]:
    clock, command, references = shell.clock, shell.command, shell.references
    return {
        "u_ice": command.u_ice,
        "u_fr": command.u_fr,
        "u_ed": ca.if_else(clock.mode, command.u_gen, command.u_em),
        "mode": clock.mode,
        "engine_on": command.u_ice > 0,
        "p_ice_ref": references.p_ice,
        "p_ed_ref": ca.if_else(clock.mode, references.p_generating, references.p_motoring),
        "p_fr_ref": references.p_fr,
        "status": command.status,
        "f_ed_ref": ca.if_else(clock.mode, references.f_generating, references.f_motoring),
        "f_fr_ref": references.f_fr,
        "v_plan": command.v_plan,
        "f_extra": shell.past.f_extra,
        "cost": command.cost,
        "samples": clock.samples,
        "fallbacks": clock.fallbacks,
    }
