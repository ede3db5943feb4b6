"""The whole-cycle solution: solve the embedded problem, project its modes, and re-solve or reuse its controls."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from plant_fmu.components import battery
from plant_fmu.flow import Controls
from plant_fmu.vehicle import Vehicle
from supervisor import projection
from supervisor.design import Design
from supervisor.indices import paper_problem
from supervisor.transcription import GENERATING, MOTORING, Interval, Problem, State
from supervisor.whole_cycle.programme import Programme
from supervisor.whole_cycle.schedule import Floats, Trip


@dataclass(frozen=True)
class Plan:
    """A switched control for a whole trip."""

    states: State
    """Arrays over the intervals' ends, the start included."""
    controls: Controls
    """Arrays over the intervals. `mode` is the duty, and the drive's controls are weighted by it."""
    intervals: Interval
    embedded_mode: Floats
    embedded_cost: float
    switched_cost: float
    iterations: int

    @property
    def fractional_share(self) -> float:
        """Of the intervals, those in which the embedded solution mixes the modes."""
        return float(np.mean(projection.is_fractional(self.embedded_mode)))


def trip_problem(vehicle: Vehicle, index: str, values: Mapping[str, float]) -> Problem:
    """The window's problem with the nominal SOC weight, and with the battery law that the plant has.

    The NMPC measures the SOC anew at each sample. A plan does not, and would count on the linearised law's free power.
    """
    problem = paper_problem(vehicle, index, values, values["sample_time"], values["c_bat"])
    return problem if vehicle.battery.linearised else replace(problem, soc_rate=battery.soc_rate)


def plan_trip(
    problem: Problem, trip: Trip, design: Design, switching_period: float, progress: Callable[[float], None]
) -> Plan:
    """`design` says how to project, and whether to solve again."""
    programme = Programme(problem, trip)
    progress(0.1)
    embedded = programme.solve()
    progress(0.6)
    controls = programme.controls(embedded)
    length = int(projection.samples_in_period(switching_period, problem.h))
    duty = projection.duties(projection.RULES[design.projection], controls, length)

    w = embedded.w.copy()
    u_em, u_gen = projection.own_controls(controls)
    w[MOTORING], w[GENERATING] = (1 - duty) * u_em, duty * u_gen
    switched = replace(embedded, w=w, duty=duty, iterations=0)
    # Where the projection changes no mode, the embedded solution is the switched one.
    if np.abs(duty - controls.mode).max() > projection.WHOLE:
        reuse = not design.resolve
        switched = replace(switched, cost=programme.open_loop_cost(switched)) if reuse else programme.solve(switched)
    progress(1.0)
    return Plan(
        states=State.from_scaled(np.hstack([trip.start.scaled().full(), switched.x])),
        controls=programme.controls(switched),
        intervals=programme.intervals,
        embedded_mode=controls.mode,
        embedded_cost=embedded.cost,
        switched_cost=switched.cost,
        iterations=embedded.iterations + switched.iterations,
    )
