"""A forward dynamic programme over SOC and engine state, which interpolates nothing.

Each cell of the SOC grid keeps one trajectory with its exact SOC and fuel, so the result can really be driven. The
prices compare the trajectories that fall in one cell, and the grid is finest around the path that came with them.
"""

from dataclasses import dataclass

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
ROUNDING = 1e-12


@dataclass(frozen=True)
class Policy:
    """`soc` has a value for each instant of the trace, and the other arrays one for each step."""

    fuel: float
    """In J, with the starts."""
    running: NDArray[np.bool_]
    u_ice: Array
    soc: Array


def best_policy(problem: Problem, prices: Prices) -> Policy:
    running, u_ice = _search(problem, prices)
    soc = _drive(problem, 0, problem.lowest[0], u_ice)
    if running.any():
        _spend_surplus(problem, int(np.flatnonzero(running)[-1]), u_ice, soc)
    steps = problem.steps
    starts = running & (steps.stalled | ~np.append(False, running[:-1]))
    return Policy(float(running @ steps.fuel(u_ice) + starts.sum() * steps.start_energy), running, u_ice, soc)


def _choices(problem: Problem, prices: Prices) -> Array:
    """The values of `u_ice` to try in each step. The first stands for a stopped engine."""
    steps, soc = problem.steps[:, None], prices.soc[:-1, None]
    fine = steps.engine_choices(soc, 100)
    cost = steps.fuel(fine) - prices.price[1:, None] * problem.energy(steps.next_soc(soc, fine))
    best = np.take_along_axis(fine, cost.argmin(axis=1)[:, None], axis=1)
    near = np.clip(best + NUDGES, 0, 1)
    return np.hstack([np.zeros_like(soc), near, steps.engine_choices(soc, ENGINE_STEPS), np.ones_like(soc)])


def _search(problem: Problem, prices: Prices) -> tuple[NDArray[np.bool_], Array]:
    steps, choices = problem.steps, _choices(problem, prices)
    burnt = steps[:, None].fuel(choices)
    burnt[:, 0] = 0
    runs = np.arange(choices.shape[1]) > 0
    span = SPAN * (steps.discharge.max() + 1) / steps.vehicle.battery.energy
    soc, fuel, running = problem.lowest[:1], np.zeros(1), np.zeros(1, dtype=bool)
    history = []
    for k in range(len(steps)):
        step, width = steps[k], len(runs) if steps.can_run[k] else 1
        reached = problem.advance(k, soc[:, None], choices[k, :width])
        allowed = choices[k, :width] >= step.least_engine(soc)[:, None] - ROUNDING if width > 1 else reached > -1
        allowed[:, 0] = step.can_stop(soc)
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
    return runs[chosen], choices[np.arange(len(steps)), chosen]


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


def _spend_surplus(problem: Problem, k: int, u_ice: Array, soc: Array) -> None:
    """Ease the engine in step `k`, its last, until the trajectory lands on the final SOC or touches the limit."""

    def margin(value: float) -> float:
        u_ice[k] = value
        soc[k:] = _drive(problem, k, soc[k], u_ice)
        return float((soc - problem.lowest)[k + 1 :].min())

    found, least = u_ice[k], problem.steps[k].least_engine(soc[k])
    if margin(found) > 0 and margin(least) < 0:
        margin(brentq(margin, least, found, xtol=1e-10))
