"""Choose each interval's mode, from the static split in every mode and the schedule over them."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any, NamedTuple

import casadi as ca

from plant_fmu.core.block import Expr
from plant_fmu.core.records import mapped, select, subroutine, symbols_like
from supervisor import driveability
from supervisor.context import KW, Context
from supervisor.mode_schedule import Choice, schedule
from supervisor.solvers.stages import SHORT_HORIZON
from supervisor.static_split import Demand, Prices, Search, Split, cheaper

FORCED = 1e5
"""In kJ: for an engine that is stopped where it cannot be."""
DELAY_EASING = 0.6
"""With no preview the car follows less tightly, so the force that it misses during a start costs this share less."""


class Planned(NamedTuple):
    """One interval: the speed at which it opens and ends, and its split."""

    v_start: Expr
    v_end: Expr
    split: Split


class Options(NamedTuple):
    """All that the next intervals offer. A vector or a list of splits has an entry for each of the `gears`."""

    gears: Expr
    speeds: list[Expr]
    """The likely ones at the intervals' ends, the present one first."""
    splits: list[tuple[Sequence[Split], Sequence[Split]]]
    """With the engine stopped, and running."""
    choices: list[Choice]


def interval_options(
    context: Context, prices: Prices, search: Search, targets: Sequence[Expr], run_up: float = 0.0
) -> Options:
    """The cheapest split in every mode, and what it costs to change modes.

    Args:
        context: The supervisor's symbols.
        prices: Of charge and of work at the road.
        search: For the power of a fired engine.
        targets: For each interval, the speed to reach by its end.
        run_up: What a start costs beyond its own fuel, as a multiple of that.
    """
    powertrain, now, to_kj = context.powertrain, context.now, context.powertrain.heating_value / KW
    speeds, splits, shortfalls, best_splits = [now.state.v], [], [], _splitter(context, prices, search)
    imposed, choice = context.configuration.imposed_gear, driveability.gear_choices(context)
    for k, target in enumerate(targets):
        candidates = [driveability.held_gear(context, now.limits[k].v)] if imposed else choice
        by_gear = [best_splits(k, speeds[-1], target, gear) for gear in candidates]
        stopped, running, starting, shortfall = zip(*by_gear, strict=True)
        splits.append((stopped, running, starting))
        shortfalls.append(ca.vertcat(*shortfall))
        missing = reduce(ca.fmin, (split.missing for split in running))
        speeds.append(ca.fmax(target - context.h * missing / powertrain.mass, 0))

    gears = now.mode.gear if imposed else ca.DM(choice)
    shift = context.values.get("shift_penalty", 0.0) * powertrain.shift_fuel * to_kj
    choices = []
    for k, penalty in enumerate(driveability.gear_penalties(context, speeds, shortfalls)):
        off, on, begun = (ca.vertcat(*(split.cost for split in each)) + penalty for each in splits[k])
        among_stopped, starts, among_running = (
            _switching_fuel(context, gears, *ends, speeds[k]) for ends in ((0, 0), (0, 1), (1, 1))
        )
        # An engine that is told to stop still turns while the gear changes.
        stops = among_running if gears.numel() > 1 else _switching_fuel(context, gears, 1, 0, speeds[k])
        fuel = (among_stopped, (1 + run_up) * starts), (stops, among_running)
        switching = mapped(lambda matrix: matrix * to_kj + shift * (1 - ca.DM.eye(gears.numel())), fuel)
        choices.append(
            Choice(off, on, begun, switching, now.limits[k].engagement > 0, speeds[k] < powertrain.engage_speed)
        )
    return Options(gears, speeds, [each[:2] for each in splits], choices)


def plan_modes(context: Context, options: Options, final: tuple[Expr, Expr] | None = None) -> list[Planned]:
    """The cheapest of the `options`. `final` has the cost of ending in each gear, engine stopped and running."""
    gears, speeds, splits, choices = options
    final = final or (ca.DM.zeros(gears.shape),) * 2
    plan = schedule(choices, final, gears == context.now.mode.gear, driveability.engine_dwell(context))

    def in_gear(gear: Expr, options: Sequence[Split]) -> Split:
        return reduce(lambda best, i: select(gear[i], options[i], best), range(1, len(options)), options[0])

    return [
        Planned(speeds[k], speeds[k + 1], select(runs, in_gear(gear, splits[k][1]), in_gear(gear, splits[k][0])))
        for k, (runs, gear) in enumerate(plan)
    ]


def _splitter(context: Context, prices: Prices, search: Search) -> Callable[[int, Expr, Expr, int], Any]:
    """`_best_splits` as a function of the interval, its two speeds and the gear. Many of them share its code."""
    now, (v, number, own) = context.now, symbols_like((0, 0, prices))
    gears = driveability.gear_choices(context)
    splits = _best_splits(context, 0, v, number if len(gears) > 1 else gears[0], own, search)
    inline = len(gears) == 1 and context.horizon <= SHORT_HORIZON
    call = subroutine("splits", [now.v_ref[1], now.limits[0], v, number, own], splits, inline=inline)
    return lambda k, v_start, v_end, gear: call(v_end, now.limits[k], v_start, gear, prices)


def _best_splits(
    context: Context, k: int, v_start: Expr, gear: Expr, prices: Prices, search: Search
) -> tuple[Split, Split, Split, Expr]:
    """In `gear`: the cheapest with the engine stopped, running and starting, and the force that the reserve lacks."""
    powertrain = context.powertrain
    demands = [Demand(context, k, v_start, replace(mode, gear=gear)) for mode in powertrain.modes if mode.gear == 1]
    stopped, running = (
        reduce(cheaper, (demand.best_split(prices, search) for demand in demands if demand.mode.running == runs))
        for runs in (0, 1)
    )
    if not powertrain.can_idle:
        return stopped, running, running, 0.0
    (fired,) = (demand for demand in demands if demand.mode.fired)
    forced = driveability.cannot_stop(context, ca.fmax(v_start, 2 * context.now.limits[k].v - v_start))
    stopped = stopped._replace(cost=stopped.cost + FORCED * forced)
    _, p_start, _ = fired.through_lag(0.0, running.p_ice, context.ready_share(0.0))
    starting, reserve = fired.split(p_start, prices), context.values.get("torque_reserve", 0.0)
    delay = (1 - DELAY_EASING * context.unknown_share) * ca.fmax(starting.cost - running.cost, 0)
    starting = starting._replace(cost=running.cost + delay)
    return stopped, running, starting, ca.fmax(fired.force - (1 - reserve) * fired.traction, 0)


def _switching_fuel(context: Context, gears: Expr, was: int, runs: int, v: Expr) -> Expr:
    """From each gear, by row, to each gear, by column, at the speed `v`, as the engine goes from `was` to `runs`."""
    powertrain, before = context.powertrain, ca.repmat(gears, 1, gears.numel())
    first, second = (
        powertrain.at_speed(powertrain.default_mode(*each), v) for each in ((was, before), (runs, before.T))
    )
    return ca.SX(powertrain.switching_fuel(first, second, v))
