"""Send a plan's commands to a plant, with a local loop that keeps the car on the planned speed.

In open loop, a car that reaches the clutch's engagement speed a little later than planned never gets its engine, and
stays behind for good. The loop sees the plan and never the reference, so it does not improve on the plan.
"""

from collections.abc import Sequence

import casadi as ca
import numpy as np

from plant_fmu.block import Expr
from plant_fmu.components import battery, body, driveline, engine
from plant_fmu.flow import Controls, drive_caps, power_flow
from plant_fmu.maths import clip
from plant_fmu.vehicle import Vehicle
from supervisor import projection
from supervisor.acting import HOLDING_DECELERATION
from supervisor.limits import launch_speed
from supervisor.split import engine_power_for, fill_in
from supervisor.whole_cycle.plan import Plan
from supervisor.whole_cycle.programme import Trip

INPUTS = ("v", "soc", "grade")
OUTPUTS = ("u_ice", "u_fr", "u_ed", "mode", "engine_on", "v_plan", "soc_plan", "mode_embedded")
LOOP_TIME = 0.5
"""In s. The loop closes a speed error over this long, or over twice the step or the engine's lag."""
AT_REST = 0.05
STRANDED = 1.0
"""In m/s. A car this far behind, and too slow for its engine, motors whatever the plan's mode."""
LEAST_THROTTLE = 1e-4
"""Only the plan stops the engine."""


class Replay:
    """A controller for one run: (time, `INPUTS`) -> `OUTPUTS`, to hold for `step` seconds."""

    def __init__(self, vehicle: Vehicle, trip: Trip, plan: Plan, h: float, switching_period: float, step: float):
        self._plan, self._h, self._step = plan, h, step
        self._periods = float(projection.periods_in_sample(switching_period, h))
        self._interval, self._first_mode, self._mode = 0, 0.0, 0.0
        u_em, u_gen = projection.own_controls(plan.controls)
        u_ice, v = plan.controls.u_ice * plan.engagement, plan.states.v
        self._rows = np.column_stack([u_ice, plan.controls.u_fr, u_em, u_gen, v[:-1], v[1:]])
        row, now = ca.SX.sym("row", 6), ca.SX.sym("now", 2 + len(INPUTS))
        command = _command(
            vehicle, trip, max(LOOP_TIME, 2 * step, 2 * vehicle.engine.lag), *ca.vertsplit(row), *ca.vertsplit(now)
        )
        self._command = ca.Function("replay", [row, now], [ca.vertcat(*command)], {"cse": True})

    def __call__(self, time: float, inputs: Sequence[float]) -> Sequence[float]:
        plan, middle = self._plan, (time + self._step / 2) / self._h
        k = min(int(middle), len(self._rows) - 1)
        if k != self._interval:
            self._interval, self._first_mode = k, self._mode
        self._mode = float(projection.mode_at(plan.controls.mode[k], self._first_mode, (middle - k) * self._periods))
        command = self._command(self._rows[k], [self._mode, time / self._h - k, *inputs]).nonzeros()
        share = (time + self._step) / self._h - k
        planned = (values[k] + share * (values[k + 1] - values[k]) for values in (plan.states.v, plan.states.soc))
        return [*command, command[0] > 0, *planned, plan.embedded_mode[k]]


def _command(vehicle: Vehicle, trip: Trip, loop_time: float, *signals: Expr) -> tuple[Expr, Expr, Expr, Expr]:
    """The planned controls, with the loop's force taken from the engine if it runs, and else the drive and brakes."""
    u_ice, u_fr, u_em, u_gen, v_start, v_end, mode, share, v, soc, grade = signals
    v_middle, mass = ca.fmax((v_start + v_end) / 2, 0), vehicle.body.mass
    behind = v_start + share * (v_end - v_start) - v
    correction = mass * behind / loop_time

    # The plan knows only the power that the engine has in the interval's middle. The drive makes up what it lacks now.
    planned_power, faster = u_ice * engine.max_power(vehicle, v_middle), ca.fmax(v, v_middle)
    runs, available = planned_power > 0, engine.available_power(vehicle, v)
    wanted = planned_power + engine_power_for(vehicle, correction, faster)
    throttle = runs * clip(wanted / ca.fmax(available, 1), LEAST_THROTTLE, 1)
    correction -= driveline.engine_force(vehicle, throttle * available - planned_power, faster)

    planned = power_flow(vehicle, 0, v, Controls(0, u_fr, (1 - mode) * u_em, mode * u_gen, mode))
    launching = v < launch_speed(vehicle)
    mode = mode * (1 - launching * (behind > STRANDED))
    max_em, max_gen = _caps(vehicle, trip, loop_time, soc, v, launching)
    u, _ = fill_in(vehicle, planned.force + correction, 0, v, (1 - mode) * max_em, mode * max_gen)

    moves = ca.fmax(v_start, v_end) > AT_REST
    holding = (ca.fabs(body.climbing(vehicle.body, grade)) + HOLDING_DECELERATION * mass) / vehicle.body.brake_force
    return moves * throttle, ca.if_else(moves, u.u_fr, ca.fmin(holding, 1)), moves * (u.u_em + u.u_gen), mode


def _caps(vehicle: Vehicle, trip: Trip, taper: float, soc: Expr, v: Expr, launching: Expr) -> tuple[Expr, Expr]:
    """The largest `u_em` and `u_gen` within the pack's and the SOC's limits. As in the NMPC, launching comes first."""
    pack = vehicle.battery
    per_soc, out = pack.energy / taper, battery.max_discharge(pack, soc)
    out = ca.if_else(launching, out, clip((soc - trip.soc_min) * per_soc, 0, out))
    return drive_caps(vehicle, v, out, clip((trip.soc_max - soc) * per_soc, 0, battery.max_charge(pack, soc)))
