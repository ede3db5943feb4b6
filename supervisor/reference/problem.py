"""The steps of a trace together with the SOC that a trajectory may have between them."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial

from plant_fmu.block import Expr
from plant_fmu.components.battery import stored_energy
from supervisor.reference.steps import Array, Steps


@dataclass(frozen=True)
class Problem:
    """Every admissible trajectory has its SOC from `lowest` to `highest`, which both begin at the first SOC.

    The last of `lowest` is the final SOC. A trajectory may end above it, which pays only when the charge is free.
    """

    steps: Steps
    lowest: Array
    highest: Array
    energy: Polynomial
    """Stored energy against SOC, in J. Prices apply to it, because what a joule moves then depends least on SOC."""

    def levels(self, rows: slice, count: int) -> Array:
        """A grid of SOC at the opening of some steps, shaped (steps, count, 1)."""
        return np.linspace(self.lowest[:-1][rows], self.highest[:-1][rows], count, axis=1)[:, :, None]

    def advance(self, k: int, soc: Expr, u_ice: Expr) -> Expr:
        """The SOC after step `k`. The brakes take what would overfill the pack."""
        return np.minimum(self.steps[k].next_soc(soc, u_ice), self.highest[k + 1])


def pose(steps: Steps, soc_start: float, soc_final: float, soc_min: float, soc_max: float) -> Problem:
    """Where even the greatest charging cannot hold `soc_min` or reach `soc_final`, they give way to what it does."""
    highest = np.full(len(steps) + 1, soc_start)
    for k in range(len(steps)):
        highest[k + 1] = min(max(steps[k].next_soc(highest[k], 1.0), 0.0), max(soc_max, soc_start))

    grid = np.linspace(min(soc_min, highest.min()), highest.max(), 9)
    best_gain = (steps[:, None].next_soc(grid, 1.0) - grid).max(axis=1)
    lowest = np.minimum(highest, min(soc_min, soc_start))
    lowest[-1] = min(soc_final, highest[-1])
    for k in reversed(range(len(steps))):
        lowest[k] = min(max(lowest[k], lowest[k + 1] - best_gain[k]), highest[k])
    lowest[0] = soc_start

    socs = np.linspace(0, 1, 11)
    energy = Polynomial.fit(socs, [stored_energy(steps.vehicle.battery, soc) for soc in socs], 2).convert()
    return Problem(steps, lowest, highest, energy - energy(soc_start))
