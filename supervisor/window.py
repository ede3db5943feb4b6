"""The nonlinear programme of one prediction window, and what its solvers have in common."""

from collections.abc import Sequence
from dataclasses import dataclass

import casadi as ca

from plant_fmu.block import Expr
from supervisor.situation import Context
from supervisor.transcription import Cost, Interval, Problem, State, collocate, upper_bounds

STATES = len(State._fields)


@dataclass(frozen=True)
class Stage:
    """One interval, in symbols. `x_start` is the stage before's `x_end`, or an expression of the data in the first."""

    x_start: Expr
    x_end: Expr
    w: Expr
    defect: Expr
    cost: Cost
    upper: Expr


@dataclass(frozen=True)
class Window:
    """Minimise the stages' costs, with no defect, 0 <= w <= upper and motoring + generating <= 1."""

    stages: tuple[Stage, ...]
    data: Expr
    """Every symbol that is given: the situation, the parameters and the strategy's plan."""

    @property
    def unknowns(self) -> Expr:
        """A column (x_end, w) for each stage."""
        return ca.horzcat(*(ca.vertcat(stage.x_end, stage.w) for stage in self.stages))


@dataclass(frozen=True)
class Solver:
    """A solution is (status, cost, columns). A column is a stage's unknowns, then whatever else warm-starts it."""

    solve: ca.Function
    """(solution, data) -> solution"""
    rows: int
    horizon: int

    @property
    def size(self) -> int:
        return 2 + self.rows * self.horizon

    def columns(self, solution: Expr) -> Expr:
        return ca.reshape(solution[2:], self.rows, self.horizon)

    def guess(self, columns: Expr) -> Expr:
        return ca.vertcat(0, 0, ca.vec(columns))


def intervals_of(context: Context) -> list[Interval]:
    """The window's intervals with the mode embedded. The grade is held, as in the paper."""
    now = context.now
    return [
        Interval(
            v_ref_start=now.v_ref[k],
            v_ref_end=now.v_ref[k + 1],
            grade=now.grade,
            f_extra=now.f_extra,
            max_em=now.max_em[k],
            max_gen=now.max_gen[k],
            engine_on=now.engagement[k] > 0,
            engagement=now.engagement[k],
        )
        for k in range(context.design.horizon)
    ]


def build_window(context: Context, problem: Problem, intervals: Sequence[Interval], plan: Expr) -> Window:
    """`plan` holds the symbols of the problem and the intervals that are not the context's."""
    now = context.now
    x = State(now.p_ice, now.soc, now.v).scaled()
    stages = []
    for k, interval in enumerate(intervals, start=1):
        x_end, w = ca.SX.sym(f"x{k}", STATES), ca.SX.sym(f"w{k}", problem.control_count)
        defect, cost = collocate(problem, x, x_end, w, interval)
        if k == len(intervals):
            cost += problem.terminal(State.from_scaled(x_end))
        stages.append(Stage(x, x_end, w, defect, cost, upper_bounds(problem, interval)))
        x = x_end
    return Window(tuple(stages), ca.vertcat(context.s, context.p, plan))
