"""The Lagrangian lower bound on fuel."""

import numpy as np

from supervisor.reference.problem import Problem
from supervisor.reference.steps import Array

SOC_LEVELS = 17
ENGINE_STEPS = 24
SAMPLING_ERROR = 3e-4
"""Of the energy at the road. The bound is lowered by this, since the steps are only a quadrature of the plant."""
CHUNK = 64
"""Steps evaluated at once, so that the arrays stay in the processor's cache."""


def lower_bound(problem: Problem, price: Array) -> float:
    """In J of fuel. It holds for any prices that are not negative, and for every admissible trajectory.

    Add to a trajectory's fuel, for each step, the value of the stored energy before it less the value after it. The
    sum telescopes to the two ends. Each step is then free to take its cheapest SOC and engine power, and only the
    starts tie the steps together: a dynamic programme with two states, which is solved exactly.
    """
    steps = problem.steps
    off, on = 0.0, np.inf
    for first in range(0, len(steps), CHUNK):
        rows = slice(first, first + CHUNK)
        for stopped, running, stalled in zip(*_cheapest(problem, price, rows), steps.stalled[rows], strict=True):
            either = min(off, on)
            off, on = either + stopped, min(either + steps.start_energy, np.inf if stalled else on) + running
    ends = price[-1] * problem.energy(problem.lowest[-1]) - price[0] * problem.energy(problem.lowest[0])
    allowance = SAMPLING_ERROR * steps.duration @ np.abs(steps.demand)
    return max(float(min(off, on) + ends - allowance), 0.0)


def _cheapest(problem: Problem, price: Array, rows: slice) -> tuple[Array, Array]:
    """The least priced cost of each step with the engine off, and with it on."""
    steps, soc = problem.steps[rows, None, None], problem.levels(rows, SOC_LEVELS)
    before, after = price[:-1][rows, None, None], price[1:][rows, None, None]

    def spent(u_ice: Array | float) -> Array:
        return before * problem.energy(soc) - after * problem.energy(steps.next_soc(soc, u_ice))

    # The SOC at which the drive just suffices lies between two levels, so both of them count.
    can_stop = np.pad(steps.can_stop(soc), ((0, 0), (1, 1), (0, 0)))
    stopped = np.where(can_stop[:, :-2] | can_stop[:, 1:-1] | can_stop[:, 2:], spent(0.0), np.inf)
    u_ice = steps.engine_choices(soc, ENGINE_STEPS)
    cost = steps.fuel(u_ice) + spent(u_ice)
    running = np.minimum(_floor(cost[..., : ENGINE_STEPS + 1]), _floor(cost[..., ENGINE_STEPS:]))
    running = np.minimum(running, (steps.copied_fuel + spent(steps.copied_u_ice))[..., 0])
    return stopped.min(axis=(1, 2)), np.where(problem.steps.can_run[rows], running.min(axis=1), np.inf)


def _floor(samples: Array) -> Array:
    """The least of a smooth function along the last axis, with the dips between its samples, taken as parabolas."""
    middle, slope = samples[..., 1:-1], (samples[..., 2:] - samples[..., :-2]) / 2
    curvature = np.maximum(np.diff(samples, 2), 1e-12)
    shift = np.clip(-slope / curvature, -1, 1)
    return np.minimum(samples.min(axis=-1), (middle + shift * (slope + curvature * shift / 2)).min(axis=-1))
