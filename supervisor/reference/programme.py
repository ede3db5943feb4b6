"""A forward dynamic programme over SOC and engine state, which interpolates nothing.

Each cell of the SOC grid keeps one trajectory with its exact SOC and fuel, so the result can really be driven. The
prices compare the trajectories that fall in one cell, and the grid is finest around the path that came with them.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

from supervisor.reference.prices import Prices
from supervisor.reference.problem import Problem
from supervisor.reference.steps import Array

CELLS = 120
"""For each engine state."""
SPAN = 40.0
"""The grid reaches as far either side of the path as the pack can move in this many seconds."""
STRETCH = 5.0
"""Cells widen as the hyperbolic cosine of up to this much."""
ENGINE_STEPS = 5
NUDGES = np.array([0, -0.002, 0.002, -0.008, 0.008, -0.025, 0.025])
"""Around the `u_ice` that is best at the price."""
REPEATS = 3
CLOSE = 0.001
ROUNDING = 1e-12


@dataclass(frozen=True)
class Policy:
    """`soc` has a value for each instant of the trace, and the other arrays one for each step."""

    fuel: float
    """In J, with the starts."""
    running: NDArray[np.bool_]
    u_ice: Array
    soc: Array


def best_policy(problem: Problem, prices: Prices, bound: float) -> Policy:
    """If the first policy is not yet close to the lower `bound`, in J, the grids move to it and the search repeats."""
    steps, soc = problem.steps[:, None], prices.soc[:-1, None]
    fine = steps.engine_choices(soc, 100)
    cost = steps.fuel(fine) - prices.price[1:, None] * problem.energy(steps.next_soc(soc, fine))
    cheapest = fine[np.arange(len(fine)), cost.argmin(axis=1)]
    policy = _policy_near(problem, prices, cheapest)
    for _ in range(REPEATS):
        if policy.fuel <= (1 + CLOSE) * bound:
            break
        centres = np.where(policy.running, policy.u_ice, cheapest)
        again = _policy_near(problem, replace(prices, soc=policy.soc), centres)
        if again.fuel >= policy.fuel:
            break
        policy = again
    return policy


def _policy_near(problem: Problem, prices: Prices, centres: Array) -> Policy:
    steps = problem.steps
    choices, burnt = _choices(problem, prices, centres)
    chosen = _search(problem, prices, choices, burnt)
    u_ice, fuel = (table[np.arange(len(steps)), chosen] for table in (choices, burnt))
    running, soc = chosen > 0, _drive(problem, 0, problem.lowest[0], u_ice)
    if running.any():
        last = int(np.flatnonzero(running)[-1])
        eased = _eased(problem, last, u_ice, soc[last])
        if steps[last].fuel(eased) < fuel[last] and eased < u_ice[last]:
            u_ice[last], fuel[last] = eased, steps[last].fuel(eased)
            soc[last:] = _drive(problem, last, soc[last], u_ice)
    starts = running & (steps.stalled | ~np.append(False, running[:-1]))
    return Policy(float(fuel.sum() + starts.sum() * steps.start_energy), running, u_ice, soc)


def _choices(problem: Problem, prices: Prices, centres: Array) -> tuple[Array, Array]:
    """The values of `u_ice` to try in each step, and their fuel. The first is a stopped engine, the last the copy."""
    steps, soc = problem.steps[:, None], prices.soc[:-1, None]
    near = np.clip(centres[:, None] + NUDGES, 0, 1)
    held = np.hstack([near, steps.engine_choices(soc, ENGINE_STEPS), np.ones_like(soc)])
    off = np.zeros_like(soc)
    return np.hstack([off, held, steps.copied_u_ice]), np.hstack([off, steps.fuel(held), steps.copied_fuel])


def _search(problem: Problem, prices: Prices, choices: Array, burnt: Array) -> NDArray[np.int_]:
    """The best choice in each step."""
    steps, runs = problem.steps, np.arange(choices.shape[1]) > 0
    span = SPAN * (steps.discharge.max() + 1) / steps.vehicle.battery.energy
    soc, fuel, running = problem.lowest[:1], np.zeros(1), np.zeros(1, dtype=bool)
    history = []
    for k in range(len(steps)):
        step, width = steps[k], len(runs) if steps.can_run[k] else 1
        reached = problem.advance(k, soc[:, None], choices[k, :width])
        allowed = choices[k, :width] >= step.least_engine(soc)[:, None] - ROUNDING if width > 1 else reached > -1
        allowed[:, -1], allowed[:, 0] = True, step.can_stop(soc)
        # The fullest trajectory always survives, so the search cannot die out.
        fullest = reached[allowed].max()
        parent, choice = np.nonzero(allowed & (reached >= min(problem.lowest[k + 1], fullest) - ROUNDING))
        starts = runs[choice] & (step.stalled | ~running[parent])
        soc, running = reached[parent, choice], runs[choice]
        fuel = fuel[parent] + burnt[k, choice] + starts * steps.start_energy
        position = np.arcsinh((soc - prices.soc[k + 1]) * (np.sinh(STRETCH) / span)) / STRETCH
        cell = np.clip((position + 1) * (CELLS / 2), 0, CELLS - 1).astype(int) + CELLS * running
        kept = np.append(_best_in_cells(cell, fuel - prices.price[k + 1] * problem.energy(soc)), soc.argmax())
        soc, fuel, running = soc[kept], fuel[kept], running[kept]
        history.append((parent[kept].astype(np.int16), choice[kept].astype(np.int8)))

    chosen, index = np.zeros(len(steps), dtype=int), fuel.argmin()
    for k in reversed(range(len(steps))):
        index, chosen[k] = history[k][0][index], history[k][1][index]
    return chosen


def _best_in_cells(cell: NDArray[np.int_], cost: Array) -> NDArray[np.int_]:
    least, winner = np.full(2 * CELLS, np.inf), np.full(2 * CELLS, -1)
    np.minimum.at(least, cell, cost)
    (best,) = np.nonzero(cost == least[cell])
    winner[cell[best]] = best
    return winner[winner >= 0]


def _drive(problem: Problem, first: int, soc: float, u_ice: Array) -> Array:
    """The SOC from the opening of step `first` to the end."""
    path = [soc]
    for k in range(first, len(u_ice)):
        path.append(problem.advance(k, path[-1], u_ice[k]))
    return np.array(path)


def _eased(problem: Problem, k: int, u_ice: Array, soc: float) -> float:
    """The `u_ice` in step `k`, the engine's last, that lands on the final SOC or touches the limit."""
    trial = u_ice.copy()

    def margin(value: float) -> float:
        trial[k] = value
        return float((_drive(problem, k, soc, trial) - problem.lowest[k:])[1:].min())

    least = float(problem.steps[k].least_engine(soc))
    if least >= u_ice[k] or margin(u_ice[k]) <= 0:
        return float(u_ice[k])
    return least if margin(least) >= 0 else float(brentq(margin, least, u_ice[k], xtol=1e-10))
