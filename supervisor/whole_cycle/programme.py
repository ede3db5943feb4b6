"""A whole trip as one sparse nonlinear programme: a chain of the intervals that the NMPC's window is made of.

One interval's function is mapped along the trip and the KKT matrix is banded, so time and memory grow linearly.
"""

from dataclasses import dataclass

import casadi as ca
import numpy as np

from plant_fmu.block import Expr
from plant_fmu.components import battery
from plant_fmu.errors import RunError
from plant_fmu.flow import Controls, power_flow
from plant_fmu.maths import clip
from supervisor.projection import settle_tie
from supervisor.solvers.ipopt import QUIET, ZERO
from supervisor.transcription import (
    IDLE_MODE,
    Interval,
    Problem,
    State,
    collocate,
    controls_of,
    drive_use,
    upper_bounds,
)
from supervisor.whole_cycle.curvature import assembled, interval_hessian
from supervisor.whole_cycle.schedule import Floats, Trip, schedule
from supervisor.window import STATES

OPTIONS = {
    "ipopt.max_iter": 500,
    "ipopt.tol": 1e-4,
    "ipopt.compl_inf_tol": 1e-5,
    # Where fuel is concave the last digits come slowly. So the gradient's error counts relative to the multipliers,
    # and a feasible point whose cost has stopped changing is a solution too.
    "ipopt.s_max": 0.01,
    "ipopt.acceptable_tol": 1.0,
    "ipopt.acceptable_constr_viol_tol": 1e-4,
    "ipopt.acceptable_compl_inf_tol": 1e-4,
    "ipopt.acceptable_obj_change_tol": 1e-5,
    "ipopt.acceptable_iter": 5,
}


@dataclass(frozen=True)
class Solution:
    """Each array has a column for each interval."""

    x: Floats
    """The scaled state at the interval's end."""
    w: Floats
    duty: Floats
    cost: float
    iterations: int = 0


class Programme:
    """Minimise the index with no defect, within the SOC's limits and those of the pack's power."""

    def __init__(self, problem: Problem, trip: Trip) -> None:
        self.problem, self.trip, self.size = problem, trip, len(trip.grade)
        self._start = trip.start.scaled().full()
        self.intervals = schedule(problem.vehicle, trip, problem.h)
        self._stage, curvature, self._upper, self._controls, self._settled = _interval_functions(problem)
        unknowns = ca.MX.sym("unknowns", STATES + problem.control_count, self.size)
        duty = ca.MX.sym("duty", self.size)
        constraints, cost = self._chain(unknowns[:STATES, :], unknowns[STATES:, :], duty)
        nlp = {"x": ca.vec(unknowns), "p": duty, "f": cost, "g": ca.vec(constraints)}
        hessian = self._hessian(curvature.map(self.size), unknowns, duty, constraints.size1())
        self._ipopt = ca.nlpsol("whole_cycle", "ipopt", nlp, QUIET | OPTIONS | {"hess_lag": hessian})

    def solve(self, guess: Solution | None = None) -> Solution:
        """With the guess's duties fixed. With no guess, the embedded problem, from a car that is on its reference."""
        trip, guess = self.trip, guess or self._cold_guess()
        lowest, highest = (
            np.tile(State(sign * np.inf, soc, sign * np.inf).scaled().full(), self.size)
            for sign, soc in ((-1, trip.soc_min), (1, trip.soc_max))
        )
        found = self._ipopt(
            x0=ca.vec(np.vstack([guess.x, guess.w])),
            p=guess.duty,
            lbx=ca.vec(np.vstack([lowest, np.zeros_like(guess.w)])),
            ubx=ca.vec(np.vstack([highest, self._upper(self._given(guess.duty)).full()])),
            lbg=np.tile([0] * STATES + [-np.inf, -np.inf], self.size),
            ubg=np.tile([0] * STATES + [1, 1], self.size),
        )
        stats = self._ipopt.stats()
        if stats["return_status"] == "NonIpopt_Exception_Thrown":  # what becomes of Ctrl-C inside IPOPT
            raise KeyboardInterrupt
        if not stats["success"]:
            raise RunError(
                f"IPOPT found no whole-cycle solution: {stats['return_status']} after {stats['iter_count']} "
                "iterations. Try wider SOC limits, a shorter switching_period or another sample_time."
            )
        x, w = np.split(found["x"].full().reshape(self.size, -1).T, [STATES])
        w = self._settled(self._starts(x), x, w * (w > ZERO), self._given(guess.duty)).full()
        return Solution(x, w, guess.duty, float(found["f"]), stats["iter_count"])

    def open_loop_cost(self, guess: Solution) -> float:
        """The index when the guess's controls are applied as they are, wherever they then take the car."""
        x_start, x_end, w, given = self._stage.sx_in()
        defect = ca.Function("defect", [x_end, x_start, w, given], [self._stage(x_start, x_end, w, given)[0][:STATES]])
        newton = ca.rootfinder("newton", "newton", defect)
        x, speeds = [ca.DM(self._start)], State.from_scaled(guess.x).v
        for w, given, speed in zip(guess.w.T, self._given(guess.duty).full().T, speeds, strict=True):
            end = State.from_scaled(newton(x[-1], x[-1], w, given))
            # Left to itself, the model would roll backward and overfill its pack.
            x.append(end._replace(soc=clip(end.soc, 0, 1), v=ca.fmax(end.v, min(speed, 0))).scaled())
        return float(self._chain(ca.horzcat(*x[1:]), guess.w, guess.duty)[1])

    def controls(self, solution: Solution) -> Controls:
        """An array of each control, with the drive's weighted by the mode."""
        return Controls(*self._controls(solution.w, self._given(solution.duty)).full())

    def _given(self, duty: Expr) -> Expr:
        return ca.horzcat(*self.intervals._replace(duty=duty)).T

    def _starts(self, x: Expr) -> Expr:
        return ca.horzcat(self._start, x)[:, :-1]

    def _chain(self, x: Expr, w: Expr, duty: Expr) -> tuple[Expr, Expr]:
        constraints, costs = self._stage.map(self.size)(self._starts(x), x, w, self._given(duty))
        return constraints, ca.sum2(costs) + self._terminal(x)

    def _terminal(self, x: Expr) -> Expr:
        return self.problem.terminal(State.from_scaled(x[:, -1])).total

    def _hessian(self, curvature: ca.Function, unknowns: Expr, duty: Expr, rows: int) -> ca.Function:
        x, scale, multipliers = unknowns[:STATES, :], ca.MX.sym("scale"), ca.MX.sym("multipliers", rows, self.size)
        variables = ca.vertcat(self._starts(x), unknowns)
        blocks = curvature(variables, self._given(duty), scale, multipliers)
        hessian = assembled(blocks, variables, unknowns) + scale * ca.hessian(self._terminal(x), unknowns)[0]
        return ca.Function("hessian", [ca.vec(unknowns), duty, scale, ca.vec(multipliers)], [ca.triu(hessian)])

    def _cold_guess(self) -> Solution:
        x = np.tile(self._start, self.size)
        x[State._fields.index("v")] = self.trip.v_ref[1:]
        w = np.zeros((self.problem.control_count, self.size))
        w[IDLE_MODE:] = 0.5
        return Solution(x, w, self.intervals.duty, np.inf)


def _interval_functions(problem: Problem) -> tuple[ca.Function, ...]:
    """One interval's constraints and cost, their Hessian, the controls' bounds, the controls, and the settled `w`."""
    x_start, x_end = ca.SX.sym("x_start", STATES), ca.SX.sym("x_end", STATES)
    w, given = ca.SX.sym("w", problem.control_count), ca.SX.sym("given", len(Interval._fields))
    interval = Interval(*ca.vertsplit(given))
    defect, cost = collocate(problem, x_start, x_end, w, interval)
    controls = controls_of(problem, w, interval)
    constraints = ca.vertcat(defect, drive_use(w), _pack_use(problem, (x_start + x_end) / 2, controls))
    z, scale = ca.vertcat(x_start, x_end, w), ca.SX.sym("scale")
    multipliers = ca.SX.sym("multipliers", constraints.numel())
    hessian = interval_hessian(cost, constraints, z, scale, multipliers)
    return (
        ca.Function("stage", [x_start, x_end, w, given], [constraints, cost.total], {"cse": True}),
        ca.Function("curvature", [z, given, scale, multipliers], [hessian], {"cse": True}),
        ca.Function("upper", [given], [upper_bounds(problem, interval)]),
        ca.Function("controls", [w, given], [ca.vertcat(*controls)]),
        ca.Function("settled", [x_start, x_end, w, given], [settle_tie(problem, x_start, x_end, w, interval)]),
    )


def _pack_use(problem: Problem, x: Expr, controls: Controls) -> Expr:
    """The share of the interval that the pack would need at its limits to move this much energy."""
    state, pack = State.from_scaled(x), problem.vehicle.battery
    flow = power_flow(problem.vehicle, state.p_ice, state.speed, controls)
    out, back = battery.max_discharge(pack, state.soc), battery.max_charge(pack, state.soc)
    return flow.p_discharge / ca.fmax(out, 1) + flow.p_charge / ca.fmax(back, 1)
