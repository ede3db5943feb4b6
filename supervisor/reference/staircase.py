"""An interior-point method for linear programmes in which each stage touches only the next.

A general solver takes minutes on the quarter of a million columns of a drive cycle. Here the normal equations are
banded, so an iteration takes time in proportion to the number of stages.
"""

import numpy as np
from scipy.linalg import LinAlgError, cho_solve_banded, cholesky_banded

from supervisor.reference.steps import Array

MAX_ITERATIONS = 100
TOLERANCE = 1e-4
TO_BOUNDARY = 0.9
"""Longer steps lose the central path, and then a long trip needs more iterations."""
REGULARISATION = 1e-13


def solve_staircase(cost: Array, blocks: Array, stride: int, target: Array) -> tuple[Array, Array]:
    """Minimise cost·x subject to A·x = target and x ≥ 0, by Mehrotra's predictor and corrector.

    `cost` is shaped (stages, columns). `blocks[k]` is stage k's part of A, and its first row is row `k * stride`.
    Returns x and the rows' multipliers: the last iterate, if rounding or the iteration limit stops the method.
    """
    matrix = _Staircase(blocks, stride)
    x, y = np.full_like(cost, 1 / cost.shape[1]), np.zeros_like(target)
    slack = np.maximum(cost, 0) + 10.0
    for _ in range(MAX_ITERATIONS):
        primal_error, dual_error = target - matrix.times(x), cost - matrix.transposed_times(y) - slack
        gap = np.vdot(x, slack)
        if gap < TOLERANCE * (1 + abs(np.vdot(cost, x))) and np.abs(primal_error).max() < 10 * TOLERANCE:
            break
        try:
            newton = _Newton(matrix, x, slack, primal_error, dual_error)
        except LinAlgError:
            break
        dx, dy, ds = newton.direction(-x)
        predicted = np.vdot(x + _reach(x, dx) * dx, slack + _reach(slack, ds) * ds)
        centre = (predicted / gap) ** 2 * gap / x.size
        dx, dy, ds = newton.direction((centre - dx * ds) / slack - x)
        dual_step = TO_BOUNDARY * _reach(slack, ds)
        x, y, slack = x + TO_BOUNDARY * _reach(x, dx) * dx, y + dual_step * dy, slack + dual_step * ds
    return x, y


def _reach(value: Array, change: Array) -> float:
    """The longest step, up to 1, that keeps `value` from going negative."""
    return 1 / max(1.0, -float((change / value).min()))


class _Staircase:
    def __init__(self, blocks: Array, stride: int) -> None:
        self.blocks = blocks
        stages, self.height, _ = blocks.shape
        self.rows = stride * np.arange(stages)[:, None] + np.arange(self.height)

    def times(self, x: Array) -> Array:
        return np.asarray(np.bincount(self.rows.ravel(), (self.blocks @ x[:, :, None]).ravel()), dtype=float)

    def transposed_times(self, y: Array) -> Array:
        return (y[self.rows][:, None, :] @ self.blocks)[:, 0]

    def normal_factor(self, weights: Array) -> Array:
        """The Cholesky factor of A·diag(weights)·Aᵀ, in lower banded form."""
        products = (self.blocks * weights[:, None, :]) @ self.blocks.transpose(0, 2, 1)
        band = np.zeros((self.height, self.rows[-1, -1] + 1))
        for i, j in zip(*np.tril_indices(self.height), strict=True):
            band[i - j, self.rows[:, j]] += products[:, i, j]
        band[0] += REGULARISATION * (1 + band[0])
        return cholesky_banded(band, lower=True)


class _Newton:
    def __init__(self, matrix: _Staircase, x: Array, slack: Array, primal_error: Array, dual_error: Array) -> None:
        self.matrix, self.primal_error, self.dual_error = matrix, primal_error, dual_error
        self.weights = x / slack
        self.factor = matrix.normal_factor(self.weights)

    def direction(self, aim: Array) -> tuple[Array, Array, Array]:
        """The step that removes both errors and has dx + ds·x/slack = aim."""
        right = self.primal_error - self.matrix.times(aim - self.weights * self.dual_error)
        dy = cho_solve_banded((self.factor, True), right)
        ds = self.dual_error - self.matrix.transposed_times(dy)
        return aim - self.weights * ds, dy, ds
