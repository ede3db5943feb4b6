"""Direct collocation of the embedded problem over one interval. A window and a whole cycle are both chains of these.

The decision variables of an interval are

    u_ice, u_fr     shared by the modes: the best embedded solution never needs them to differ
    motoring        (1-v)·u_EM
    generating      v·u_GEN, with motoring + generating <= 1
    idle_mode       the mode in which the drive spends the rest of the interval, only where the mode itself matters

The paper's (u0, u1, v) describe the same set of trajectories, but with products of v and u, and with directions in
which the cost is flat. Both slow an SQP down.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import casadi as ca

from plant_fmu.block import Expr
from plant_fmu.components import body, engine
from plant_fmu.flow import Controls, power_flow
from plant_fmu.maths import fmax, soft_ramp, where
from plant_fmu.vehicle import Battery, Vehicle

U_ICE, U_FR, MOTORING, GENERATING, IDLE_MODE = range(5)
STATE_SCALE = (1e4, 0.01, 1.0)
"""The solvers see the state in these units: 10 kW, per cent and m/s."""
STANDSTILL_WIDTH = 0.1
"""In m/s. A prediction may pass through zero speed smoothly, but the parts never see a negative one."""
FREE = -1.0
"""The `duty` of an interval whose mode is still embedded."""


class State(NamedTuple):
    p_ice: Expr
    soc: Expr
    v: Expr

    @property
    def speed(self) -> Expr:
        """The speed at which the parts turn."""
        return soft_ramp(self.v, STANDSTILL_WIDTH)

    def scaled(self) -> Expr:
        return ca.vertcat(*(value / scale for value, scale in zip(self, STATE_SCALE, strict=True)))

    @classmethod
    def from_scaled(cls, x: Expr) -> "State":
        return cls(*(x[i] * scale for i, scale in enumerate(STATE_SCALE)))


class Interval(NamedTuple):
    """What is given over one interval."""

    v_ref_start: Expr
    v_ref_end: Expr
    grade: Expr
    f_extra: Expr = 0.0
    """The estimated force that the model leaves out, in N."""
    max_em: Expr = 1.0
    max_gen: Expr = 1.0
    """`motoring` and `generating` are shares of these."""
    engine_on: Expr = 1.0
    duty: Expr = FREE
    """The share of the interval spent generating, once the modes are fixed."""
    engagement: Expr = None
    """The clutch's engagement, if it is known beforehand. Otherwise it follows the predicted speed."""


@dataclass(frozen=True)
class Cost:
    """Σ weight·term² + rest. The split lets the SQP build a Hessian that is never indefinite."""

    squares: tuple[tuple[Expr, Expr], ...] = ()
    rest: Expr = 0.0

    def __add__(self, other: "Cost") -> "Cost":
        return Cost(self.squares + other.squares, self.rest + other.rest)

    def times(self, factor: Expr) -> "Cost":
        return Cost(tuple((factor * weight, term) for weight, term in self.squares), factor * self.rest)

    @property
    def total(self) -> Expr:
        return sum(weight * term**2 for weight, term in self.squares) + self.rest


@dataclass(frozen=True)
class Problem:
    """An optimal control problem, as far as the strategies differ."""

    vehicle: Vehicle
    h: Expr
    soc_rate: Callable[[Battery, Expr, Expr, Expr], Expr]
    integrand: Callable[[State, Controls, Expr], Cost]
    """Of (state, controls, reference speed), summed by the trapezoidal rule."""
    terminal: Callable[[State], Cost]
    midpoint_cost: Callable[[State, State, State, Controls, Interval], Cost] | None = None
    """Of (start, middle, end, controls, interval), for each second of the interval."""
    lag_weight: Expr = 0.5
    """The engine's power at the collocation point lies this far from its value at the start to that at the end."""
    mode_matters: bool = False
    """Whether cost or dynamics depend on the mode while the drive idles."""

    @property
    def control_count(self) -> int:
        return IDLE_MODE + 1 if self.mode_matters else IDLE_MODE


def drive_use(w: Expr) -> Expr:
    return w[MOTORING] + w[GENERATING]


def embedded_mode(problem: Problem, w: Expr) -> Expr:
    """The paper's v. Where any v between `generating` and 1 - `motoring` is as good, the one that is most whole."""
    used = drive_use(w)
    if problem.mode_matters:
        return w[GENERATING] + w[IDLE_MODE] * (1 - used)
    return w[GENERATING] / fmax(used, 1e-12)


def controls_of(problem: Problem, w: Expr, interval: Interval) -> Controls:
    mode = where(interval.duty == FREE, embedded_mode(problem, w), interval.duty)
    return Controls(w[U_ICE], w[U_FR], interval.max_em * w[MOTORING], interval.max_gen * w[GENERATING], mode)


def upper_bounds(problem: Problem, interval: Interval) -> Expr:
    """The lower bounds are zero. While the mode is embedded, motoring + generating <= 1 is what bounds those two."""
    free = interval.duty == FREE
    motoring = (interval.max_em > 1e-6) * where(free, 2.0, 1 - interval.duty)
    generating = (interval.max_gen > 1e-6) * where(free, 2.0, interval.duty)
    return ca.vertcat(interval.engine_on, 1.0, motoring, generating, free)[: problem.control_count]


def state_rate(problem: Problem, state: State, controls: Controls, interval: Interval) -> State:
    """The embedded vector field (1-v)·f0 + v·f1, which is linear in the weighted controls."""
    vehicle, speed = problem.vehicle, state.speed
    flow = power_flow(vehicle, state.p_ice, speed, controls)
    resistance = body.road_load(vehicle.body, speed, interval.grade)
    engagement = engine.engagement(vehicle.cvt, speed) if interval.engagement is None else interval.engagement
    return State(
        engine.power_rate(vehicle.engine, state.p_ice, controls.u_ice * engagement * engine.max_power(vehicle, speed)),
        problem.soc_rate(vehicle.battery, state.soc, flow.p_discharge, flow.p_charge),
        (flow.force + interval.f_extra - resistance) / vehicle.body.mass,
    )


def collocate(problem: Problem, x_start: Expr, x_end: Expr, w: Expr, interval: Interval) -> tuple[Expr, Cost]:
    """One interval's defect, which must be zero, and its cost. The states and the defect are scaled."""
    start, end = State.from_scaled(x_start), State.from_scaled(x_end)
    start = start._replace(p_ice=interval.engine_on * start.p_ice)
    p_middle = start.p_ice + problem.lag_weight * (end.p_ice - start.p_ice)
    middle = State(p_middle, (start.soc + end.soc) / 2, (start.v + end.v) / 2)
    controls = controls_of(problem, w, interval)
    rate = state_rate(problem, middle, controls, interval)
    defect = State(*(after - before - problem.h * slope for before, after, slope in zip(start, end, rate, strict=True)))
    at_start = problem.integrand(start, controls, interval.v_ref_start)
    at_end = problem.integrand(end, controls, interval.v_ref_end)
    cost = (at_start + at_end).times(problem.h / 2)
    if problem.midpoint_cost:
        cost += problem.midpoint_cost(start, middle, end, controls, interval).times(problem.h)
    return defect.scaled(), cost


def exact_lag_weight(lag: Expr, h: Expr) -> Expr:
    """The `lag_weight` at which collocation gets a first-order lag's mean and end exactly. It tends to 1/2 with h."""
    return 1 / (1 - ca.exp(-h / lag)) - lag / h
