"""The price of stored energy at each step that gives the highest Lagrangian bound.

Those prices are the multipliers of a linear programme in which each step may mix its choices of SOC, engine state and
engine power. They fall and rise as SOC limits, pack limits and the battery's efficiency require.
"""

from dataclasses import dataclass

import numpy as np

from supervisor.reference.problem import Problem
from supervisor.reference.staircase import solve_staircase
from supervisor.reference.steps import Array

SOC_LEVELS = 5
ENGINE_STEPS = 8
MAX_PRICE = 100.0
"""Charge can be bought at this price, so the programme is feasible however the grids round."""

ENERGY, STARTS, MIX, NEXT_ENERGY, NEXT_STARTS = range(5)
"""The rows that one step touches. The last two are the first two of the next step."""


@dataclass(frozen=True)
class Prices:
    """Both have a value for each instant of the trace."""

    price: Array
    """Joules of fuel for one joule of stored energy."""
    soc: Array
    """The mean SOC of the mixture."""


def best_prices(problem: Problem) -> Prices:
    steps, count = problem.steps[:, None, None], len(problem.steps)
    soc = problem.levels(slice(None), SOC_LEVELS)
    u_ice = np.concatenate(
        [np.zeros_like(soc), steps.engine_choices(soc, ENGINE_STEPS), steps.copied_u_ice + 0 * soc], axis=2
    )
    runs = (np.arange(u_ice.shape[2]) > 0) & steps.can_run
    # Where the engine cannot stop, the choice of stopping it becomes a copy of the next one.
    runs = runs | ~steps.can_stop(soc)
    u_ice[:, :, 0] = np.where(runs[:, :, 0], u_ice[:, :, 1], 0)
    fuel = np.concatenate([steps.fuel(u_ice[..., :-1]), steps.copied_fuel + 0 * soc], axis=2)
    unit = float(np.mean(steps.duration * (np.abs(steps.demand) + steps.discharge))) + 1

    def columns(values: Array) -> Array:
        return np.broadcast_to(values, u_ice.shape).reshape(count, -1)

    choices = u_ice[0].size
    waste, buy, start, stop = range(choices, choices + 4)
    cost, blocks = np.zeros((count, choices + 4)), np.zeros((count, 5, choices + 4))
    cost[:, :choices] = columns(runs * fuel) / unit
    cost[:, buy], cost[:, start] = MAX_PRICE, steps.start_energy / unit + 1e-6
    blocks[:, MIX, :choices] = 1
    blocks[:, ENERGY, :choices] = columns(problem.energy(soc)) / unit
    blocks[:, NEXT_ENERGY, :choices] = -columns(problem.energy(steps.next_soc(soc, u_ice))) / unit
    blocks[:, NEXT_ENERGY, waste], blocks[:, NEXT_ENERGY, buy] = 1, -1
    blocks[:, STARTS, :choices] = -columns(1.0 * runs)
    blocks[:-1, NEXT_STARTS, :choices] = columns(1.0 * runs)[:-1] * ~problem.steps.stalled[1:, None]
    blocks[:, STARTS, start], blocks[:, STARTS, stop] = 1, -1
    blocks[0, ENERGY] = 0

    target = np.zeros(NEXT_ENERGY * count + 2)
    target[MIX::NEXT_ENERGY] = 1
    target[-2] = -problem.energy(problem.lowest[-1]) / unit
    mixture, multipliers = solve_staircase(cost, blocks, NEXT_ENERGY, target)

    price = np.maximum(-multipliers[ENERGY::NEXT_ENERGY], 0)
    price[0] = price[1]
    energy = np.append(unit * (mixture * blocks[:, ENERGY]).sum(axis=1), problem.energy(problem.lowest[-1]))
    socs = np.linspace(0, 1, 1001)
    return Prices(price, np.clip(np.interp(energy, problem.energy(socs), socs), problem.lowest, problem.highest))
