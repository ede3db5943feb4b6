"""The reference for one run. docs/compare.md says what it holds and what it leaves out."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from plant_fmu.vehicle import Vehicle
from supervisor.reference.bound import lower_bound
from supervisor.reference.prices import best_prices
from supervisor.reference.problem import pose
from supervisor.reference.programme import Policy, best_policy
from supervisor.reference.steps import Array, trace_steps

SHORTEST_STEP = 0.2
"""In s. A finer trace is thinned to this, which is already quicker than an engine's lag lets it act."""


@dataclass(frozen=True)
class Optimum:
    """The true least fuel lies from `bound` to `fuel`."""

    fuel: float
    """Of the dynamic programme's policy, in kg."""
    bound: float
    """In kg."""
    time: Array
    policy: Policy


def reference_optimum(vehicle: Vehicle, trace: Mapping[str, Array], *, soc_min: float, soc_max: float) -> Optimum:
    """The least fuel that drives a run's speed trace from its first SOC to its last.

    `trace` needs `time`, `v`, `distance`, `soc` and `grade`, which acts from its own row to the next. If the run left
    the SOC limits, they widen to take it in. If the trace has the plant's `e_ice`, `fuel` and `engine_starts`, any step
    may copy the run's engine.
    """
    time, soc = trace["time"], trace["soc"]
    stride = max(1, int(SHORTEST_STEP / np.median(np.diff(time)) + 1e-6))
    rows = np.append(np.arange(0, len(time) - 1, stride), len(time) - 1)
    distance = trace["distance"][rows]
    climb = np.add.reduceat(np.sin(trace["grade"][:-1]) * np.diff(trace["distance"]), rows[:-1])
    grade = np.arcsin(np.clip(climb / np.maximum(np.diff(distance), 1e-9), -1, 1))
    steps = trace_steps(vehicle, time[rows], trace["v"][rows], grade, distance)
    heating_value = vehicle.fuel.heating_value
    if "e_ice" in trace:
        work, fuel, starts = (np.diff(trace[port][rows]) for port in ("e_ice", "fuel", "engine_starts"))
        steps = steps.copying(work, fuel * heating_value - starts * steps.start_energy)

    problem = pose(steps, soc[0], soc[-1], min(soc_min, soc.min()), max(soc_max, soc.max()))
    prices = best_prices(problem)
    bound = lower_bound(problem, prices.price)
    policy = best_policy(problem, prices, bound)
    return Optimum(
        fuel=policy.fuel / heating_value,
        bound=bound / heating_value,
        time=time[rows],
        policy=policy,
    )
