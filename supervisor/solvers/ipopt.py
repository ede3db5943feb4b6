"""IPOPT on a window, with the exact Hessian, warm-started in its unknowns and its multipliers."""

import casadi as ca

from supervisor.situation import SOLVE_FAILED, SOLVED, kernel
from supervisor.transcription import drive_use
from supervisor.window import STATES, Solver, Window

QUIET = {
    "print_time": False,
    "error_on_fail": False,
    "show_eval_warnings": False,
    "calc_lam_p": False,
    "ipopt.print_level": 0,
    "ipopt.sb": "yes",
}
WARM = {
    "ipopt.warm_start_init_point": "yes",
    "ipopt.warm_start_bound_push": 1e-4,
    "ipopt.warm_start_mult_bound_push": 1e-4,
    "ipopt.mu_init": 1e-3,
    "ipopt.tol": 1e-6,
    "ipopt.max_iter": 200,
}
FEASIBLE = 1e-4
ZERO = 1e-4
"""An interior point never reaches its bounds, and only an exact zero stops the engine."""


def ipopt_solver(window: Window) -> Solver:
    """A column of its solution is the stage's unknowns, their multipliers, and those of its constraints."""
    unknowns, stages = window.unknowns, window.stages
    rows, horizon = unknowns.shape
    cost, constraints = ca.cse(
        [sum(stage.cost.total for stage in stages), ca.vertcat(*(ca.vertcat(s.defect, drive_use(s.w)) for s in stages))]
    )
    nlp = {"x": ca.vec(unknowns), "p": window.data, "f": cost, "g": constraints}
    ipopt = ca.nlpsol("ipopt", "ipopt", nlp, QUIET | WARM)
    unbounded = ca.DM.inf(STATES)
    upper = kernel("upper", [window.data], [ca.vertcat(*(ca.vertcat(unbounded, stage.upper) for stage in stages))])

    height = 2 * rows + STATES + 1
    guess, data = ca.MX.sym("guess", 2 + height * horizon), ca.MX.sym("data", window.data.numel())
    x, lam_x, lam_g = map(ca.vec, ca.vertsplit(ca.reshape(guess[2:], height, horizon), [0, rows, 2 * rows, height]))
    lbg, ubg = (ca.repmat(ca.vertcat(ca.DM.zeros(STATES), use), horizon) for use in (-ca.inf, 1))
    lbx = ca.repmat(ca.vertcat(-unbounded, ca.DM.zeros(rows - STATES)), horizon)
    found = ipopt(x0=x, lam_x0=lam_x, lam_g0=lam_g, p=data, lbx=lbx, ubx=upper(data), lbg=lbg, ubg=ubg)

    x, lam_x, lam_g = (ca.reshape(found[name], -1, horizon) for name in ("x", "lam_x", "lam_g"))
    states, controls = ca.vertsplit(x, [0, STATES, rows])
    feasible = ca.sum1(ca.fabs(found["g"] - ca.fmin(ca.fmax(found["g"], lbg), ubg))) < FEASIBLE
    columns = ca.vertcat(states, controls * (controls > ZERO), lam_x, lam_g)
    solution = ca.vertcat(ca.if_else(feasible, SOLVED, SOLVE_FAILED), found["f"], ca.vec(columns))
    return Solver(ca.Function("ipopt_window", [guess, data], [solution]), height, horizon)
