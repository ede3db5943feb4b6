"""Direct collocation of the embedded problem over one interval. A horizon and a whole cycle are both chains of these.

The decision variables of an interval are `u_ice`, `u_fr` and a free engine's `u_speed`, which the modes share, and for
each machine

    motoring        (1 - alpha)·u_EM
    generating      alpha·u_GEN, with motoring + generating <= 1
    alpha           its mode for the rest of the interval, only where the mode itself matters

The paper's (u0, u1, v) describe the same set of trajectories, but with products of v and u, and with directions in
which the cost is flat. Both slow an SQP down.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import casadi as ca

from plant_fmu.core.block import Expr
from plant_fmu.core.maths import clip, fmax, fmin, soft_ramp, where
from plant_fmu.core.records import as_vector, from_vector, mapped
from plant_fmu.powertrain import UNLIMITED, Controls, Limits, MachineControls, Mode, Powertrain, State
from supervisor.solvers.nlp import Cost

STANDSTILL_WIDTH = 0.1
"""In m/s. A prediction may pass through zero speed smoothly, but the parts never see a negative one."""
PACK_PENALTY = 0.03
"""Over the mass, it weights the squared power by which several machines together exceed the pack's limit."""
SPEED_RAMP = 0.6
"""The weight on a change of a free engine's speed, over that on its distance from the operating line."""
FREE = -1.0
"""The duty of a machine whose mode is still relaxed."""


class Interval(NamedTuple):
    """What is given over one interval."""

    v_ref_start: Expr
    v_ref_end: Expr
    grade: Expr
    f_extra: Expr
    """The estimated force that the model leaves out, in N."""
    mode: Mode
    limits: Limits
    """The decision variables `motoring` and `generating` are shares of these."""
    duties: tuple[Expr, ...]
    """The share of the interval that each machine spends generating, or `FREE`."""
    lag_weight: Expr = 0.5
    """The engine's power at the collocation point lies this far from its value at the start to that at the end."""
    most_power: Expr = UNLIMITED
    """A shift up cuts the engine's power to this as the interval opens."""
    stops: Expr = 0
    """Whether a free engine is to be stopped as the interval ends."""


@dataclass(frozen=True)
class ControlProblem:
    """An optimal control problem, as far as the strategies differ. `h` is the length of an interval."""

    powertrain: Powertrain
    h: Expr
    integrand: Callable[[Mode, State, Controls, Expr], Cost]
    """Of (mode, state, controls, reference speed), summed by the trapezoidal rule."""
    terminal: Callable[[State], Cost]
    midpoint_cost: Callable[[State, State, State, Controls, Interval], Cost] | None = None
    """Of (start, middle, end, controls, interval), for each second of the interval."""
    alpha_matters: bool = False
    """Whether cost or dynamics depend on a machine's mode while it gives no torque."""
    roughness: float = 0.0
    """As in `Nlp`."""

    def scaled(self, state: State) -> Expr:
        """The vector in which the solvers see `state`."""
        return as_vector(mapped(lambda value, scale: value / scale, state, self.powertrain.state_scale))

    def state(self, x: Expr) -> State:
        """From the first entries of a scaled vector `x`."""
        scales = self.powertrain.state_scale
        return mapped(lambda value, scale: value * scale, from_vector(scales, x), scales)

    def decision(
        self, u_ice: Expr = 0, u_fr: Expr = 0, motoring: Expr = 0, generating: Expr = 0, alpha: Expr = 0
    ) -> Controls:
        """A record of the decision variables, the same for each machine."""
        machine = MachineControls(motoring, generating, alpha if self.alpha_matters else None)
        return self.powertrain.controls(u_ice, u_fr)._replace(machines=(machine,) * len(self.powertrain.commanded))

    def rows(self) -> ca.DM:
        """Each machine's motoring + generating, as a matrix on the decision vector. Each is at most 1."""
        u = ca.SX.sym("u", as_vector(self.decision()).numel())
        uses = [machine.motoring + machine.generating for machine in from_vector(self.decision(), u).machines]
        return ca.evalf(ca.jacobian(as_vector(uses), u))


def rolling_forward(state: State) -> State:
    """`state` with the speed at which the parts turn."""
    return state.at(v=soft_ramp(state.v, STANDSTILL_WIDTH))


def carried_power(powertrain: Powertrain, mode: Mode, p_ice: Expr, most: Expr = UNLIMITED) -> Expr:
    """What is left of the engine's power `p_ice` as `mode` begins: up to `most`, unless the engine is cut at once."""
    return fmin(p_ice, most) if powertrain.can_idle else mode.fired * p_ice


def middle_state(powertrain: Powertrain, start: State, end: State, lag_weight: Expr) -> State:
    """Halfway from `start` to `end`, but `lag_weight` of the way for the states that have the engine's lag."""
    first, last = vars(start), vars(end)
    lagged = {name: first[name] + lag_weight * (last[name] - first[name]) for name in powertrain.lagged}
    return mapped(lambda before, after: (before + after) / 2, start, end).at(**lagged)


def steady_running(powertrain: Powertrain, start: State, middle: State, end: State, interval: Interval) -> Cost:
    """For a free engine's speed that changes, or leaves its operating line, in kW of the engine's rating.

    A fuel map is so flat in speed that without it the engine would hunt, and so would the SQP.
    """
    engine, mode, middle = powertrain.vehicle.engine, interval.mode, rolling_forward(middle)
    (w, _), (line, _) = (powertrain.shaft_speeds(mode, state) for state in (middle, powertrain.steady(middle)))
    weight = powertrain.is_free(mode) * mode.fired * engine.power / 1e3 / engine.max_speed**2
    return Cost(((weight, w - line), (SPEED_RAMP * weight, vars(end)["w_ice"] - vars(start)["w_ice"])))


def controls_of(decision: Controls, interval: Interval) -> Controls:
    """The weighted controls. Where any alpha from `generating` to 1 - `motoring` is as good, the most nearly binary."""
    machines = []
    for u, limit, duty in zip(decision.machines, interval.limits.machines, interval.duties, strict=True):
        used = u.motoring + u.generating
        relaxed = u.generating / fmax(used, 1e-12) if u.alpha is None else u.generating + u.alpha * (1 - used)
        alpha = where(duty == FREE, relaxed, duty)
        machines.append(MachineControls(limit.motoring * u.motoring, limit.generating * u.generating, alpha))
    return decision._replace(machines=tuple(machines))


def lower_bounds(problem: ControlProblem, interval: Interval) -> Controls:
    return problem.decision()._replace(u_speed=interval.limits.u_speed and interval.limits.u_speed[0])


def upper_bounds(problem: ControlProblem, interval: Interval) -> Controls:
    """While a mode is relaxed, motoring + generating <= 1 is what bounds those two."""
    machines = []
    for limit, duty in zip(interval.limits.machines, interval.duties, strict=True):
        motoring = (limit.motoring > 1e-6) * where(duty == FREE, 2.0, 1 - duty)
        generating = (limit.generating > 1e-6) * where(duty == FREE, 2.0, duty)
        machines.append(MachineControls(motoring, generating, duty == FREE if problem.alpha_matters else None))
    return Controls(interval.mode.fired, 1.0, tuple(machines), interval.limits.u_speed and interval.limits.u_speed[1])


def collocate(
    problem: ControlProblem, start: State, end: State, decision: Controls, interval: Interval
) -> tuple[Expr, Cost]:
    """One interval's scaled defect, which must be zero, and its cost.

    The embedded vector field (1 - alpha)·f0 + alpha·f1 is the powertrain's own, at the weighted controls.
    """
    mode, controls, h = interval.mode, controls_of(decision, interval), problem.h
    start = start.at(p_ice=carried_power(problem.powertrain, mode, start.p_ice, interval.most_power))
    middle = middle_state(problem.powertrain, start, end, interval.lag_weight)
    rate = problem.powertrain.rates(mode, rolling_forward(middle), controls, interval.grade, interval.f_extra)
    defect = mapped(lambda before, after, slope: after - before - h * slope, start, end, rate)
    at_start = problem.integrand(mode, start, controls, interval.v_ref_start)
    cost = (at_start + problem.integrand(mode, end, controls, interval.v_ref_end)).times(h / 2)
    if problem.midpoint_cost:
        cost += problem.midpoint_cost(start, middle, end, controls, interval).times(h)
    if interval.limits.pack:
        p_bat = problem.powertrain.flow(mode, rolling_forward(middle), controls).p_bat
        excess = p_bat - clip(p_bat, -interval.limits.pack[1], interval.limits.pack[0])
        cost += Cost(((h * PACK_PENALTY / problem.powertrain.mass, excess),))
    return problem.scaled(defect), cost
