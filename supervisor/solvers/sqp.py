"""Gauss-Newton SQP on a window, as one CasADi function with bounded loops."""

from collections.abc import Sequence
from typing import NamedTuple

import casadi as ca

from plant_fmu.block import Expr
from plant_fmu.loops import call_if, repeat
from plant_fmu.maths import all_finite, clip
from supervisor.situation import SOLVE_FAILED, SOLVED, UNCONVERGED, kernel, symbolic
from supervisor.solvers.packing import flat, pack, symbols_like
from supervisor.solvers.riccati import Iterate, QpStage, active_set_pass, first_iterate, stage_cost
from supervisor.transcription import GENERATING, MOTORING, drive_use
from supervisor.window import STATES, Solver, Stage, Window

SQP_DOUBLINGS = 4
DAMPING = 1e-3
"""On the controls' diagonal. It shortens steps in flat directions and leaves the solution where it is."""
DAMPING_GROWTH = 8.0
FIRST_RAISED_DAMPING = 0.5
COST_TOLERANCE = 2e-3
RELATIVE_COST_TOLERANCE = 1e-5
DEFECT_TOLERANCE = 0.05
"""In the scaled state, before the last step, which roughly squares it."""
USABLE_DEFECT = 1.0
SHORTEST_STEP = 0.3


class Progress(NamedTuple):
    """What one iteration hands to the next."""

    go: Expr
    status: Expr
    cost: Expr
    """Predicted at `trial`."""
    trial: Expr
    base: Expr
    """The last point that was accepted."""
    base_cost: Expr
    base_defect: Expr
    length: Expr
    """The share of the QP's step that leads from `base` to `trial`."""
    damping: Expr
    """It grows with each step that raises the cost, as in the Levenberg-Marquardt method."""


def sqp_solver(window: Window) -> Solver:
    """Each iteration linearises at the trial point, then either solves a QP there or halves the step that led there."""
    trial = window.unknowns
    rows, horizon = trial.shape
    at = symbolic(Progress)._replace(trial=trial, base=ca.SX.sym("base", rows, horizon))

    stages, constant = zip(*(_linearise(s, k == 0, at.damping) for k, s in enumerate(window.stages)), strict=True)
    first = first_iterate(stages)
    # The cost once the defects are closed, to second order in them: a merit function with no penalty to choose.
    merit = sum(constant) + _model(stages, first)
    defect = ca.norm_inf(ca.vertcat(*(stage.defect for stage in window.stages)))
    # Far from the dynamics that estimate can be too low to beat, so closing the defects counts as progress too.
    closer = (at.base_defect > DEFECT_TOLERANCE) * (defect < at.base_defect / 2)
    accept = (merit <= at.base_cost) + closer + (at.length < SHORTEST_STEP) > 0
    matrices = ca.cse(
        [ca.SX(m) for m in (*(m for stage in stages for m in stage), merit, sum(constant), defect, accept)]
    )
    qp_values, qp, (*matrices, merit, offset, defect, accept_in) = pack(matrices)
    size = len(QpStage._fields)
    stages = tuple(QpStage(*matrices[size * k : size * (k + 1)]) for k in range(horizon))
    linearise = kernel("linearise", [flat(*at), window.data], [qp_values, flat(accept, *first)])

    go, step = ca.SX.sym("go"), Iterate(*symbols_like(first))
    again, following = active_set_pass(stages, step)
    qp_pass = kernel("qp_pass", [flat(go, *step), qp], [flat(again, *following)])
    qp_solve = repeat(qp_pass, (4 * (rows - STATES) * horizon - 1).bit_length())

    predicted = offset + _model(stages, step)
    tolerance = ca.fmax(COST_TOLERANCE, RELATIVE_COST_TOLERANCE * ca.fabs(merit))
    converged = (merit - predicted < tolerance) * (defect < DEFECT_TOLERANCE) * (1 - go)
    status = ca.if_else(converged, SOLVED, ca.if_else(defect < USABLE_DEFECT, UNCONVERGED, SOLVE_FAILED))
    stepped = Progress(
        1 - converged, status, predicted, trial + ca.vertcat(step.dx, step.dw), trial, merit, defect, 1, at.damping
    )
    damping = ca.fmax(DAMPING_GROWTH * at.damping, FIRST_RAISED_DAMPING)
    halved = at._replace(cost=at.base_cost, trial=(at.base + trial) / 2, length=at.length / 2, damping=damping)
    failed = at._replace(go=0, status=SOLVE_FAILED)
    outcome = ca.if_else(all_finite(predicted), ca.if_else(accept_in, flat(*stepped), flat(*halved)), flat(*failed))
    advance = kernel("advance", [flat(*at), qp, flat(go, *step)], [outcome])

    progress, data = linearise.mx_in()
    values, start = linearise(progress, data)
    solved = call_if(start[0], qp_solve, [start, values])
    iterate = repeat(ca.Function("sqp_iteration", [progress, data], [advance(progress, values, solved)]), SQP_DOUBLINGS)

    guess = ca.MX.sym("guess", 2 + trial.numel())
    result = iterate(_begin(window)(guess[2:], data), data)
    return Solver(ca.Function("sqp", [guess, data], [result[1 : 1 + guess.numel()]]), rows, horizon)


def _begin(window: Window) -> ca.Function:
    """The first trial point: the guess, with its controls moved inside their constraints."""
    columns = []
    for stage in window.stages:
        w = ca.fmin(ca.fmax(stage.w, 0), stage.upper)
        w[MOTORING : GENERATING + 1] /= ca.fmax(drive_use(w), 1)
        columns.append(ca.vertcat(stage.x_end, w))
    trial = ca.horzcat(*columns)
    progress = Progress(1, SOLVE_FAILED, 0, trial, trial, 1e300, 0, 1, DAMPING)
    return kernel("begin", [flat(window.unknowns), window.data], [flat(*progress)])


def _linearise(stage: Stage, is_first: bool, damping: Expr) -> tuple[QpStage, Expr]:
    """The stage's QP with its end state eliminated through the defect, and the QP's constant term."""
    controls = stage.w.numel()
    x_start = ca.SX.sym("measured", STATES) if is_first else stage.x_start
    variables = ca.vertcat(stage.w, x_start, stage.x_end)
    split = controls + STATES
    weights, terms = (ca.vertcat(*column) for column in zip(*stage.cost.squares, strict=True))
    defect, weights, terms, rest = ca.cse([stage.defect, ca.SX(weights), terms, ca.SX(stage.cost.rest)])

    slopes = ca.jacobian(ca.vertcat(defect, terms, rest), variables)
    d_defect, d_terms, d_rest = ca.vertsplit(slopes, [0, STATES, slopes.size1() - 1, slopes.size1()])
    d_weights = ca.jacobian(weights, variables)
    gradient = ca.mtimes(d_terms.T, 2 * weights * terms) + ca.mtimes(d_weights.T, terms**2) + d_rest.T
    hessian = 2 * ca.mtimes([d_terms.T, ca.diag(weights), d_terms])
    _add_convexity(hessian, gradient, variables, [controls, split])
    for control in (MOTORING, GENERATING):
        _add_convexity(hessian, gradient, variables, [control])

    solved = -ca.mtimes(_inverse(d_defect[:, split:]), ca.horzcat(d_defect[:, :split], defect))
    transition, offset = solved[:, :-1], solved[:, -1]
    basis, shift = ca.vertcat(ca.SX.eye(split), transition), ca.vertcat(ca.SX(split, 1), offset)
    bent = ca.mtimes(hessian, shift)
    diagonal = ca.diagcat(damping * ca.SX.eye(controls), ca.SX(STATES, STATES))
    qp = QpStage(
        hessian=ca.triu2symm(ca.triu(ca.mtimes(basis.T, ca.mtimes(hessian, basis)) + diagonal)),
        gradient=ca.mtimes(basis.T, gradient + bent),
        transition=transition,
        offset=offset,
        lower=-stage.w,
        upper=stage.upper - stage.w,
        room=1 - drive_use(stage.w),
    )
    return qp, ca.dot(weights, terms**2) + rest + ca.dot(shift, gradient + bent / 2)


def _add_convexity(hessian: Expr, gradient: Expr, variables: Expr, block: list[int]) -> None:
    """Add the convex part of what Gauss-Newton leaves out, in one or two variables.

    The fuel map is nearly flat at low load, so its curvature there matters more than its slope.
    """
    missing = ca.jacobian(gradient[block], variables[block]) - hessian[block, block]
    for i in range(len(block)):
        if missing.has_nz(i, i):
            missing[i, i] = ca.fmax(missing[i, i], 0)
    if len(block) == 2 and missing.has_nz(0, 1):
        largest = ca.sqrt(missing[0, 0] * missing[1, 1])
        missing[0, 1] = missing[1, 0] = clip(missing[0, 1], -largest, largest)
    hessian[block, block] += missing


def _inverse(matrix: Expr) -> Expr:
    """By cofactors, which keeps a small matrix's zeros and needs no pivoting."""
    return ca.sparsify(ca.inv_minor(matrix))


def _model(stages: Sequence[QpStage], step: Iterate) -> Expr:
    dx_start = ca.horzcat(ca.SX(STATES, 1), step.dx)
    return sum(stage_cost(stage, ca.vertcat(step.dw[:, k], dx_start[:, k])) for k, stage in enumerate(stages))
