"""What the two predictive strategies share: the choice of solver, the warm start, and reading a solution."""

import casadi as ca

from plant_fmu.block import Expr
from supervisor.projection import own_controls
from supervisor.situation import Command, Context
from supervisor.solvers.ipopt import ipopt_solver
from supervisor.solvers.sqp import sqp_solver
from supervisor.transcription import Interval, Problem, State, controls_of
from supervisor.window import STATES, Solver, Window


def solver_for(context: Context, window: Window) -> Solver:
    return {"sqp": sqp_solver, "ipopt": ipopt_solver}[context.design.solver](window)


def shifted(context: Context, solver: Solver, solution: Expr, is_warm: Expr) -> Expr:
    """The last solution's columns moved on by one sample. With no such solution, the car coasts at its speed."""
    now, columns = context.now, solver.columns(solution)
    warm = ca.horzcat(columns[:, 1:], columns[:, -1])
    if solver.horizon > 1:
        last, before = State.from_scaled(columns[:, -1]), State.from_scaled(columns[:, -2])
        warm[:STATES, -1] = last._replace(soc=2 * last.soc - before.soc, v=ca.fmax(2 * last.v - before.v, 0)).scaled()
    cold = ca.vertcat(State(now.p_ice, now.soc, now.v).scaled(), ca.SX.zeros(solver.rows - STATES))
    return ca.if_else(is_warm, warm, ca.repmat(cold, 1, solver.horizon))


def first_command(problem: Problem, solver: Solver, solution: Expr, interval: Interval) -> Command:
    """The first interval's controls."""
    column = solver.columns(solution)[:, 0]
    controls, end = controls_of(problem, column[STATES:], interval), State.from_scaled(column)
    u_em, u_gen = own_controls(controls)
    return Command(controls.u_ice, controls.u_fr, u_em, u_gen, controls.mode, end.v, solution[0], solution[1])
