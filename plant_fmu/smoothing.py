"""Smooth, cheap stand-ins for tables. The optimiser needs derivatives, and the plant must agree with it."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from plant_fmu.block import Expr
from plant_fmu.maths import soft_ramp, sqrt

CORNER_WIDTH = 0.005
"""Of a table's span."""
CURVE_TOLERANCE = 0.02
MAX_CORNERS = 16
SURFACE_DEGREE = 4


@dataclass(frozen=True)
class SmoothCurve:
    """A polyline with rounded corners that is flat beyond its ends."""

    level: float
    corners: tuple[float, ...]
    bends: tuple[float, ...]
    """Half the change of slope at each corner."""
    width: float

    def __call__(self, x: Expr) -> Expr:
        y = self.level + 0 * x
        for corner, bend in zip(self.corners, self.bends, strict=True):
            y = y + bend * sqrt((x - corner) * (x - corner) + self.width**2)
        return y


@lru_cache(maxsize=256)
def smooth_curve(x: tuple[float, ...], y: tuple[float, ...]) -> SmoothCurve:
    """Fit a table's linear interpolant in relative error, adding the most useful corner until it is close enough."""
    if min(y) == max(y):
        return SmoothCurve(y[0], (), (), 1.0)
    span = x[-1] - x[0]
    width = CORNER_WIDTH * span
    grid = np.linspace(max(x[0] - span / 4, 0.0), x[-1] + span / 4, 400)
    target = np.interp(grid, x, y)
    weight = 1 / np.maximum(np.abs(target), 0.4 * np.abs(target).max())
    candidates = np.linspace(x[0], x[-1], 101)
    ramps = soft_ramp(grid[:, None] - candidates, width) * weight[:, None]
    chosen: list[int] = []

    def columns(anchor: int) -> NDArray[np.float64]:
        # Every ramp is cancelled by the anchor's, so the sum is flat far to the right as well as to the left.
        return ramps - ramps[:, [anchor]]

    def best_addition(others: list[int]) -> int:
        all_columns = columns(others[0])
        basis = np.linalg.qr(np.column_stack([weight, all_columns[:, others[1:]]]))[0]
        fresh = all_columns - basis @ (basis.T @ all_columns)
        gain = (fresh.T @ (target * weight)) ** 2 / ((fresh**2).sum(axis=0) + 1e-9)
        gain[others] = -1
        return int(gain.argmax())

    chosen.append(len(candidates) - 1)
    while True:
        chosen.append(best_addition(chosen))
        for _ in range(3 * len(chosen)):
            chosen = [*chosen[1:], best_addition(chosen[1:])]
        matrix = np.column_stack([weight, columns(chosen[0])[:, chosen[1:]]])
        level, *slopes = solution = np.linalg.lstsq(matrix, target * weight)[0]
        if np.abs(matrix @ solution - target * weight).max() <= CURVE_TOLERANCE or len(chosen) == MAX_CORNERS:
            break
    bends = np.array([-sum(slopes), *slopes]) / 2
    corners = candidates[chosen]
    return SmoothCurve(float(level - bends @ corners), tuple(corners.tolist()), tuple(bends.tolist()), width)


@dataclass(frozen=True)
class SmoothSurface:
    """A polynomial in two variables."""

    coefficients: tuple[tuple[float, ...], ...]
    """`[i][j]` multiplies `x**i * y**j`."""

    def __call__(self, x: Expr, y: Expr) -> Expr:
        z = 0.0
        for row in reversed(self.coefficients):
            inner = 0.0
            for coefficient in reversed(row):
                inner = inner * y + coefficient
            z = z * x + inner
        return z


def smooth_surface(x: NDArray[np.float64], y: NDArray[np.float64], z: NDArray[np.float64]) -> SmoothSurface:
    """Fit scattered points in relative error."""
    powers = [(i, j) for i in range(SURFACE_DEGREE + 1) for j in range(SURFACE_DEGREE + 1 - i)]
    weight = 1 / np.maximum(z, 0.02 * z.max())
    matrix = np.column_stack([x**i * y**j * weight for i, j in powers])
    scale = np.linalg.norm(matrix, axis=0)
    solution = dict(zip(powers, (np.linalg.lstsq(matrix / scale, z * weight)[0] / scale).tolist(), strict=True))
    rows = range(SURFACE_DEGREE + 1)
    return SmoothSurface(tuple(tuple(solution[i, j] for j in range(SURFACE_DEGREE + 1 - i)) for i in rows))
