import casadi as ca
import numpy as np
import pytest
from scipy.optimize import minimize

from supervisor.solvers.packing import flat, symbols_like
from supervisor.solvers.riccati import Iterate, QpStage, active_set_pass, first_iterate

CONTROLS, STATES = 4, 3


def random_stage(random):
    root, w = random.normal(size=(7, 7)), random.choice([0.0, 0.2, 0.5], CONTROLS)
    upper = np.where(random.uniform(size=CONTROLS) < 0.15, w, 1.0)
    transition = 0.6 * random.normal(size=(STATES, 7))
    hessian = root @ root.T + 1e-3 * np.eye(7)
    return QpStage(
        hessian, 8 * random.normal(size=7), transition, random.normal(size=STATES), -w, upper - w, 1 - w[2] - w[3]
    )


def cost(stages, steps):
    total, dx = 0.0, np.zeros(STATES)
    for stage, dw in zip(stages, steps.reshape(-1, CONTROLS), strict=True):
        z = np.append(dw, dx)
        total, dx = total + z @ (stage.hessian @ z / 2 + stage.gradient), stage.transition @ z + stage.offset
    return total


@pytest.mark.parametrize("seed", range(24))
def test_the_active_set_method_finds_the_minimum_that_slsqp_finds(seed):
    random = np.random.default_rng(seed)
    stages = [random_stage(random) for _ in range(1 + seed % 6)]
    symbolic = [QpStage(*map(ca.SX, stage)) for stage in stages]
    first = first_iterate(symbolic)
    at = Iterate(*symbols_like(first))
    again, following = active_set_pass(symbolic, at)
    one_pass = ca.Function("one_pass", [flat(*at)], [again, flat(*following)])
    iterate, count, costs = ca.evalf(flat(*first)), CONTROLS * len(stages), [np.inf]
    for _ in range(4 * count):
        again, iterate = one_pass(iterate)
        steps = iterate.full().ravel()[:count]
        costs.append(cost(stages, steps))
        if not again:
            break

    def room(steps):
        return [stage.room for stage in stages] - steps[2::CONTROLS] - steps[3::CONTROLS]

    bounds = np.concatenate([np.transpose([stage.lower, stage.upper]) for stage in stages])
    settings = {"bounds": bounds, "constraints": {"type": "ineq", "fun": room}, "options": {"ftol": 1e-10}}
    expected = minimize(lambda steps: cost(stages, steps) / 100, np.zeros(count), method="SLSQP", **settings)
    assert not again
    assert (np.diff(costs) < 1e-4).all()
    assert (room(steps) > -1e-6).all()
    assert ((steps >= bounds[:, 0]) & (steps <= bounds[:, 1])).all()
    assert costs[-1] == pytest.approx(100 * expected.fun, abs=1e-3)
