"""The NLP of one prediction horizon: building it, warm-starting it, and reading its solution."""

from collections.abc import Sequence
from dataclasses import replace

import casadi as ca

from plant_fmu.core.block import Expr
from plant_fmu.core.maths import exact_lag_weight
from plant_fmu.core.records import as_vector, from_vector, leaves, position, stacked, symbols_like
from plant_fmu.powertrain import UNLIMITED, Controls, Mode, State
from supervisor.context import Command, Context
from supervisor.ocp.projection import unweighted
from supervisor.ocp.transcription import (
    FREE,
    ControlProblem,
    Interval,
    collocate,
    controls_of,
    lower_bounds,
    upper_bounds,
)
from supervisor.solvers.ipopt import ipopt_solver
from supervisor.solvers.nlp import Nlp, Solver, Stage
from supervisor.solvers.sqp import sqp_solver


def horizon_intervals(context: Context, modes: Sequence[Mode], *, exact_lag: bool) -> list[Interval]:
    """An interval for each of the `modes`, with the machines' own modes relaxed. The grade is held, as in the paper.

    With `exact_lag`, the engine's lag is collocated at the point that makes it exact, and else at the middle.
    """
    powertrain, now, intervals = context.powertrain, context.now, []
    for k, (mode, ready, most) in enumerate(
        zip(modes, context.ready_shares(modes), _most_powers(context, modes), strict=True)
    ):
        weight = ready * (exact_lag_weight(powertrain.engine_lag, ready * context.h) if exact_lag else 0.5)
        # The brakes hold a standing car, which the model would have to balance with its sources.
        f_extra = ca.if_else(context.stands(k), powertrain.road_load(0.0, now.grade), now.f_extra)
        limits, relaxed = context.machine_limits(k, mode), (FREE,) * len(powertrain.commanded)
        stops = powertrain.is_free(mode) * mode.fired * (1 - modes[min(k + 1, len(modes) - 1)].running)
        mode = replace(mode, engagement=ready * mode.engagement)
        intervals.append(
            Interval(now.v_ref[k], now.v_ref[k + 1], now.grade, f_extra, mode, limits, relaxed, weight, most, stops)
        )
    return intervals


def _most_powers(context: Context, modes: Sequence[Mode]) -> list[Expr]:
    """For each interval in its mode, the most engine power that a shift up leaves."""
    powertrain, now, powers = context.powertrain, context.now, []
    for before, mode, limits in zip([now.mode, *modes], modes, now.limits, strict=False):
        full = powertrain.max_engine_power(mode, context.steady_at(limits.v))
        powers.append(ca.if_else(mode.gear > before.gear, full, UNLIMITED) if powertrain.can_idle else UNLIMITED)
    return powers


def horizon_solver(context: Context, problem: ControlProblem, intervals: Sequence[Interval], plan: Expr) -> Solver:
    """Its data is the controller's inputs, the parameters, and `plan`: all other symbols of the arguments."""
    givens, given, (interval, is_last) = stacked([(each, each is intervals[-1]) for each in intervals])
    start, end, decision = symbols_like((context.now.state, context.now.state, problem.decision()))
    x_start, x_end, u = as_vector(start), as_vector(end), as_vector(decision)
    defect, cost = collocate(problem, problem.state(x_start), problem.state(x_end), decision, interval)
    cost += problem.terminal(problem.state(x_end)).times(is_last)
    bounds = (as_vector(each(problem, interval)) for each in (lower_bounds, upper_bounds))
    rows = problem.rows()
    nlp = Nlp(
        Stage(x_start, x_end, u, given, defect, cost, *bounds),
        ca.vertcat(context.s, context.p, plan),
        problem.scaled(context.now.state),
        givens,
        rows,
        ca.DM.ones(rows.size1()),
        # The fuel map is nearly flat at low load, so its curvature there matters more than its slope.
        curved_states=tuple(position(end, getattr(end, name)) for name in context.powertrain.lagged),
        curved_controls=tuple(rows.sparsity().get_col()),
        coupled_controls=(position(decision, decision.u_speed),) if context.powertrain.free_engine else (),
        roughness=problem.roughness,
    )
    return {"sqp": sqp_solver, "ipopt": ipopt_solver}[context.configuration.solver](nlp)


def stages_of(problem: ControlProblem, columns: Expr) -> list[tuple[State, Controls]]:
    """The state at the end of each stage and its decision variables, from a solution's `columns`."""
    states = len(leaves(problem.powertrain.state_scale))
    return [(problem.state(c), from_vector(problem.decision(), c[states:])) for c in ca.horzsplit(columns)]


def with_stages(problem: ControlProblem, columns: Expr, stages: Sequence[tuple[State, Controls]]) -> Expr:
    """A solution's `columns` with other unknowns. What else warm-starts the solver stays."""
    unknowns = ca.horzcat(*(as_vector((problem.scaled(state), decision)) for state, decision in stages))
    return ca.vertcat(unknowns, columns[unknowns.size1() :, :])


def shifted(context: Context, problem: ControlProblem, columns: Expr, is_warm: Expr) -> Expr:
    """The last solution's `columns` moved on by one sample. Unless that `is_warm`, the car coasts at its speed."""
    warm = ca.horzcat(columns[:, 1:], columns[:, -1])
    if context.horizon > 1:
        last, before = problem.state(columns[:, -1]), problem.state(columns[:, -2])
        beyond = problem.scaled(last.at(soc=2 * last.soc - before.soc, v=ca.fmax(2 * last.v - before.v, 0)))
        warm[: beyond.numel(), -1] = beyond
    cold = with_stages(problem, ca.SX(*columns.shape), [(context.now.state, problem.decision())] * context.horizon)
    return ca.if_else(is_warm, warm, cold)


def first_command(problem: ControlProblem, solver: Solver, solution: Expr, interval: Interval) -> Command:
    """What `solution` does in the first `interval`."""
    end, decision = stages_of(problem, solver.columns(solution))[0]
    return Command(interval.mode, unweighted(controls_of(decision, interval)), end.v, solution[0], solution[1])
