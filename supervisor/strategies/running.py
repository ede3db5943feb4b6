"""When to run the engine: a dynamic programme over the window, with the start cost and a minimum run time."""

from collections.abc import Sequence
from typing import NamedTuple

import casadi as ca

from plant_fmu.block import Expr, Variable
from supervisor.situation import Context

MIN_RUN_TIME = Variable("min_run_time", "s", "Shortest time for which a started engine runs", 3.0, 0.0, 600.0)
MIN_RUNNING_COMMAND = 1e-6
"""`u_ice = 0` stops the engine, so one that is to run at no load gets this."""


class Choice(NamedTuple):
    """The costs of one interval."""

    stopped: Expr
    running: Expr
    can_run: Expr
    stalls: Expr
    """Whether the engine is off when the interval opens, whatever came before, because the car is too slow."""


def must_run(context: Context) -> Expr:
    """Whether the engine has started, and has yet to run for its minimum time."""
    age = context.now.run_time / context.h
    return (age > 0) * _too_young(age, context.values["min_run_time"] / context.h)


def engine_schedule(choices: Sequence[Choice], start: Expr, kept: Expr, age: Expr, min_age: Expr) -> list[Expr]:
    """Whether the engine runs in each interval, at least cost.

    `start` is the cost of a start and `kept` what a running engine is worth when the window ends. `age` is how long the
    engine has run, 0 if it is off, and `min_age` how long it must. Both are in intervals.
    """
    count = len(choices)
    # The least cost from each interval on: with the engine off, with it on and free to stop, and if it starts there.
    off, on, started = [0.0] * (count + 1), [0.0] * count + [-kept], [0.0] * count
    for k, choice in reversed(list(enumerate(choices))):
        held = -kept
        for j in reversed(range(k + 1, count)):
            obliged = ca.if_else(_interrupted(choices[j]), off[j], choices[j].running + held)
            held = ca.if_else(_too_young(j - k, min_age), obliged, on[j])
        started[k] = start + choice.running + held
        stopping = choice.stopped + off[k + 1]
        off[k] = ca.if_else(choice.can_run, ca.fmin(stopping, started[k]), stopping)
        on[k] = ca.if_else(_interrupted(choice), off[k], ca.fmin(stopping, choice.running + on[k + 1]))

    schedule = []
    for k, choice in enumerate(choices):
        stopping, carries_on = choice.stopped + off[k + 1], (age > 0) * (1 - _interrupted(choice))
        stays = ca.logic_or(_too_young(age, min_age), choice.running + on[k + 1] < stopping)
        schedule.append(ca.if_else(carries_on, stays, choice.can_run * (started[k] < stopping)))
        age = schedule[-1] * (carries_on * age + 1)
    return schedule


def _interrupted(choice: Choice) -> Expr:
    return ca.logic_or(choice.stalls, 1 - choice.can_run)


def _too_young(age: Expr, min_age: Expr) -> Expr:
    return age < min_age - 1e-6
