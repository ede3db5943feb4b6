"""The paper's index along what a plant really did: one yardstick for the NMPC and the whole-cycle solution."""

import numpy as np

from phev.master.stepping import Trace
from phev.runs.setup import Setup
from plant_fmu.flow import Controls
from plant_fmu.parameters import with_parameters
from supervisor.transcription import Problem, State
from supervisor.whole_cycle.plan import trip_problem


def supervisor_values(setup: Setup) -> dict[str, float]:
    """The parameters of a run's supervisor."""
    return {name: float(value) for name, value in setup.parameters("supervisor").items()}


def problem_of(setup: Setup) -> Problem:
    """The whole-trip problem of a run that was prepared for the `paper` strategy."""
    law = {"battery_linearised": bool(setup.parameters("plant")["battery_linearised"])}
    vehicle = with_parameters(setup.vehicle_of("supervisor"), law)
    return trip_problem(vehicle, setup.design.index, supervisor_values(setup))


def trace_cost(problem: Problem, trace: Trace) -> float:
    """By the trapezoidal rule over the trace's steps, with the terminal cost."""
    u_ice, u_fr, u_ed, mode = (trace[port][1:] for port in ("u_ice", "u_fr", "u_ed", "mode"))
    controls = Controls(u_ice, u_fr, (1 - mode) * u_ed, mode * u_ed, mode)

    def state(rows: slice | int) -> State:
        return State(*(trace[port][rows] for port in State._fields))

    ends = (problem.integrand(state(rows), controls, trace["v_ref"][rows]).total for rows in (np.s_[:-1], np.s_[1:]))
    return float(np.sum(np.diff(trace["time"]) / 2 * sum(ends)) + problem.terminal(state(-1)).total)
