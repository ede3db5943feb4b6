"""Send a plan's commands to a plant, with a local loop that keeps the car on the planned speed.

In open loop, a car that reaches the clutch's engagement speed a little later than planned never gets its engine, and
stays behind for good. The loop sees the plan and never the reference, so it does not improve on the plan.
"""

from collections.abc import Sequence
from typing import NamedTuple

import casadi as ca
import numpy as np

from plant_fmu.block import Expr
from plant_fmu.components import battery, driveline, engine
from plant_fmu.flow import Controls, drive_caps, power_flow
from plant_fmu.maths import clip
from plant_fmu.vehicle import Vehicle
from supervisor import projection
from supervisor.acting import STOPPED_SPEED, holding_force
from supervisor.limits import launch_speed
from supervisor.situation import kernel
from supervisor.split import engine_power_for, fill_in
from supervisor.whole_cycle.plan import Plan
from supervisor.whole_cycle.schedule import Trip

INPUTS = ("v", "soc", "grade")
OUTPUTS = ("u_ice", "u_fr", "u_ed", "mode", "engine_on", "v_plan", "soc_plan", "mode_embedded")
LOOP_TIME = 0.5
"""In s. The loop closes a speed error over this long, or over twice the step or the engine's lag."""
AT_REST = 0.05
STRANDED = 1.0
"""In m/s. A car this far behind, and too slow for its engine, motors whatever the plan's mode."""
LEAST_THROTTLE = 1e-4
"""Only the plan stops the engine."""


class Planned(NamedTuple):
    """One interval. `u_ice` is a share of the engine's maximum, and the drive's controls are each mode's own."""

    u_ice: Expr
    u_fr: Expr
    u_em: Expr
    u_gen: Expr
    duty: Expr
    embedded_mode: Expr
    parked: Expr
    v_start: Expr
    v_end: Expr
    soc_start: Expr
    soc_end: Expr


class Replay:
    """A controller for one run: (time, `INPUTS`) -> `OUTPUTS`, to hold for `step` seconds."""

    def __init__(self, vehicle: Vehicle, trip: Trip, plan: Plan, h: float, switching_period: float, step: float):
        u, (_, soc, v) = plan.controls, plan.states
        own, ends = projection.own_controls(u), (v[:-1], v[1:], soc[:-1], soc[1:])
        u_ice, parked = u.u_ice * plan.intervals.engagement, plan.intervals.max_em == 0
        self._rows = np.column_stack([u_ice, u.u_fr, *own, u.mode, plan.embedded_mode, parked, *ends])
        self._h, self._stride, self._interval, self._first_mode = h, step / h, 0, 0.0

        given = ca.SX.sym("given", len(Planned._fields) + 2 + len(INPUTS))
        *row, first_mode, share, v, soc, grade = ca.vertsplit(given)
        now, later = Planned(*row), share + self._stride
        periods = (share + later) / 2 * float(projection.periods_in_sample(switching_period, h))
        mode = projection.mode_at(now.duty, first_mode, periods)
        loop_time = max(LOOP_TIME, 2 * step, 2 * vehicle.engine.lag)
        command = _command(vehicle, trip, loop_time, now, mode, share, v, soc, grade)
        aims = now.v_start + later * (now.v_end - now.v_start), now.soc_start + later * (now.soc_end - now.soc_start)
        answer = ca.vertcat(*command, command[0] > 0, *aims, now.embedded_mode, mode)

        self._given, self._answer = np.zeros(given.numel()), np.zeros(answer.numel())
        self._buffer, self._evaluate = kernel("replay", [given], [answer]).buffer()
        self._buffer.set_arg(0, self._given.data)
        self._buffer.set_res(0, self._answer.data)

    def __call__(self, time: float, inputs: Sequence[float]) -> Sequence[float]:
        k = min(int(time / self._h + self._stride / 2), len(self._rows) - 1)
        if k != self._interval:
            self._interval, self._first_mode = k, self._answer[-1]
        self._given[:] = *self._rows[k], self._first_mode, time / self._h - k, *inputs
        self._evaluate()
        return self._answer[:-1].tolist()


def _command(
    vehicle: Vehicle, trip: Trip, loop_time: float, plan: Planned, mode: Expr, share: Expr, *measured: Expr
) -> tuple[Expr, Expr, Expr, Expr]:
    """The planned controls, with the loop's force taken from the engine if it runs, and else the brakes and drive."""
    (v, soc, grade), mass, brake_force = measured, vehicle.body.mass, vehicle.body.brake_force
    behind = plan.v_start + share * (plan.v_end - plan.v_start) - v
    correction = mass * behind / loop_time

    # The plan knows only the power that the engine has in the interval's middle. The drive makes up what it lacks now.
    v_middle = ca.fmax((plan.v_start + plan.v_end) / 2, 0)
    planned_power, faster = plan.u_ice * engine.max_power(vehicle, v_middle), ca.fmax(v, v_middle)
    wanted, available = (
        planned_power + engine_power_for(vehicle, correction, faster),
        engine.available_power(vehicle, v),
    )
    throttle = (planned_power > 0) * clip(wanted / ca.fmax(available, 1), LEAST_THROTTLE, 1)
    correction -= driveline.engine_force(vehicle, throttle * available - planned_power, faster)

    planned = power_flow(vehicle, 0, v, Controls(0, plan.u_fr, (1 - mode) * plan.u_em, mode * plan.u_gen, mode))
    released, launching = clip(correction, 0, planned.f_fr), v < launch_speed(vehicle)
    mode = mode * (1 - launching * (behind > STRANDED))
    max_em, max_gen = _caps(vehicle, trip, loop_time, soc, v, launching)
    u, _ = fill_in(vehicle, planned.f_ed + correction - released, 0, v, (1 - mode) * max_em, mode * max_gen)

    # A plan may creep through a stop to gain on the next launch.
    moves = ca.fmax(plan.v_start, plan.v_end) > ca.if_else(plan.parked, STOPPED_SPEED, AT_REST)
    holding = holding_force(vehicle, grade)
    u_fr = ca.if_else(moves, plan.u_fr + u.u_fr - released / brake_force, holding / brake_force)
    return moves * throttle, clip(u_fr, 0, 1), moves * (u.u_em + u.u_gen), mode


def _caps(vehicle: Vehicle, trip: Trip, taper: float, soc: Expr, v: Expr, launching: Expr) -> tuple[Expr, Expr]:
    """The largest `u_em` and `u_gen` within the pack's and the SOC's limits. As in the NMPC, launching comes first."""
    pack = vehicle.battery
    per_soc, out = pack.energy / taper, battery.max_discharge(pack, soc)
    out = ca.if_else(launching, out, clip((soc - trip.soc_min) * per_soc, 0, out))
    return drive_caps(vehicle, v, out, clip((trip.soc_max - soc) * per_soc, 0, battery.max_charge(pack, soc)))
