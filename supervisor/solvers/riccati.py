"""A primal active-set solver for the QP of one SQP iteration, written in CasADi so that it exports as plain C.

CasADi's own solvers either need a library that allocates memory (DAQP) or lose their way on these QPs (qrqp). Here
each pass solves the QP for the present active set with a Riccati recursion, in time linear in the window's length,
and moves toward that solution until a constraint blocks the way. The cost never rises, and every iterate is feasible.
"""

from collections.abc import Sequence
from typing import NamedTuple

import casadi as ca

from plant_fmu.block import Expr
from supervisor.transcription import GENERATING, MOTORING, drive_use

STIFFNESS = 1e10
"""An active constraint is a spring this stiff. That needs no change of basis, and its stretch is the multiplier."""
TOUCHING = 1e-9
MIN_MULTIPLIER = 1e-4


class QpStage(NamedTuple):
    """Minimise Σ ½·z'·hessian·z + gradient'·z over z = (dw, dx), where the next dx is transition·z + offset."""

    hessian: Expr
    gradient: Expr
    transition: Expr
    offset: Expr
    lower: Expr
    upper: Expr
    room: Expr
    """The bound on the step in motoring + generating."""


class Iterate(NamedTuple):
    """Each has a column for each stage."""

    dw: Expr
    dx: Expr
    """At the stage's end."""
    side: Expr
    """-1 at the lower bound, 1 at the upper, 0 if free."""
    full: Expr
    """Whether motoring + generating <= 1 is active."""


def stage_cost(stage: QpStage, z: Expr) -> Expr:
    return ca.dot(z, 0.5 * ca.mtimes(stage.hessian, z) + stage.gradient)


def first_iterate(stages: Sequence[QpStage]) -> Iterate:
    """No change in the controls, with every constraint that they touch active."""
    dx, columns = ca.SX(stages[0].offset.numel(), 1), []
    for stage in stages:
        dw = ca.SX(stage.lower.numel(), 1)
        dx = ca.mtimes(stage.transition, ca.vertcat(dw, dx)) + stage.offset
        side = ca.if_else(stage.lower > -TOUCHING, -1, stage.upper < TOUCHING)
        columns.append((dw, dx, side, stage.room < TOUCHING))
    return Iterate(*(ca.horzcat(*rows) for rows in zip(*columns, strict=True)))


def active_set_pass(stages: Sequence[QpStage], at: Iterate) -> tuple[Expr, Iterate]:
    """Whether another pass is needed, and the next iterate."""
    dw, dx = _solve_active(stages, at)
    lower, upper, room = (ca.horzcat(*(getattr(s, name) for s in stages)) for name in ("lower", "upper", "room"))
    use_now, use = (ca.horzcat(*map(drive_use, ca.horzsplit(steps))) for steps in (at.dw, dw))

    # How far toward the solution each inactive constraint lets the iterate go.
    toward = ca.sign(dw - at.dw)
    crossed = (at.side == 0) * ca.logic_or(dw < lower, dw > upper)
    reach = ca.if_else(crossed, (ca.if_else(toward > 0, upper, lower) - at.dw) / (dw - at.dw), 2)
    reach_full = ca.if_else((1 - at.full) * (use > room + TOUCHING), (room - use_now) / (use - use_now), 2)
    nearest = ca.mmin(ca.vertcat(reach, reach_full))
    blocked = nearest < 2
    length = ca.fmax(ca.fmin(nearest, 1), 0)

    # At the solution, a spring that is pushed inward holds a constraint that should be let go.
    pull = at.side * (dw - ca.if_else(at.side > 0, upper, lower))
    release = (1 - blocked) * (pull < -MIN_MULTIPLIER / STIFFNESS) * (upper > lower)
    release_full = (1 - blocked) * at.full * (use - room < -MIN_MULTIPLIER / STIFFNESS)
    cut = ca.fmin(length + TOUCHING, 1.5)
    following = Iterate(
        dw=ca.fmin(ca.fmax(at.dw + length * (dw - at.dw), lower), upper),
        dx=at.dx + length * (dx - at.dx),
        side=at.side * (1 - release) + toward * (reach <= cut),
        full=at.full - release_full + (reach_full <= cut),
    )
    return blocked + ca.sum1(ca.sum2(release)) + ca.sum2(release_full) > 0, following


def _solve_active(stages: Sequence[QpStage], at: Iterate) -> tuple[Expr, Expr]:
    """The Riccati recursion: eliminate each stage's controls from the last to the first, then substitute forward."""
    controls, states = at.dw.size1(), at.dx.size1()
    value_hessian, value_gradient = ca.SX(states, states), ca.SX(states, 1)
    pivots: list[list[Expr]] = []
    for k in reversed(range(len(stages))):
        stage = stages[k]
        hessian = stage.hessian + ca.mtimes(stage.transition.T, ca.mtimes(value_hessian, stage.transition))
        carried = value_gradient + ca.mtimes(value_hessian, stage.offset)
        system = ca.horzcat(hessian, stage.gradient + ca.mtimes(stage.transition.T, carried))
        for i in range(controls):
            spring = STIFFNESS * ca.fabs(at.side[i, k])
            system[i, i] += spring
            system[i, -1] -= spring * ca.if_else(at.side[i, k] > 0, stage.upper[i], stage.lower[i])
        shared, spring = slice(MOTORING, GENERATING + 1), STIFFNESS * at.full[k]
        system[shared, shared] += spring
        system[shared, -1] -= spring * stage.room
        rows = []
        for _ in range(controls):
            rows.append(system[0, 1:] * (1 / system[0, 0]))
            system = system[1:, 1:] - ca.mtimes(system[0, 1:-1].T, rows[-1])
        pivots.insert(0, rows)
        value_hessian, value_gradient = ca.triu2symm(ca.triu(system[:, :-1])), system[:, -1]

    dx, dws, dxs = ca.SX(states, 1), [], []
    for stage, rows in zip(stages, pivots, strict=True):
        z = dx
        for row in reversed(rows):
            z = ca.vertcat(-ca.mtimes(row, ca.vertcat(z, 1)), z)
        dx = ca.mtimes(stage.transition, z) + stage.offset
        dws.append(z[:controls])
        dxs.append(dx)
    return ca.horzcat(*dws), ca.horzcat(*dxs)
