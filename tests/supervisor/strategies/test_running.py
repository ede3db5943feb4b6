from itertools import product

import casadi as ca
import numpy as np
import pytest

from supervisor.strategies.running import Choice, engine_schedule


def cost_of(schedule, choices, start, kept, age, min_age):
    """Infinite if the schedule breaks a rule."""
    total = 0.0
    for runs, choice in zip(schedule, choices, strict=True):
        age = 0 if choice.stalls or not choice.can_run else age
        if (runs and not choice.can_run) or (not runs and 0 < age < min_age):
            return np.inf
        total += choice.running + start * (age == 0) if runs else choice.stopped
        age = runs * (age + 1)
    return total - kept * schedule[-1]


@pytest.mark.parametrize("seed", range(80))
def test_the_schedule_is_as_cheap_as_the_best_of_all_schedules(seed):
    random = np.random.default_rng(seed)
    choices = [
        Choice(*random.uniform(0, 20, 2).tolist(), *(1.0 * (random.uniform(size=2) < [0.9, 0.1])).tolist())
        for _ in range(1 + seed % 7)
    ]
    start = random.uniform(0, 10)
    rules = (
        start,
        random.uniform(0, start),
        float(random.choice([0, 0, 1, 2, 9])),
        float(random.choice([0, 2, 2.5, 5])),
    )
    schedule = [float(ca.DM(runs)) for runs in engine_schedule(choices, *rules)]
    best = min(cost_of(other, choices, *rules) for other in product((0, 1), repeat=len(choices)))
    assert cost_of(schedule, choices, *rules) == pytest.approx(best)
