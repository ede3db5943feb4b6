"""The paper's NMPC: solve the embedded problem, project its modes, and solve again with those fixed."""

import casadi as ca

from plant_fmu.block import Expr, Variable
from plant_fmu.components.battery import max_charge
from plant_fmu.flow import Controls
from plant_fmu.loops import call_if
from plant_fmu.maths import clip
from supervisor import projection
from supervisor.design import Design
from supervisor.indices import index_parameters, paper_problem
from supervisor.limits import soc_floor
from supervisor.situation import Context, Strategy, as_vector, kernel
from supervisor.strategies.predictive import first_command, shifted, solver_for
from supervisor.transcription import FREE, GENERATING, IDLE_MODE, MOTORING, Problem, State, controls_of
from supervisor.window import STATES, build_window, intervals_of

SHORTFALL_GAIN = 10.0
MAX_STIFFENING = 0.25
"""Below its floor, the SOC counts as farther from nominal by the gain times its shortfall, and by at most this."""
RECHARGE_SHARE = 0.2
"""Toward the trip's end the floor rises at this share of the pack's charging limit."""


def parameters(design: Design) -> tuple[Variable, ...]:
    period = "Shortest switching period of the drive's mode; 0 for one sample"
    margin = "The SOC weight stiffens if the trip would end this far below soc_nominal; 1 for the paper's weight alone"
    return (
        *index_parameters(design.index),
        Variable("soc_end_margin", "1", margin, 0.03, 0.0, 1.0),
        Variable("switching_period", "s", period, 0.0, 0.0, 600.0),
    )


def soc_weight(context: Context) -> Expr:
    """The sliding weight: the nominal one times the share of the trip that is over when the window ends.

    It stays at the nominal weight once the trip's end is passed, and when the trip's length is unknown. The paper asks
    for a more stringent penalty where its own lets the SOC leave its range, so the weight also grows below a floor.
    """
    now, values, pack = context.now, context.values, context.vehicle.battery
    window_end, trip = (now.sample + context.design.horizon) * context.h, values["trip_duration"]
    share = ca.if_else(window_end < trip, window_end / trip, 1)
    recoverable = RECHARGE_SHARE * max_charge(pack, values["soc_nominal"]) / pack.energy * ca.fmax(trip - window_end, 0)
    floor = ca.fmax(soc_floor(context), (trip > 0) * (values["soc_nominal"] - values["soc_end_margin"] - recoverable))
    stiffening = clip(SHORTFALL_GAIN * (floor - now.soc), 0, MAX_STIFFENING)
    return values["c_bat"] * (share + stiffening / ca.fmax(values["soc_nominal"] - now.soc, 1e-6))


def window_problem(context: Context) -> Problem:
    return paper_problem(context.vehicle, context.design.index, context.values, context.h, soc_weight(context))


def build(context: Context) -> Strategy:
    """The memory is (warm, the duty and first mode of the present switching period, the last solution)."""
    design, problem, embedded = context.design, window_problem(context), intervals_of(context)
    duties = ca.SX.sym("duty", design.horizon)
    intervals = [interval._replace(duty=duties[k]) for k, interval in enumerate(embedded)]
    solver = solver_for(context, build_window(context, problem, intervals, duties))
    warm, period, solution = ca.SX.sym("warm"), ca.SX.sym("period", 2), ca.SX.sym("solution", solver.size)
    s, p = context.s, context.p

    guess = shifted(context, solver, solution, warm)
    if problem.mode_matters:
        # A mode with no share of the time has no gradient to win one back with.
        guess[STATES + IDLE_MODE, :] = 0.5
    prepare = kernel("prepare", [ca.vertcat(warm, period, solution), s, p], [solver.guess(guess)])

    columns, x = solver.columns(solution), State(context.now.p_ice, context.now.soc, context.now.v).scaled()
    for k, interval in enumerate(embedded):
        x_start, x, w = x, columns[:STATES, k], slice(STATES, STATES + problem.control_count)
        columns[w, k] = projection.settle_tie(problem, x_start, x, columns[w, k], interval)
    controls = [controls_of(problem, columns[STATES:, k], interval) for k, interval in enumerate(embedded)]
    fixed, next_period = _project(context, controls, period)
    changed = ca.norm_inf(fixed - ca.vertcat(*(u.mode for u in controls))) > projection.WHOLE
    reused = ca.SX(columns)
    for k, interval in enumerate(embedded):
        shares = controls_of(problem, columns[STATES:, k], interval._replace(max_em=1, max_gen=1))
        u_em, u_gen = projection.own_controls(shares)
        reused[STATES + MOTORING, k], reused[STATES + GENERATING, k] = (1 - fixed[k]) * u_em, fixed[k] * u_gen
    switched = ca.vertcat(solution[:2], ca.vec(reused))
    project = kernel("project", [solution, period, s, p], [switched, fixed, next_period, changed])
    answer = as_vector(first_command(problem, solver, solution, intervals[0]))
    command = kernel("command", [solution, duties, s, p], [answer])

    memory, s, p = prepare.mx_in()
    found = solver.solve(prepare(memory, s, p), ca.vertcat(s, p, ca.DM.ones(design.horizon) * FREE))
    found, fixed, period, changed = project(found, memory[1:3], s, p)
    if design.resolve:
        # Modes that were whole already leave nothing to solve. The reference solver follows the paper to the letter.
        found = call_if(changed if design.solver == "sqp" else 1, solver.solve, [found, ca.vertcat(s, p, fixed)])
    return Strategy(ca.Function("decide", [memory, s, p], [ca.vertcat(1, period, found), command(found, fixed, s, p)]))


def _project(context: Context, controls: list[Controls], period: Expr) -> tuple[Expr, Expr]:
    """Each interval's duty, and the duty and first mode of the period that the first interval is in."""
    length = projection.samples_in_period(context.values["switching_period"], context.h)
    samples = [context.now.sample + k for k in range(len(controls))]
    numbers = [ca.floor(sample / length) for sample in samples]
    rule = projection.RULES[context.design.projection]
    (duty, first_mode), last_mode = ca.vertsplit(period), context.now.mode
    duties, periods = [], []
    for sample, number in zip(samples, numbers, strict=True):
        position = sample - number * length
        opens = position == 0
        duty = ca.if_else(opens, rule(controls, [other == number for other in numbers]), duty)
        first_mode = ca.if_else(opens, last_mode, first_mode)
        last_mode = projection.mode_after(duty, first_mode)
        duties.append(projection.duty_of_sample(duty, first_mode, position, length))
        periods.append(ca.vertcat(duty, first_mode))
    return ca.vertcat(*duties), periods[0]
